"""A series' own row."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, select, update

from phasecast.config.series import Period
from phasecast.storage.sql.bulk import grouped
from phasecast.storage.sql.upserts import insert_if_absent
from phasecast.storage.tables.inputs import series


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
