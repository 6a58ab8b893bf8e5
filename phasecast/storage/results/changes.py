"""The lasting changes of each series, whether or not they raised an alert."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete

from phasecast.instants import moment
from phasecast.storage.sql.bulk import execute_each
from phasecast.storage.sql.upserts import insert_or_replace
from phasecast.storage.tables.alerts import changes

_DROP = delete(changes).where(
    changes.c.series_id == bindparam("id"), changes.c.found_at >= bindparam("since")
)


class ChangeRow(NamedTuple):
    """A row of ``change_history``, with times in Unix seconds."""

    kind: str
    began_at: int
    found_at: int
    ended_at: int | None
    size: float
    measure: str
    message: str


class ChangeList(NamedTuple):
    """All of a series' changes that were found ``since`` then, and perhaps some older ones."""

    since: int
    rows: Sequence[ChangeRow]


def store_changes(connection: Connection, lists: Mapping[int, ChangeList]) -> None:
    execute_each(
        connection, _DROP, [{"id": key, "since": moment(own.since)} for key, own in lists.items()]
    )
    rows = {
        (key, row.kind, row.began_at): {
            **row._asdict(),
            "series_id": key,
            "began_at": moment(row.began_at),
            "found_at": moment(row.found_at),
            "ended_at": None if row.ended_at is None else moment(row.ended_at),
        }
        for key, own in lists.items()
        for row in own.rows
    }
    insert_or_replace(connection, changes, list(rows.values()))
