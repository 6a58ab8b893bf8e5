"""Read a series' readings as they stood after some batch, and tell what later ones touched."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, func, select

from phasecast.instants import moment
from phasecast.readings import OWN, Changes, Readings
from phasecast.storage.database import Database
from phasecast.storage.inputs.covariates import Covariate, read_covariate
from phasecast.storage.series import SeriesRow
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.tables.inputs import batches, readings, series

_ROWS_AT_ONCE = 50_000
_VERSIONS = select(UnixSeconds(readings.c.valid_at), readings.c.value).where(
    readings.c.series_id == bindparam("series"),
    readings.c.channel == bindparam("channel"),
    readings.c.batch <= bindparam("batch"),
)
_STRETCH = _VERSIONS.where(
    readings.c.valid_at >= bindparam("start"), readings.c.valid_at < bindparam("end")
).order_by(readings.c.valid_at, readings.c.batch)
_LATEST = _VERSIONS.order_by(readings.c.valid_at.desc(), readings.c.batch.desc()).limit(
    bindparam("count")
)
_UNSEEN = (
    select(batches.c.series_id, batches.c.channel)
    .add_columns(func.min(batches.c.first_at), func.max(batches.c.last_at))
    .join(series)
    .where(series.c.id.in_(bindparam("ids")), batches.c.number > series.c.seen_batch)
    .group_by(batches.c.series_id, batches.c.channel)
)


@dataclass(frozen=True)
class StoredArchive:
    """A series' readings as they stood after ``batch``, whatever arrives in the meantime.

    Attributes:
        recent: Its latest own readings, which are all that most cycles need.
        shared: The named covariates that are stored.
        clock: In a replay, when it is. Their later versions are not seen.
    """

    database: Database
    series_id: int
    batch: int
    recent: Readings
    shared: Mapping[str, Covariate] = field(default_factory=dict)
    clock: int | None = None

    def between(self, start: int, end: int, channel: str = OWN) -> Readings:
        if channel == OWN and len(self.recent) and start >= self.recent.times[0]:
            return self.recent.between(start, end)
        with self.database.reading() as connection:
            return read_between(connection, self.series_id, self.batch, channel, start, end)

    def covariate(self, name: str, start: int, end: int, as_of: int | None) -> Readings:
        if name not in self.shared:
            return Readings()
        return read_covariate(self.database, self.shared[name], start, end, as_of, self.clock)

    def renewals(self, name: str) -> Sequence[int]:
        return self.shared[name].renewals if name in self.shared else ()


def read_between(
    connection: Connection, series_id: int, batch: int, channel: str, start: int, end: int
) -> Readings:
    key = {"series": series_id, "channel": channel, "batch": batch}
    versions = connection.execute(_STRETCH, {**key, "start": moment(start), "end": moment(end)})
    # In parts, because a row as Python objects takes ten times the memory.
    return _standing(versions.partitions(_ROWS_AT_ONCE))


def read_latest(connection: Connection, series_id: int, batch: int, count: int) -> Readings:
    """Return the last ``count`` of the series' own readings."""
    key, limit = {"series": series_id, "channel": OWN, "batch": batch}, count
    while True:
        versions = connection.execute(_LATEST, {**key, "count": limit}).all()
        found = _standing([versions[::-1]] if versions else [])
        if len(found) >= count or len(versions) < limit:
            return Readings(found.times[-count:], found.values[-count:])
        limit *= 2


def renew_latest(
    connection: Connection, row: SeriesRow, known: Readings, changes: Changes, count: int
) -> Readings:
    """Return what ``read_latest`` would, given what it returned before ``changes``."""
    if len(known) == count and OWN not in changes:
        return known
    if len(known) == count:
        first, last = changes[OWN]
        # Over a longer stretch, the plain way reads less.
        if known.times[0] <= first and last - first <= known.times[-1] - known.times[0]:
            news = read_between(connection, row.id, row.batch, OWN, first, last + 1)
            parts = known.between(None, first), news, known.between(last + 1, None)
            times = np.concatenate([own.times for own in parts])[-count:]
            if len(times) == count:
                return Readings(times, np.concatenate([own.values for own in parts])[-count:])
    return read_latest(connection, row.id, row.batch, count)


def unseen_changes(connection: Connection, rows: Sequence[SeriesRow]) -> dict[int, Changes]:
    """Tell which stretch of each channel is newer than each series' state. ``rows`` are locked."""
    changes: dict[int, dict[str, tuple[int, int]]] = {row.id: {} for row in rows}
    for key, channel, first, last in connection.execute(_UNSEEN, {"ids": list(changes)}):
        changes[key][channel] = int(first.timestamp()), int(last.timestamp())
    return dict(changes)


def own_readings_since(connection: Connection, row: SeriesRow, seen: int) -> Readings:
    """Return the stretch of the series' own readings that the batches after ``seen`` touched."""
    later = (batches.c.series_id == row.id, batches.c.number.between(seen + 1, row.batch))
    kept = connection.scalar(select(func.count(batches.c.number.distinct())).where(*later))
    if kept == row.batch - seen:
        span = select(func.min(batches.c.first_at), func.max(batches.c.last_at))
        span = span.where(*later, batches.c.channel == OWN)
    else:  # Retention has dropped the record of some.
        span = select(func.min(readings.c.valid_at), func.max(readings.c.valid_at))
        span = span.filter_by(series_id=row.id, channel=OWN)
    first, last = connection.execute(span).one()
    if first is None:
        return Readings()
    start, end = int(first.timestamp()), int(last.timestamp()) + 1
    return read_between(connection, row.id, row.batch, OWN, start, end)


def _standing(versions: Iterable[Sequence[Any]]) -> Readings:
    """Return each instant's newest version, from rows in the order of instant and batch."""
    parts = [
        (np.array(times), np.array(values, float))
        for rows in versions
        for times, values in [zip(*rows, strict=True)]
    ]
    if not parts:
        return Readings()
    times, values = map(np.concatenate, zip(*parts, strict=True))
    standing = np.append(times[1:] != times[:-1], True) & ~np.isnan(values)
    return Readings(times[standing], values[standing])
