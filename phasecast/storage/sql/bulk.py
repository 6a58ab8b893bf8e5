"""Statements on many rows at once, which each database takes in its own way."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Executable, Row, Table, insert

from phasecast.storage.sql.instants import Instant, as_stored

Columns = Mapping[str, NDArray[Any]]
Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

_CHUNK, _IDS_AT_ONCE = 50_000, 10_000


def grouped(pairs: Iterable[tuple[Key, Item]]) -> dict[Key, list[Item]]:
    """Gather the items by key. Most series of a fleet share their dates, and so a statement."""
    groups: dict[Key, list[Item]] = {}
    for key, item in pairs:
        groups.setdefault(key, []).append(item)
    return groups


def prefer_indexes(connection: Connection) -> None:
    """For this transaction. With stale statistics, PostgreSQL reads whole tables for 100 keys."""
    if connection.dialect.name != "sqlite":
        connection.exec_driver_sql(
            "SELECT set_config('enable_seqscan', 'off', true), "
            "set_config('max_parallel_workers_per_gather', '0', true)"
        )


def execute_each(
    connection: Connection, statement: Executable, rows: Sequence[Mapping[str, Any]]
) -> None:
    """Run ``statement`` for each row of parameters, in one exchange; with no rows, not at all."""
    if rows:
        connection.execute(statement, rows)


def insert_numbered(
    connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]
) -> Sequence[int]:
    """Insert one or more rows, and return the ids that they were given, in their order."""
    if connection.dialect.name != "sqlite":
        numbering = insert(table).returning(table.c.id, sort_by_parameter_order=True)
        return connection.scalars(numbering, rows).all()
    # SQLite 3.34 has no RETURNING. But it admits one writer, so the ids are consecutive.
    connection.execute(insert(table), rows)
    last = connection.exec_driver_sql("SELECT last_insert_rowid()").scalar_one()
    return range(last - len(rows) + 1, last + 1)


def insert_columns(
    connection: Connection,
    table: Table,
    parts: Sequence[Mapping[str, Any]],
    **common: datetime,
) -> None:
    """Insert one row for each element of the arrays in each of ``parts``.

    The parts have the same columns. Scalars are repeated, and instants are in Unix seconds.

    Args:
        common: Instants that all rows share.
    """
    if not parts:
        return
    arrays = _joined(parts)
    for rows in _chunks(table, arrays, [as_stored(at) for at in common.values()]):
        insert_rows(connection, table, rows, [*arrays, *common])


def insert_rows(
    connection: Connection,
    table: Table,
    rows: list[tuple[Any, ...]],
    names: Sequence[str] | None = None,
) -> None:
    """Insert values as the driver takes them, for the named columns or for all in their order."""
    if not rows:
        return
    names = names or table.c.keys()
    target = f"{table.name} ({', '.join(names)})"
    if connection.dialect.name == "sqlite":
        marks = ", ".join("?" * len(names))
        connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({marks})", rows)
        return
    cursor: Any = connection.connection.cursor()
    with cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def execute_in_parts(
    connection: Connection, statement: Executable, ids: Sequence[int], **values: Any
) -> list[Row[*tuple[Any, ...]]]:
    """Run a statement that takes a list of ``ids``, however long, and return any rows."""
    rows: list[Row[*tuple[Any, ...]]] = []
    for start in range(0, len(ids), _IDS_AT_ONCE):
        result = connection.execute(statement, {"ids": ids[start : start + _IDS_AT_ONCE], **values})
        rows += result.all() if result.returns_rows else []
    return rows


def _joined(parts: Sequence[Mapping[str, Any]]) -> Columns:
    spread = [name for name, value in parts[0].items() if isinstance(value, np.ndarray)]
    lengths = [len(part[spread[0]]) for part in parts]
    columns = {name: [part[name] for part in parts] for name in parts[0]}
    return {
        name: np.concatenate(own) if name in spread else np.repeat(np.array(own, object), lengths)
        for name, own in columns.items()
    }


def _chunks(table: Table, arrays: Columns, common: list[str]) -> Iterator[list[tuple[Any, ...]]]:
    instants = _instant_columns(table)
    for start in range(0, len(next(iter(arrays.values()))), _CHUNK):
        chunks = {name: array[start : start + _CHUNK] for name, array in arrays.items()}
        lists = [(_as_text(c) if name in instants else c).tolist() for name, c in chunks.items()]
        yield list(zip(*lists, *([text] * len(lists[0]) for text in common), strict=True))


@cache
def _instant_columns(table: Table) -> frozenset[str]:
    return frozenset(column.name for column in table.c if isinstance(column.type, Instant))


def _as_text(seconds: NDArray[Any]) -> NDArray[np.object_]:
    # A fleet's rows share their instants, and wording one is the slow part.
    distinct, where = np.unique(seconds, return_inverse=True)
    texts = np.strings.add(distinct.astype("datetime64[s]").astype("U19"), "+00:00")
    return texts.astype(object)[where]
