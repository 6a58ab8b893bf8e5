"""Read a series' readings as they stood after some batch, and tell what later ones touched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection, bindparam, func, select

from phasecast.readings import OWN, Changes, Readings
from phasecast.storage.database import Database
from phasecast.storage.inputs.covariates import Covariate, read_covariate
from phasecast.storage.inputs.runs import LONGEST_SECONDS
from phasecast.storage.inputs.versions import (
    EARLIEST,
    LATEST,
    read_all_between,
    read_between,
    read_latest,
)
from phasecast.storage.series import SeriesRow
from phasecast.storage.sql.bulk import grouped
from phasecast.storage.tables.inputs import batches, series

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


def renew_latest(
    connection: Connection,
    rows: Sequence[SeriesRow],
    known: Mapping[int, Readings],
    changes: Mapping[int, Changes],
    count: int,
) -> dict[int, Readings]:
    """Return what ``read_latest`` would for each series, given what it did before ``changes``."""
    found = {row.id: known[row.id] for row in rows if len(known.get(row.id, ()))}
    stretches = [
        (_to_renew(found[row.id], changes[row.id][OWN], count), (row.id, row.batch))
        for row in rows
        if row.id in found and OWN in changes[row.id]
    ]
    for stretch, members in grouped(stretches).items():
        news = read_all_between(connection, dict(members), OWN, *stretch) if stretch else {}
        for key, _ in members:
            old = found.pop(key)
            if stretch:
                renewed = old.replaced(*stretch, news[key])
                # Withdrawn readings may have made room for earlier ones.
                if len(renewed) >= count or len(old) < count:
                    found[key] = Readings(renewed.times[-count:], renewed.values[-count:])
    return {
        row.id: found.get(row.id) or read_latest(connection, row.id, row.batch, count)
        for row in rows
    }


def _to_renew(known: Readings, changed: tuple[int, int], count: int) -> tuple[int, int] | None:
    """Return the stretch that must be read again. None if the plain way would read less."""
    (start, last), first = changed, int(known.times[0])
    if len(known) == count:
        start = max(start, first)
    short = last - start <= max(known.times[-1] - first, LONGEST_SECONDS)
    return (start, max(start, last + 1)) if short else None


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
    if kept != row.batch - seen:  # The record of some has been dropped.
        return read_between(connection, row.id, row.batch, OWN, EARLIEST, LATEST)
    span = select(func.min(batches.c.first_at), func.max(batches.c.last_at))
    first, last = connection.execute(span.where(*later, batches.c.channel == OWN)).one()
    if first is None:
        return Readings()
    start, end = int(first.timestamp()), int(last.timestamp()) + 1
    return read_between(connection, row.id, row.batch, OWN, start, end)
