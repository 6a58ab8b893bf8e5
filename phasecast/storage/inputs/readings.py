"""Store readings, in numbered batches. A correction is a new version in a later batch."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, delete, insert, select

from phasecast.instants import moment
from phasecast.readings import OWN, Readings, SeriesData
from phasecast.storage.inputs.runs import PendingRuns, drop_from_runs, fit_runs
from phasecast.storage.inputs.versions import EARLIEST, read_all_at, read_all_between, read_between
from phasecast.storage.series import SeriesRow, lock_all, update_each
from phasecast.storage.sql.bulk import execute_each, grouped, insert_columns
from phasecast.storage.tables.inputs import batches, readings, series

_VALUES_AT_ONCE = 100_000
_WIDEST_ZONE_GAP = 26 * 3600
# Instants are looked up one by one if they are few, or have a gap so many times their step.
_FEW, _MOST_LOOKED_UP, _WIDE_GAP = 50, 5000, 100
# A series that copies another finds its news by these, and otherwise reads all.
_SEEN_BATCHES_KEPT = 2
_INSERT_BATCH = insert(batches)
_DROP_BATCHES = delete(batches).where(
    batches.c.series_id == bindparam("row"), batches.c.number <= bindparam("last")
)
_NONE = Readings()


class _Offer(NamedTuple):
    row: SeriesRow
    channel: str
    readings: Readings
    reread: bool


@dataclass
class _Pending:
    """Rows of several series, to be written together."""

    runs: PendingRuns
    batches: list[dict[str, Any]] = field(default_factory=list)
    seen: dict[int, int] = field(default_factory=dict)
    readings: list[dict[str, Any]] = field(default_factory=list)
    series: dict[int, dict[str, object]] = field(default_factory=dict)
    count: int = 0

    def write(self, connection: Connection, now: datetime) -> int:
        old = [{"row": key, "last": last} for key, last in self.seen.items() if last > 0]
        execute_each(connection, _DROP_BATCHES, old)
        execute_each(connection, _INSERT_BATCH, self.batches)
        insert_columns(connection, readings, self.readings, known_at=now)
        self.runs.write_runs(connection)
        update_each(connection, self.series)
        return self.count


def store_readings(connection: Connection, data: SeriesData, now: datetime) -> int:
    """Store what is new or different as one batch. Return the number of values in it."""
    return store_fleet(connection, [data], lock_all(connection, [data.name]), now)


def store_fleet(
    connection: Connection,
    fleet: Sequence[SeriesData],
    rows: Mapping[str, SeriesRow],
    now: datetime,
    *,
    reread: Collection[str] = (),
) -> int:
    """Do as ``store_readings`` for distinct series, whose ``rows`` are locked.

    Args:
        reread: The series whose source, or the way it is read, has changed. Stored readings that
            it no longer gives, within the time that it covers, are withdrawn.
    """
    runs, stored = PendingRuns(), 0
    for offers in _in_parts(fleet, rows, reread):
        pending = _Pending(runs)
        for offer, known in zip(offers, _known(connection, offers), strict=True):
            _add(pending, offer, known, now)
        stored += pending.write(connection, now)
    runs.write_stamps(connection)
    return stored


def drop_readings(connection: Connection, ids: Sequence[int], before: datetime) -> None:
    """Delete the series' readings before an instant, and accept none for then."""
    floors = connection.scalars(select(series.c.readings_from).where(series.c.id.in_(ids)))
    since = min((floor or moment(EARLIEST) for floor in floors), default=before)
    drop_from_runs(connection, ids, since, before)
    # Or a source that still holds them would bring them back.
    update_each(connection, {key: {"readings_from": before} for key in ids})
    for column in (readings.c.valid_at, batches.c.last_at):
        own = column.table.c.series_id.in_(ids)
        connection.execute(delete(column.table).where(own, column < before))


def _in_parts(
    fleet: Sequence[SeriesData], rows: Mapping[str, SeriesRow], reread: Collection[str]
) -> Iterator[list[_Offer]]:
    """Yield the channels of so many series at a time as fit into memory."""
    offers, count = list[_Offer](), 0
    for data in fleet:
        row = rows[data.name]
        floor = int(row.readings_from.timestamp()) if row.readings_from else None
        for channel, whole in data.channels.items():
            if len(offered := whole if floor is None else whole.between(floor, None)):
                offers.append(_Offer(row, channel, offered, data.name in reread))
                count += len(offered)
        if count >= _VALUES_AT_ONCE:
            yield offers
            offers, count = [], 0
    yield offers


