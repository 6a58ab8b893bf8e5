"""Inserts that each database does in its own way."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql, sqlite

from phasecast.storage.instants import Instant

Columns = Mapping[str, NDArray[Any]]

_CHUNK = 50_000


def insert_if_absent(connection: Connection, table: Table, **values: Any) -> None:
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    connection.execute(dialect.insert(table).on_conflict_do_nothing(), values)


def insert_columns(connection: Connection, table: Table, columns: Mapping[str, Any]) -> None:
    """Insert one row for each element of the arrays in ``columns``.

    Scalars are repeated, and instants are given in Unix seconds.
    """
    names = ", ".join(columns)
    arrays = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    if connection.dialect.name == "sqlite":
        statement = f"INSERT INTO {table.name} ({names}) VALUES ({', '.join('?' * len(columns))})"
        for rows in _chunks(table, arrays):
            connection.exec_driver_sql(statement, rows)
        return
    cursor: Any = connection.connection.cursor()
    with cursor, cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
        for rows in _chunks(table, arrays):
            for row in rows:
                copy.write_row(row)


def _chunks(table: Table, arrays: Columns) -> Iterator[list[tuple[Any, ...]]]:
    for start in range(0, len(next(iter(arrays.values()))), _CHUNK):
        lists = []
        for name, array in arrays.items():
            chunk = array[start : start + _CHUNK]
            if isinstance(table.c[name].type, Instant):
                chunk = np.strings.add(chunk.astype("datetime64[s]").astype("U19"), "+00:00")
            lists.append(chunk.tolist())
        yield list(zip(*lists, strict=True))
