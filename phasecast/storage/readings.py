"""Readings, in numbered batches. A correction is a new version in a later batch."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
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
    connection: Connection, data: SeriesData, now: datetime, *, restamped: bool = False
) -> int:
    """Store what is new or different as one batch. Return the number of values in it.

    Args:
        restamped: The source is now read in another zone. If that has moved its readings, those
            left at the old instants are withdrawn.
    """
    row = lock_series(connection, data.name)
    number, stored = row.batch + 1, 0
    updates: dict[str, object] = {}
    for channel, offered in data.channels.items():
        if not len(offered):
            continue
        margin = _WIDEST_ZONE_GAP if restamped else 0
        start, end = int(offered.times[0]) - margin, int(offered.times[-1]) + margin + 1
        known = _newest(connection, _stretch(row.id, channel, start, end))
        fresh = _unknown(offered, known)
        if not len(fresh):
            continue
        moved = restamped and 2 * len(fresh) > len(offered)
        withdrawn = np.setdiff1d(known.times, offered.times) if moved else fresh.times[:0]
        first, last = (
            moment(int(f(np.append(fresh.times[[0, -1]], withdrawn)))) for f in (min, max)
        )
        key = {"series_id": row.id, "channel": channel}
        span = {"known_at": now, "first_at": first, "last_at": last}
        connection.execute(insert(batches), {**key, "number": number, **span})
        for times, values in ((fresh.times, fresh.values), (withdrawn, None)):
            if len(times):
                columns = {"valid_at": times, "batch": number, "value": values}
                insert_columns(connection, readings, {**key, **columns})
        stored += len(fresh)
        updates["batch"] = number
        newest = moment(int(offered.times[-1]))
        if channel == OWN and (moved or not row.last_reading_at or newest > row.last_reading_at):
            updates |= {"last_reading_at": newest, "last_arrival_at": now}
    if updates:
        update_series(connection, row.id, **updates)
    return stored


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