def _known(connection: Connection, offers: Sequence[_Offer]) -> list[Readings]:
    """Return for each offer what is stored for its instants, and with ``reread`` around them."""
    known, asked = [_NONE] * len(offers), []
    for k, (row, channel, offered, reread) in enumerate(offers):
        times, margin = offered.times, _WIDEST_ZONE_GAP if reread else 0
        start, last = int(times[0]) - margin, row.last_reading_at
        if channel == OWN and (not last or last.timestamp() < start):
            continue
        if reread:
            end = int(times[-1]) + margin + 1
            known[k] = read_between(connection, row.id, row.batch, channel, start, end)
            continue
        if channel == OWN and last:
            times = times[: times.searchsorted(last.timestamp(), side="right")]
        asked.append(((channel, times.astype(np.int64, copy=False).tobytes()), k))
    for (channel, instants), members in grouped(asked).items():
        times = np.frombuffer(instants, np.int64)
        wanted = {offers[k].row.id: offers[k].row.batch for k in members}
        if _are_scattered(times):
            found = read_all_at(connection, wanted, channel, times)
        else:
            found = read_all_between(connection, wanted, channel, int(times[0]), int(times[-1]) + 1)
        for k in members:
            known[k] = found[offers[k].row.id]
    return known


def _are_scattered(times: NDArray[np.int64]) -> bool:
    if len(times) <= _FEW:
        return True
    gaps = np.diff(times)
    return bool(len(times) <= _MOST_LOOKED_UP and gaps.max() > _WIDE_GAP * gaps.min())


def _add(pending: _Pending, offer: _Offer, known: Readings, now: datetime) -> None:
    row, channel, offered, reread = offer
    fresh = offered.unlike(known)
    withdrawn = _misread(known, offered, fresh) if reread else _NONE.times
    touched = [int(own[end]) for own in (fresh.times, withdrawn) if len(own) for end in (0, -1)]
    if not touched:
        return
    key, number = {"series_id": row.id, "channel": channel}, row.batch + 1
    span = {"first_at": moment(min(touched)), "last_at": moment(max(touched))}
    pending.batches.append({**key, "number": number, **span})
    pending.seen[row.id] = row.seen_batch - _SEEN_BATCHES_KEPT
    pending.count += len(fresh) + len(withdrawn)

    # What follows all that is known has no version standing, as runs require.
    after = int(known.times[-1]) + 1 if len(known) else None
    onward, singly = fresh if after is None else fresh.between(after, None), fresh
    if row.batch and len(onward) and fit_runs(onward.times):
        pending.runs.add(onward, **key, batch=number, known_at=now)
        singly = _NONE if after is None else fresh.between(None, after)
    if len(singly):
        pending.readings.append(
            {**key, "valid_at": singly.times, "batch": number, "value": singly.values}
        )
    if len(withdrawn):
        nothing = np.full(len(withdrawn), None)
        pending.readings.append({**key, "valid_at": withdrawn, "batch": number, "value": nothing})

    updates = pending.series.setdefault(row.id, {"batch": number})
    last, newest = row.last_reading_at, moment(int(offered.times[-1]))
    if channel == OWN and (not last or newest > last or last.timestamp() in withdrawn):
        updates["last_reading_at"] = newest
    if channel == OWN and len(fresh) and (len(onward) or fresh.times[-1] not in known.times):
        updates["last_arrival_at"] = now


def _misread(known: Readings, offered: Readings, fresh: Readings) -> NDArray[np.int64]:
    """Return the known instants that the new reading of the source shows to be wrong."""
    if not len(known):
        return known.times
    differing = fresh.between(int(known.times[0]), int(known.times[-1]) + 1)
    # If most values differ the stamps have moved, and left old ones just beyond the ends too.
    moved = 2 * len(differing) > len(offered)
    suspect = known if moved else known.between(int(offered.times[0]), int(offered.times[-1]))
    return np.setdiff1d(suspect.times, offered.times)
