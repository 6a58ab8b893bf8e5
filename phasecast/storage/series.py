"""A series' own row and its saved state."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from datetime import datetime
from itertools import chain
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
# Pairs of an array's number and how many of the bytes are its, and the bytes.
Piece = tuple[bytes, bytes]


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


# The upper half of a piece's id, by its period modulo PIECES. The last is the snapshot's.
_PLACES = [place << 32 for place in range(PIECES + 1)]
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
    if listed := ",".join(map(str, chain.from_iterable(own for _, own in wanted.values()))):
        query = f"SELECT id, layout, data FROM {state_pieces.name} WHERE id IN ({listed})"
        found = {key: (layout, data) for key, layout, data in _fetch_bytes(connection, query)}
    return {
        key: Saved(
            header,
            arrays,
            {period: found[own] for period, own in zip(*wanted[key], strict=True) if own in found},
        )
        for key, header, arrays in heads
    }


def load_state(connection: Connection, series_id: int) -> Saved | None:
    return load_states(connection, [series_id]).get(series_id)


def save_states(connection: Connection, saved: Mapping[int, Saved]) -> None:
    heads = [{"series_id": key, "header": s.header, "arrays": s.arrays} for key, s in saved.items()]
    insert_or_replace(connection, states, heads)
    pieces = [
        {
            "id": _PLACES[PIECES if period == SNAPSHOT else period % PIECES] | key,
            "series_id": key,
            "layout": layout,
            "data": data,
        }
        for key, own in saved.items()
        for period, (layout, data) in own.pieces.items()
    ]
    insert_or_replace(connection, state_pieces, pieces)


def _piece_ids(series_id: int, header: Mapping[str, Any]) -> tuple[list[int], list[int]]:
    """Return the periods of a state's pieces, and their ids."""
    match header:
        case {"pieces": [int(first), int(end)]} if end - first <= PIECES:
            places = [_PLACES[PIECES], *(_PLACES[period % PIECES] for period in range(first, end))]
            return [SNAPSHOT, *range(first, end)], [place | series_id for place in places]
    return [], []


def _fetch_bytes(connection: Connection, query: str) -> Sequence[tuple[Any, ...]]:
    """Ask the driver itself. Otherwise PostgreSQL would send the bytes as hexadecimal text."""
    driver: Any = connection.connection
    options = {} if connection.dialect.name == "sqlite" else {"binary": True}
    with closing(driver.cursor(**options)) as cursor:
        return list(cursor.execute(query).fetchall())
