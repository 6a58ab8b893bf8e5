"""Inserts that meet a row with the same key."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Any

from sqlalchemy import Connection, Executable, Table

Rows = Sequence[Mapping[str, Any]]


def insert_if_absent(connection: Connection, table: Table, rows: Rows) -> None:
    if rows:
        connection.execute(_statement(connection.dialect.name, table, replace=False), rows)


def insert_or_replace(connection: Connection, table: Table, rows: Rows) -> None:
    if rows:
        connection.execute(_statement(connection.dialect.name, table, replace=True), rows)


@cache
def _statement(dialect: str, table: Table, *, replace: bool) -> Executable:
    # Only the dialect in use: the other is slow to import.
    insert = import_module(f"sqlalchemy.dialects.{dialect}").insert(table)
    values = {c.name: insert.excluded[c.name] for c in table.c if not c.primary_key}
    statement: Executable = (
        insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)
        if replace
        else insert.on_conflict_do_nothing()
    )
    return statement
