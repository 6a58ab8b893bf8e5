"""Counts over the whole database, for monitoring."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, func, select

from phasecast.storage.queries.views import select_from
from phasecast.storage.tables.alerts import outbox


@dataclass(frozen=True)
class Counts:
    """How things stand.

    Attributes:
        series: How many are in each state.
        open_alerts: How many are of each kind.
        undelivered: Messages in the outbox that wait for a sink.
        retrying: Those of them that a sink has refused. Others may only be silenced.
        oldest_reading: The last reading of the unpaused series that is furthest behind.
        oldest_forecast: Likewise, the time of its last forecast.
    """

    series: Mapping[str, int]
    open_alerts: Mapping[str, int]
    undelivered: int
    retrying: int
    oldest_reading: datetime | None
    oldest_forecast: datetime | None


def ping(connection: Connection) -> bool:
    """Return True if the views can be read, and otherwise raise."""
    connection.execute(select_from("series_status", "series").limit(1)).all()
    return True


def count_all(connection: Connection) -> Counts:
    status = select_from("series_status", "state", "last_reading_at", "last_forecast_at")
    state, *stamps = status.selected_columns
    by_state = select(state, func.count()).group_by(state)
    oldest = select(*map(func.min, stamps)).where(state != "paused")
    kind, resolved_at = select_from("alert_history", "kind", "resolved_at").selected_columns
    by_kind = select(kind, func.count()).where(resolved_at.is_(None)).group_by(kind)
    waiting = select(func.count(), func.count(outbox.c.error)).where(
        outbox.c.delivered_at.is_(None)
    )
    undelivered, retrying = connection.execute(waiting).one()
    return Counts(
        dict(connection.execute(by_state).all()),
        dict(connection.execute(by_kind).all()),
        undelivered,
        retrying,
        *connection.execute(oldest).one(),
    )
