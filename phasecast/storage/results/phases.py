"""Each period's phase. It is derived, so a new estimate replaces the old one.

A series' latest phases share one row, which every cycle rewrites. Now and then the observed ones
move on to ``earlier_phases``, where a write changes pages that the series has to itself.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, delete, select, union, update

from phasecast.storage.sql.bulk import Columns, insert_rows
from phasecast.storage.sql.days import EARLIEST, LATEST
from phasecast.storage.sql.json_lists import as_json
from phasecast.storage.tables.results import earlier_phases, recent_phases

# An observed period's start, its state and its shift.
_Observed = list[list[int]]

_MOST_RECENT, _MOST_IN_A_ROW = 32, 96
_CERTAIN = 100_000

_recent, _earlier = recent_phases.c, earlier_phases.c
_RECENT = select(_recent.series_id, _recent.first_at, _recent.observed).where(
    _recent.series_id.in_(bindparam("ids")), _recent.part == 0
)
_DROP_RECENT = delete(recent_phases).where(_recent.series_id.in_(bindparam("ids")))
_OVERLAPPING = (
    _earlier.series_id == bindparam("row"),
    _earlier.last_at >= bindparam("since"),
    _earlier.first_at < bindparam("before"),
)
_EARLIER = select(_earlier.first_at, _earlier.observed).where(*_OVERLAPPING).order_by("first_at")
_DROP_EARLIER = delete(earlier_phases).where(*_OVERLAPPING)
_WITH_OLD = union(
    *(
        select(own.series_id).where(
            own.series_id.in_(bindparam("ids")), own.first_at < bindparam("before")
        )
        for own in (_recent, _earlier)
    )
)


def drop_phases(connection: Connection, ids: Sequence[int]) -> None:
    """An entry does not say how long its period is, so none may outlast a change of that."""
    for table in (recent_phases, earlier_phases) if ids else ():
        connection.execute(delete(table).where(table.c.series_id.in_(ids)))


def store_phases(connection: Connection, new: Mapping[int, Columns]) -> None:
    """Replace each series' forecast phases, and its observed ones from the first that is given.

    Args:
        new: By series, nothing, or ``observed``, with a row of start, state and shift for each
            period; and for the periods that are forecast, ``period_start`` and, with a column for
            each state, ``probability`` and ``shift_seconds``.
    """
    if not new:
        return
    stored = connection.execute(_RECENT, {"ids": list(new)}).all()
    recent = {key: _decoded(first_at, text) for key, first_at, text in stored}
    rows: list[tuple[Any, ...]] = []
    earlier: list[tuple[Any, ...]] = []
    for key, own in new.items():
        observed = recent.get(key, [])
        if added := own["observed"].tolist() if own else []:
            since = added[0][0]
            if not observed or since < observed[0][0]:
                observed = _take_earlier(connection, key, since, LATEST)
            observed = [entry for entry in observed if entry[0] < since] + added
        if len(observed) > _MOST_RECENT:
            # The last stays, and so shows that the next needs no look at the earlier ones.
            earlier += _earlier_rows(key, observed[:-1])
            observed = observed[-1:]
        if observed or own:
            first_at = observed[0][0] if observed else int(own["period_start"][0])
            coming = _coming(own, first_at) if own else []
            rows.append((key, 0, first_at, 1.0, _encoded(observed, first_at), as_json(coming)))
    connection.execute(_DROP_RECENT, {"ids": list(new)})
    insert_rows(connection, recent_phases, rows)
    insert_rows(connection, earlier_phases, earlier)


def drop_observed(connection: Connection, ids: Sequence[int], before: int) -> None:
    """Delete the observed phases of the periods that began ``before`` then."""
    old = connection.scalars(_WITH_OLD, {"ids": ids, "before": before}).all()
    for key in old:
        kept = [e for e in _take_earlier(connection, key, EARLIEST, before) if e[0] >= before]
        insert_rows(connection, earlier_phases, list(_earlier_rows(key, kept)))
    for key, first_at, text in connection.execute(_RECENT, {"ids": old}).all() if old else ():
        if first_at < before:
            kept = [entry for entry in _decoded(first_at, text) if entry[0] >= before]
            own = update(recent_phases).filter_by(series_id=key, part=0)
            connection.execute(own, {"observed": _encoded(kept, first_at)})


def _take_earlier(connection: Connection, series_id: int, since: int, before: int) -> _Observed:
    """Delete the rows that reach into this time, and return all their entries."""
    span = {"row": series_id, "since": since, "before": before}
    if rows := connection.execute(_EARLIER, span).all():
        connection.execute(_DROP_EARLIER, span)
    return [entry for row in rows for entry in _decoded(*row)]


def _earlier_rows(series_id: int, observed: _Observed) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(observed), _MOST_IN_A_ROW):
        part = observed[start : start + _MOST_IN_A_ROW]
        yield series_id, part[0][0], part[-1][0], _encoded(part, part[0][0])


def _coming(own: Columns, first_at: int) -> list[tuple[Any, ...]]:
    # Rounding the running sums keeps the total at 1.
    chances = np.rint(own["probability"].cumsum(axis=1) * _CERTAIN).astype(np.int64)
    chances[:, 1:] -= chances[:, :-1].copy()
    parts = own["period_start"] - first_at, chances, own["shift_seconds"] * (chances > 0)
    return list(zip(*(part.tolist() for part in parts), strict=True))


def _encoded(observed: _Observed, first_at: int) -> str:
    return as_json([(start - first_at, state, shift) for start, state, shift in observed])


def _decoded(first_at: int, text: str) -> _Observed:
    return [[first_at + after, state, shift] for after, state, shift in json.loads(text)]
