"""Store readings, in numbered batches. A correction is a new version in a later batch."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, insert

from phasecast.instants import moment
from phasecast.readings import OWN, Readings, SeriesData
from phasecast.storage.inputs.archive import read_between
from phasecast.storage.series import SeriesRow, lock_all, update_each
from phasecast.storage.sql.bulk import execute_each, insert_columns
from phasecast.storage.tables.inputs import batches, readings

_VALUES_AT_ONCE = 100_000
_WIDEST_ZONE_GAP = 26 * 3600
_INSERT_BATCH = insert(batches)


@dataclass
class _Pending:
    """Rows of several series, to be written together."""

    batches: list[dict[str, Any]] = field(default_factory=list)
    readings: list[dict[str, Any]] = field(default_factory=list)
    series: dict[int, dict[str, object]] = field(default_factory=dict)
    count: int = 0

    def write(self, connection: Connection, now: datetime) -> int:
        execute_each(connection, _INSERT_BATCH, self.batches)
        insert_columns(connection, readings, self.readings, known_at=now)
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
    pending, stored = _Pending(), 0
    for data in fleet:
        row = rows[data.name]
        floor = int(row.readings_from.timestamp()) if row.readings_from else None
        for channel, whole in data.channels.items():
            if len(offered := whole.between(floor, None)):
                known = _known(connection, row, channel, offered, data.name in reread)
                _add(pending, row, channel, offered, known, now, data.name in reread)
        if pending.count >= _VALUES_AT_ONCE:
            pending, stored = _Pending(), stored + pending.write(connection, now)
    return stored + pending.write(connection, now)


def _known(
    connection: Connection, row: SeriesRow, channel: str, offered: Readings, reread: bool
) -> Readings:
    margin = _WIDEST_ZONE_GAP if reread else 0
    start, end = int(offered.times[0]) - margin, int(offered.times[-1]) + margin + 1
    if channel == OWN and (not row.last_reading_at or row.last_reading_at.timestamp() < start):
        return Readings()
    return read_between(connection, row.id, row.batch, channel, start, end)


def _add(
    pending: _Pending,
    row: SeriesRow,
    channel: str,
    offered: Readings,
    known: Readings,
    now: datetime,
    reread: bool,
) -> None:
    fresh = offered.unlike(known)
    withdrawn = _misread(known, offered, fresh) if reread else fresh.times[:0]
    touched = [*fresh.times[:1], *fresh.times[-1:], *withdrawn[:1], *withdrawn[-1:]]
    if not touched:
        return
    key, number = {"series_id": row.id, "channel": channel}, row.batch + 1
    span = {"first_at": moment(int(min(touched))), "last_at": moment(int(max(touched)))}
    pending.batches.append({**key, "number": number, **span})
    for times, values in ((fresh.times, fresh.values), (withdrawn, np.full(len(withdrawn), None))):
        if len(times):
            pending.readings.append({**key, "valid_at": times, "batch": number, "value": values})
            pending.count += len(times)
    updates = pending.series.setdefault(row.id, {"batch": number})
    last, newest = row.last_reading_at, moment(int(offered.times[-1]))
    if channel == OWN and (not last or newest > last or last.timestamp() in withdrawn):
        updates["last_reading_at"] = newest
    if channel == OWN and len(fresh) and fresh.times[-1] not in known.times:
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
