"""Find the version of each reading that stood after some batch, in ``readings`` and ``runs``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, select

from phasecast.instants import moment
from phasecast.readings import OWN, Readings
from phasecast.storage.inputs.runs import runs_query, unpack
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.tables.inputs import readings, run_stamps

# The years 1 to 9999, which are all that a datetime holds.
EARLIEST, LATEST = -62_135_596_800, 253_402_300_799

_ROWS_AT_ONCE = 50_000
_SERIES_AT_ONCE = 1000
_own, _stamp = readings.c, run_stamps.c.valid_at
_VERSIONS = select(_own.series_id, UnixSeconds(_own.valid_at), _own.batch, _own.value).where(
    _own.series_id.in_(bindparam("ids")), _own.channel == bindparam("channel")
)
_BETWEEN = (
    _VERSIONS.where(_own.valid_at >= bindparam("start"), _own.valid_at < bindparam("end")),
    runs_query(_stamp >= bindparam("start"), _stamp < bindparam("end")),
)
_AT = _VERSIONS.where(_own.valid_at.in_(bindparam("at"))), runs_query(_stamp.in_(bindparam("at")))
_LATEST = (
    _VERSIONS.where(_own.batch <= bindparam("batch"))
    .order_by(_own.valid_at.desc(), _own.batch.desc())
    .limit(bindparam("count"))
)

# Each series' id, and the last of its batches that counts.
Batches = Mapping[int, int]
_Columns = tuple[NDArray[Any], ...]


def read_between(
    connection: Connection, series_id: int, batch: int, channel: str, start: int, end: int
) -> Readings:
    return read_all_between(connection, {series_id: batch}, channel, start, end)[series_id]


def read_all_between(
    connection: Connection, batches: Batches, channel: str, start: int, end: int
) -> dict[int, Readings]:
    """Return several series' readings from ``start`` up to but not including ``end``."""
    wanted = {"channel": channel, "start": moment(start), "end": moment(end)}
    parts = _fetch(connection, _BETWEEN, list(batches), wanted)
    return _standing([_only(own, (own[1] >= start) & (own[1] < end)) for own in parts], batches)


def read_all_at(
    connection: Connection, batches: Batches, channel: str, instants: NDArray[np.int64]
) -> dict[int, Readings]:
    """Return several series' readings at some thousands of ``instants`` at most."""
    wanted = {"channel": channel, "at": [moment(at) for at in instants.tolist()]}
    parts = _fetch(connection, _AT, list(batches), wanted)
    return _standing([_only(own, np.isin(own[1], instants)) for own in parts], batches)


def read_latest(connection: Connection, series_id: int, batch: int, count: int) -> Readings:
    """Return the last ``count`` of the series' own readings."""
    key, limit = {"ids": [series_id], "channel": OWN, "batch": batch}, count
    while True:
        rows = connection.execute(_LATEST, {**key, "count": limit}).all()
        parts = [_columns(rows)] if rows else []
        found = _standing(parts, {series_id: batch})[series_id]
        if len(found) >= count or len(rows) < limit:
            break
        limit *= 2
    # No run hides one of these, so only the runs from the first of them on can count.
    start = int(found.times[-count]) if len(found) >= count else EARLIEST
    span = {"start": moment(start), "end": moment(LATEST)}
    if in_runs := connection.execute(_BETWEEN[1], {**key, **span}).all():
        found = _standing([*parts, unpack(in_runs)], {series_id: batch})[series_id]
    return Readings(found.times[-count:], found.values[-count:])


def _fetch(
    connection: Connection, queries: Sequence[Any], ids: Sequence[int], wanted: Mapping[str, Any]
) -> list[_Columns]:
    parts: list[_Columns] = []
    for first in range(0, len(ids), _SERIES_AT_ONCE):
        own = {**wanted, "ids": ids[first : first + _SERIES_AT_ONCE]}
        for query, convert in zip(queries, (_columns, unpack), strict=True):
            # In parts, because a row as Python objects takes ten times the memory.
            parts += map(convert, connection.execute(query, own).partitions(_ROWS_AT_ONCE))
    return parts


def _columns(rows: Sequence[Sequence[Any]]) -> _Columns:
    *keys, values = zip(*rows, strict=True)
    return *(np.array(own, np.int64) for own in keys), np.array(values, float)


def _only(columns: _Columns, chosen: NDArray[np.bool_]) -> _Columns:
    return columns if chosen.all() else tuple(own[chosen] for own in columns)


def _standing(parts: Sequence[_Columns], batches: Batches) -> dict[int, Readings]:
    """Return each series' newest versions, from columns of series, instant, batch and value."""
    if not parts:
        return dict.fromkeys(batches, Readings())
    ids, limits = np.array(sorted(batches.items())).T
    columns = tuple(map(np.concatenate, zip(*parts, strict=True)))
    series, times, batch, values = _only(
        columns, columns[2] <= limits[ids.searchsorted(columns[0])]
    )
    order = np.lexsort((batch, times, series))
    series, times, values = series[order], times[order], values[order]
    standing = ~np.isnan(values)
    standing[:-1] &= (times[1:] != times[:-1]) | (series[1:] != series[:-1])
    ends = np.asarray(series[standing].searchsorted(ids, side="right")).tolist()
    times, values = times[standing], values[standing]
    return {
        key: Readings(times[start:end], values[start:end])
        for key, start, end in zip(ids.tolist(), [0, *ends], ends, strict=False)
    }
