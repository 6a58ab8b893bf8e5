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


def store_readings(connection: Connection, data: SeriesData, source: str, now: datetime) -> int:
    """Store what is new or different as one batch. Return the number of values in it."""
    row = lock_series(connection, data.name)
    number, stored = row.batch + 1, 0
    updates: dict[str, object] = {"source": source, "source_error": None}
    for channel, offered in data.channels.items():
        fresh = _unknown(connection, row.id, channel, offered)
        if not len(fresh):
            continue
        first_at, last_at = moment(int(fresh.times[0])), moment(int(fresh.times[-1]))
        key = {"series_id": row.id, "channel": channel}
        span = {"known_at": now, "first_at": first_at, "last_at": last_at}
        connection.execute(insert(batches), {**key, "number": number, **span})
        columns = {"valid_at": fresh.times, "batch": number, "value": fresh.values}
        insert_columns(connection, readings, {**key, **columns})
        stored += len(fresh)
        updates["batch"] = number
        if channel == OWN and (row.last_reading_at is None or last_at > row.last_reading_at):
            updates |= {"last_reading_at": last_at, "last_arrival_at": now}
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


def _unknown(connection: Connection, series_id: int, channel: str, offered: Readings) -> Readings:
    if not len(offered):
        return offered
    start, end = int(offered.times[0]), int(offered.times[-1]) + 1
    known = _newest(connection, _stretch(series_id, channel, start, end))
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
    rows = connection.execute(versions).all()
    if not rows:
        return Readings()
    times, values = (np.array(column) for column in zip(*rows, strict=True))
    last_of_its_instant = np.append(times[1:] != times[:-1], True)
    return Readings(times[last_of_its_instant], values[last_of_its_instant])
