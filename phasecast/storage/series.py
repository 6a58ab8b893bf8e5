"""A series' own row and its saved state."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, delete, insert, select, update

from phasecast.config.series import Period
from phasecast.storage.bulk import insert_if_absent
from phasecast.storage.tables import series, states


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


_ROWS = select(*(series.c[field.name] for field in fields(SeriesRow)))


def all_series(connection: Connection) -> dict[str, SeriesRow]:
    return {row.name: SeriesRow(*row) for row in connection.execute(_ROWS.order_by("id"))}


def find_series(connection: Connection, name: str, *, lock: bool = False) -> SeriesRow | None:
    """Return the series' row. With ``lock``, hold it until the transaction ends."""
    query = _ROWS.where(series.c.name == name)
    row = connection.execute(query.with_for_update() if lock else query).first()
    return SeriesRow(*row) if row else None


def lock_series(connection: Connection, name: str) -> SeriesRow:
    """Return the series' row, made if need be, and hold it until the transaction ends."""
    while (row := find_series(connection, name, lock=True)) is None:
        counters = {"batch": 0, "seen_batch": 0, "commits": 0}
        fresh = {"timezone": "UTC", "unit": "", "state": "waiting", "paused": False}
        insert_if_absent(connection, series, name=name, covariates=[], **fresh, **counters)
    return row


def update_series(connection: Connection, series_id: int, **values: Any) -> None:
    connection.execute(update(series).where(series.c.id == series_id), values)


def remove_series(connection: Connection, series_id: int) -> None:
    """Delete the series and everything that is stored of it."""
    connection.execute(delete(series).filter_by(id=series_id))


def load_state(connection: Connection, series_id: int) -> tuple[Mapping[str, Any], bytes] | None:
    query = select(states.c.header, states.c.arrays).where(states.c.series_id == series_id)
    row = connection.execute(query).first()
    return (row.header, row.arrays) if row else None


def save_state(
    connection: Connection, series_id: int, header: Mapping[str, Any], arrays: bytes
) -> None:
    connection.execute(delete(states).where(states.c.series_id == series_id))
    connection.execute(insert(states), {"series_id": series_id, "header": header, "arrays": arrays})
