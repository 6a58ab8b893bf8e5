"""A series' own row and its saved state."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, delete, insert, select, update
from sqlalchemy.dialects import postgresql, sqlite

from phasecast.config.series import Period
from phasecast.storage.tables import series, states


@dataclass(frozen=True)
class SeriesRow:
    """What the daemon needs to decide whether a series has work; see the table's columns."""

    id: int
    name: str
    period: Period | None
    batch: int
    seen_batch: int
    settled: str | None
    commits: int
    last_reading_at: datetime | None
    last_arrival_at: datetime | None


class OvertakenError(RuntimeError):
    """Another process has committed this series' cycle first."""


_ROWS = select(*(series.c[field.name] for field in fields(SeriesRow)))


def all_series(connection: Connection) -> dict[str, SeriesRow]:
    return {row.name: SeriesRow(*row) for row in connection.execute(_ROWS)}


def find_series(connection: Connection, name: str) -> SeriesRow | None:
    row = connection.execute(_ROWS.where(series.c.name == name)).first()
    return SeriesRow(*row) if row else None


def lock_series(connection: Connection, name: str) -> SeriesRow:
    """Return the series' row, made if need be, and hold it until the transaction ends."""
    dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
    locking = _ROWS.where(series.c.name == name).with_for_update()
    row = connection.execute(locking).first()
    if row is None:
        fresh = {"timezone": "UTC", "unit": "", "batch": 0, "seen_batch": 0, "commits": 0}
        creation = dialect.insert(series).values(name=name, state="waiting", **fresh)
        connection.execute(creation.on_conflict_do_nothing())
        row = connection.execute(locking).one()
    return SeriesRow(*row)


def update_series(connection: Connection, series_id: int, **values: Any) -> None:
    connection.execute(update(series).where(series.c.id == series_id), values)


def claim_commit(connection: Connection, series_id: int, commits: int, **values: Any) -> None:
    """Update the row, unless its ``commits`` show that the caller worked from an old state."""
    claim = update(series).where(series.c.id == series_id, series.c.commits == commits)
    if not connection.execute(claim, {"commits": commits + 1, **values}).rowcount:
        raise OvertakenError


def set_source_error(connection: Connection, source: str, error: str) -> None:
    """Mark a source's series as failed, until readings are next stored for them."""
    connection.execute(update(series).where(series.c.source == source), {"source_error": error})


def load_state(connection: Connection, series_id: int) -> tuple[Mapping[str, Any], bytes] | None:
    query = select(states.c.header, states.c.arrays).where(states.c.series_id == series_id)
    row = connection.execute(query).first()
    return (row.header, row.arrays) if row else None


def save_state(
    connection: Connection, series_id: int, header: Mapping[str, Any], arrays: bytes
) -> None:
    connection.execute(delete(states).where(states.c.series_id == series_id))
    connection.execute(insert(states), {"series_id": series_id, "header": header, "arrays": arrays})
