"""Each source's cursor, and why it cannot be read."""

from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, select, update

from phasecast.storage.sql.upserts import insert_if_absent
from phasecast.storage.tables.inputs import sources


def all_cursors(connection: Connection) -> dict[str, Mapping[str, Any]]:
    return {row.id: row.cursor for row in connection.execute(select(sources))}


def lock_source(connection: Connection, source: str) -> Mapping[str, Any]:
    """Return the source's cursor, and hold it until the transaction ends."""
    insert_if_absent(connection, sources, [{"id": source, "cursor": {}}])
    query = select(sources.c.cursor).filter_by(id=source).with_for_update()
    cursor: Mapping[str, Any] = connection.execute(query).scalar_one()
    return cursor


def update_source(connection: Connection, source: str, **values: Any) -> None:
    connection.execute(update(sources).filter_by(id=source), values)


def set_error_of_replaced_sources(
    connection: Connection, label: str, in_use: Collection[str], error: str
) -> None:
    """Put ``error`` on the sources of the same label that are no longer in use."""
    for source in connection.scalars(select(sources.c.id).filter_by(label=label)).all():
        if source not in in_use:
            update_source(connection, source, error=error)
