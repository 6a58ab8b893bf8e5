"""A series' own row and its saved state."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from types import MappingProxyType
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, select, update

from phasecast.config.series import Period
from phasecast.storage.sql.bulk import grouped
from phasecast.storage.sql.upserts import insert_if_absent, insert_or_replace
from phasecast.storage.tables.inputs import series, state_pieces, states

# A state has pieces for at most so many periods. Each takes the place of that long before.
PIECES = 96
# Stands for a period before all others.
SNAPSHOT = -(2**62)


class Piece(NamedTuple):
    """Bytes for several arrays, and pairs of an array's number and how many are its."""

    layout: bytes
    data: bytes


class Saved(NamedTuple):
    """A state. Only the ``pieces`` that have changed need be saved, and all are loaded.

    Attributes:
        header: If there are pieces, its ``pieces`` are their first period and the one after them.
        pieces: By period, in order.
    """

    header: Mapping[str, Any]
    arrays: bytes
    pieces: Mapping[int, Piece] = MappingProxyType({})


@dataclass(frozen=True)
class SeriesRow:
    """What the daemon needs to decide whether a series has work; see the table's columns."""

    id: int
    name: str
    period: Period | None
    paused: bool
    source: str | None
    readings_from: datetime | None
    covariates: list[str]
    batch: int
    seen_batch: int
    settled: str | None
    commits: int
    last_reading_at: datetime | None
    last_arrival_at: datetime | None
    lease_owner: str | None
    lease_until: datetime | None
    period_start: str | None
    closed_seconds: int | None
    deadlines_met_at: datetime | None


_NAMES_AT_ONCE = 10_000
_ROWS = select(*(series.c[field.name] for field in fields(SeriesRow)))
_NAMED = _ROWS.where(series.c.name.in_(bindparam("names")))
# Everyone locks in the order of Python's sort, so that no two can wait for each other.
_LOCKING = _NAMED.order_by(series.c.name.collate("C")).with_for_update()
_UPDATE = update(series).where(series.c.id == bindparam("row"))
_EDITS = select(func.count(), func.max(series.c.id), func.sum(series.c.edits))
_STATES = select(states).where(states.c.series_id.in_(bindparam("ids")))
_FRESH = {
    **{"timezone": "UTC", "unit": "", "state": "waiting", "paused": False, "covariates": []},
    **{"batch": 0, "seen_batch": 0, "commits": 0},
}


def all_series(connection: Connection) -> dict[str, SeriesRow]:
    return {row.name: SeriesRow(*row) for row in connection.execute(_ROWS.order_by("id"))}


def edit_counter(connection: Connection) -> tuple[object, ...]:
    """Return something that changes whenever ``all_series`` does, at a fraction of its cost."""
    return tuple(connection.execute(_EDITS).one())


def find_series(connection: Connection, name: str) -> SeriesRow | None:
    row = connection.execute(_NAMED, {"names": [name]}).first()
    return SeriesRow(*row) if row else None


def lock_known(connection: Connection, names: Iterable[str]) -> dict[str, SeriesRow]:
    """Return the rows of the series that exist, and hold them until the transaction ends."""
    # On SQLite the transaction itself is the lock.
    query, ordered = _NAMED if connection.dialect.name == "sqlite" else _LOCKING, sorted(names)
    return {
        row.name: SeriesRow(*row)
        for start in range(0, len(ordered), _NAMES_AT_ONCE)
        for row in connection.execute(query, {"names": ordered[start : start + _NAMES_AT_ONCE]})
    }


def lock_all(connection: Connection, names: Collection[str]) -> dict[str, SeriesRow]:
    """Return the series' rows, made if need be, and hold them until the transaction ends."""
    rows = lock_known(connection, names)
    while absent := sorted(set(names) - rows.keys()):
        insert_if_absent(connection, series, [{"name": name, **_FRESH} for name in absent])
        rows |= lock_known(connection, absent)
    return rows


def lock_series(connection: Connection, name: str) -> SeriesRow:
    return lock_all(connection, [name])[name]


def update_series(connection: Connection, series_id: int, **values: Any) -> None:
    update_each(connection, {series_id: values})


def update_each(connection: Connection, values: Mapping[int, Mapping[str, Any]]) -> None:
    """Give each series, by id, its own new values."""
    alike = grouped((frozenset(own), {"row": key, **own}) for key, own in values.items())
    for rows in alike.values():
        connection.execute(_UPDATE, rows)


def remove_series(connection: Connection, series_id: int) -> None:
    """Delete the series and everything that is stored of it."""
    connection.execute(delete(series).filter_by(id=series_id))


def load_states(connection: Connection, ids: Iterable[int]) -> dict[int, Saved]:
    """Return the states that there are. A piece that is missing is left out."""
    heads = connection.execute(_STATES, {"ids": list(ids)}).all()
    wanted = {key: _piece_ids(key, header) for key, header, _ in heads}
    found = {}
    # As literals, since thousands of parameters are slow to bind.
    if listed := ",".join([str(piece) for own in wanted.values() for piece in own.values()]):
        query = f"SELECT id, layout, data FROM {state_pieces.name} WHERE id IN ({listed})"
        found = {row[0]: Piece(row[1], row[2]) for row in connection.exec_driver_sql(query).all()}
    return {
        key: Saved(
            header, arrays, {p: found[own] for p, own in wanted[key].items() if own in found}
        )
        for key, header, arrays in heads
    }


def load_state(connection: Connection, series_id: int) -> Saved | None:
    return load_states(connection, [series_id]).get(series_id)


def save_states(connection: Connection, saved: Mapping[int, Saved]) -> None:
    heads = [{"series_id": key, "header": s.header, "arrays": s.arrays} for key, s in saved.items()]
    insert_or_replace(connection, states, heads)
    pieces = [
        {"id": _piece_id(key, period), "series_id": key, "layout": layout, "data": data}
        for key, own in saved.items()
        for period, (layout, data) in own.pieces.items()
    ]
    insert_or_replace(connection, state_pieces, pieces)


def _piece_id(series_id: int, period: int) -> int:
    return (PIECES if period == SNAPSHOT else period % PIECES) << 32 | series_id


def _piece_ids(series_id: int, header: Mapping[str, Any]) -> dict[int, int]:
    match header:
        case {"pieces": [int(first), int(end)]} if end - first <= PIECES:
            return {
                period: _piece_id(series_id, period) for period in (SNAPSHOT, *range(first, end))
            }
    return {}
