"""Series' saved states: a head that each cycle replaces, and pieces that most leave alone."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from operator import itemgetter
from types import MappingProxyType
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from phasecast.storage.sql.upserts import insert_or_replace
from phasecast.storage.tables.inputs import series, state_pieces, states

# A state has pieces for at most so many periods. Each replaces the one of that long before, so
# a fleet's day rewrites pages that lie side by side, and deletes nothing.
PIECES = 96
# Stands for a period before all others.
SNAPSHOT = -(2**62)

# Pairs of an array's number and how many of the bytes are its, and the bytes.
Piece = tuple[bytes, bytes]

# SQLite would give a longer row a whole page, so the rest of a head is stored as a piece.
_HEAD_BYTES = 1900
# The upper half of a piece's id. The lower is its series' id.
_SNAPSHOT, _REST, *_PERIODS = (place << 32 for place in range(PIECES + 2))
_HEADS = select(states).where(states.c.series_id.in_(bindparam("ids")))
_SIZES = (
    select(series.c.name, func.length(states.c.arrays), func.length(state_pieces.c.data))
    .join_from(series, states)
    .outerjoin(state_pieces, state_pieces.c.id == series.c.id + _SNAPSHOT)
    .where(series.c.name.in_(bindparam("names")))
)


class Saved(NamedTuple):
    """A state. Only the ``pieces`` that have changed need be saved, and all are loaded.

    Attributes:
        header: If there are pieces, its ``pieces`` are their first period and the one after them.
        pieces: By period, in order.
    """

    header: Mapping[str, Any]
    arrays: bytes
    pieces: Mapping[int, Piece] = MappingProxyType({})


def load_states(connection: Connection, ids: Iterable[int]) -> dict[int, Saved]:
    """Return the states that there are. A piece that is missing is left out."""
    heads = connection.execute(_HEADS, {"ids": list(ids)}).all()
    places = {key: _places(header) for key, header, _ in heads}
    cut = {key for key, _, arrays in heads if places[key] and len(arrays) == _HEAD_BYTES}
    wanted = [place | key for key, own in places.items() for place in own.values()]
    found = _fetch_pieces(connection, wanted + [_REST | key for key in cut])
    loaded = {}
    for key, header, arrays in heads:
        rest = found.get(_REST | key, (b"", b""))[1]
        pieces = {p: piece for p, place in places[key].items() if (piece := found.get(place | key))}
        loaded[key] = Saved(header, arrays + rest, pieces)
    return loaded


def load_state(connection: Connection, series_id: int) -> Saved | None:
    return load_states(connection, [series_id]).get(series_id)


def state_sizes(connection: Connection, names: Iterable[str]) -> dict[str, int]:
    """Return about how many bytes each state has, without reading it."""
    rows = connection.execute(_SIZES, {"names": list(names)})
    return {name: head + (snapshot or 0) for name, head, snapshot in rows}


def save_states(connection: Connection, saved: Mapping[int, Saved]) -> None:
    heads, pieces = [], []
    for key, (header, arrays, changed) in saved.items():
        placed = {_place(period): piece for period, piece in changed.items()}
        if (
            "pieces" in header
            and len(arrays) >= _HEAD_BYTES
            and connection.dialect.name == "sqlite"
        ):
            arrays, placed[_REST] = arrays[:_HEAD_BYTES], (b"", arrays[_HEAD_BYTES:])
        heads.append({"series_id": key, "header": header, "arrays": arrays})
        for place, (layout, data) in placed.items():
            pieces.append({"id": place | key, "series_id": key, "layout": layout, "data": data})
    insert_or_replace(connection, states, heads)
    # In this order, a period's pieces are neighbours in PostgreSQL's heap too.
    insert_or_replace(connection, state_pieces, sorted(pieces, key=itemgetter("id")))


def _place(period: int) -> int:
    return _SNAPSHOT if period == SNAPSHOT else _PERIODS[period % PIECES]


def _places(header: Mapping[str, Any]) -> dict[int, int]:
    """Return the place of each piece that a state has, by period."""
    match header:
        case {"pieces": [int(first), int(end)]} if end - first <= PIECES:
            return {SNAPSHOT: _SNAPSHOT} | {p: _PERIODS[p % PIECES] for p in range(first, end)}
    return {}


def _fetch_pieces(connection: Connection, ids: Iterable[int]) -> dict[int, Piece]:
    # As literals, since thousands of parameters are slow to bind.
    if not (listed := ",".join(map(str, ids))):
        return {}
    # From the driver itself, or PostgreSQL would send the bytes as hexadecimal text.
    driver: Any = connection.connection
    options = {} if connection.dialect.name == "sqlite" else {"binary": True}
    with closing(driver.cursor(**options)) as cursor:
        cursor.execute(f"SELECT id, layout, data FROM {state_pieces.name} WHERE id IN ({listed})")
        return {key: (layout, data) for key, layout, data in cursor.fetchall()}
