"""Readings, in numbered batches. A correction is a new version in a later batch."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Select, func, insert, select

from phasecast.readings import OWN, Changes, Readings, SeriesData
from phasecast.storage.bulk import insert_columns
from phasecast.storage.database import Database
from phasecast.storage.instants import UnixSeconds, moment
from phasecast.storage.series import lock_series, update_series
from phasecast.storage.tables import batches, readings

_ROWS_AT_ONCE = 50_000
_WIDEST_ZONE_GAP = 26 * 3600


def store_readings(
    connection: Connection, data: SeriesData, now: datetime, *, reread: bool = False
) -> int:
    """Store what is new or different as one batch. Return the number of values in it.

    Args:
        reread: The series' source, or the way it is read, has changed. Stored readings that it
            no longer gives, within the time that it covers, are withdrawn.
    """
    row = lock_series(connection, data.name)
    number, stored = row.batch + 1, 0
    floor = int(row.readings_from.timestamp()) if row.readings_from else None
    for channel, whole in data.channels.items():
        if not len(offered := whole.between(floor, None)):
            continue
        margin = _WIDEST_ZONE_GAP if reread else 0
        start, end = int(offered.times[0]) - margin, int(offered.times[-1]) + margin + 1
        known = _newest(connection, _stretch(row.id, channel, start, end))
        fresh = _unknown(offered, known)
        withdrawn = _misread(known, offered, fresh) if reread else fresh.times[:0]
        touched = np.concatenate([fresh.times[:1], fresh.times[-1:], withdrawn])
        if not len(touched):
            continue
        key = {"series_id": row.id, "channel": channel}
        span = {"first_at": moment(int(touched.min())), "last_at": moment(int(touched.max()))}
        connection.execute(insert(batches), {**key, "number": number, "known_at": now, **span})
        for times, values in ((fresh.times, fresh.values), (withdrawn, None)):
            if len(times):
                columns = {"valid_at": times, "batch": number, "value": values}
                insert_columns(connection, readings, {**key, **columns})
        stored += len(fresh) + len(withdrawn)
        updates: dict[str, object] = {"batch": number}
        last, newest = row.last_reading_at, moment(int(offered.times[-1]))
        if channel == OWN and (not last or newest > last or last.timestamp() in withdrawn):
            updates["last_reading_at"] = newest
        if channel == OWN and len(fresh) and fresh.times[-1] not in known.times:
            updates["last_arrival_at"] = now
        update_series(connection, row.id, **updates)
    return stored


def _misread(known: Readings, offered: Readings, fresh: Readings) -> NDArray[np.int64]:
    """Return the known instants that the new reading of the source shows to be wrong."""
    if not len(known):
        return known.times
    differing = fresh.between(int(known.times[0]), int(known.times[-1]) + 1)
    # If most values differ the stamps have moved, and left old ones just beyond the ends too.
    moved = 2 * len(differing) > len(offered)
    suspect = known if moved else known.between(int(offered.times[0]), int(offered.times[-1]))
    return np.setdiff1d(suspect.times, offered.times)


def changes_between(connection: Connection, series_id: int, seen: int, newest: int) -> Changes:
    """Tell which stretch of each channel the batches after ``seen`` touched."""
    query = (
        select(batches.c.channel, func.min(batches.c.first_at), func.max(batches.c.last_at))
        .where(batches.c.series_id == series_id, batches.c.number.between(seen + 1, newest))
        .group_by(batches.c.channel)
    )
    rows = connection.execute(query)
    return {channel: (int(a.timestamp()), int(b.timestamp())) for channel, a, b in rows}


@dataclass(frozen=True)
class StoredArchive:
    """A series' readings as they stood after ``batch``, whatever arrives in the meantime."""

    database: Database
    series_id: int
    batch: int

    def between(self, start: int, end: int, channel: str = OWN) -> Readings:
        return self._fetch(_stretch(self.series_id, channel, start, end))

    def latest(self, count: int) -> Readings:
        times = select(readings.c.valid_at).where(
            readings.c.series_id == self.series_id,
            readings.c.channel == OWN,
            readings.c.batch <= self.batch,
        )
        recent = times.distinct().order_by(readings.c.valid_at.desc()).limit(count).subquery()
        earliest = select(func.min(recent.c.valid_at)).scalar_subquery()
        return self._fetch(_versions(self.series_id, OWN).where(readings.c.valid_at >= earliest))

    def _fetch(self, query: Select[int, float]) -> Readings:
        with self.database.reading() as connection:
            return _newest(connection, query.where(readings.c.batch <= self.batch))


def _unknown(offered: Readings, known: Readings) -> Readings:
    if not len(known):
        return offered
    at = np.searchsorted(known.times, offered.times).clip(max=len(known) - 1)
    fresh = (known.times[at] != offered.times) | (known.values[at] != offered.values)
    return Readings(offered.times[fresh], offered.values[fresh])


def _versions(series_id: int, channel: str) -> Select[int, float]:
    return (
        select(UnixSeconds(readings.c.valid_at), readings.c.value)
        .where(readings.c.series_id == series_id, readings.c.channel == channel)
        .order_by(readings.c.valid_at, readings.c.batch)
    )


def _stretch(series_id: int, channel: str, start: int, end: int) -> Select[int, float]:
    inside = (readings.c.valid_at >= moment(start), readings.c.valid_at < moment(end))
    return _versions(series_id, channel).where(*inside)


def _newest(connection: Connection, versions: Select[int, float]) -> Readings:
    # In parts, because a row as Python objects takes ten times the memory.
    parts = [
        (np.array(times), np.array(values, float))
        for rows in connection.execute(versions).partitions(_ROWS_AT_ONCE)
        for times, values in [zip(*rows, strict=True)]
    ]
    if not parts:
        return Readings()
    times, values = map(np.concatenate, zip(*parts, strict=True))
    standing = np.append(times[1:] != times[:-1], True) & ~np.isnan(values)
    return Readings(times[standing], values[standing])
