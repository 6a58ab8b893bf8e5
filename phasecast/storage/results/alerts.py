"""Alerts, and what operators have said about them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select, update

from phasecast.storage.tables.alerts import alerts, silences
from phasecast.storage.tables.inputs import series

_OPEN = (
    select(alerts)
    .where(alerts.c.series_id.in_(bindparam("ids")), alerts.c.resolved_at.is_(None))
    .order_by(alerts.c.id)
)


class OpenAlerts(NamedTuple):
    """A series' open alerts."""

    series_id: int
    alerts: list[Row[*tuple[Any, ...]]]


def open_alerts(connection: Connection, ids: Sequence[int]) -> dict[int, OpenAlerts]:
    standing = {key: OpenAlerts(key, []) for key in ids}
    for alert in connection.execute(_OPEN, {"ids": ids}):
        standing[alert.series_id].alerts.append(alert)
    return standing


def series_with_open(connection: Connection, kind: str) -> set[int]:
    query = select(alerts.c.series_id).filter_by(kind=kind, resolved_at=None)
    return set(connection.scalars(query))


def count_series(connection: Connection) -> int:
    return connection.scalar(select(func.count(series.c.id))) or 0


def was_raised(connection: Connection, series_id: int, kind: str, key: str) -> bool:
    query = select(alerts.c.id).filter_by(series_id=series_id, kind=kind, key=key)
    return connection.scalar(query.limit(1)) is not None


def is_taken(connection: Connection, alert_id: str) -> bool:
    return connection.scalar(select(alerts.c.id).filter_by(id=alert_id)) is not None


def raise_alert(
    connection: Connection, series_id: int, alert_id: str, values: Mapping[str, Any]
) -> None:
    key = {"id": alert_id, "series_id": series_id}
    connection.execute(insert(alerts), {**key, "announced": False, **values})


def amend(connection: Connection, alert_id: str, **values: Any) -> None:
    connection.execute(update(alerts).filter_by(id=alert_id), values)


def resolve(connection: Connection, alert_id: str, now: datetime) -> None:
    amend(connection, alert_id, resolved_at=now)


def acknowledge(connection: Connection, alert_id: str, now: datetime) -> None:
    unheard = update(alerts).filter_by(id=alert_id, acknowledged_at=None)
    connection.execute(unheard, {"acknowledged_at": now})


def set_silence(connection: Connection, series: str, kind: str, ends_at: datetime | None) -> bool:
    """Start or, with no end, lift a silence. Empty text matches all. Tell if there was one."""
    existed = connection.execute(delete(silences).filter_by(series=series, kind=kind)).rowcount
    if ends_at:
        connection.execute(insert(silences), {"series": series, "kind": kind, "ends_at": ends_at})
    return bool(existed)


def silences_in_force(connection: Connection, now: datetime) -> Sequence[Row[Any]]:
    query = select(silences).where(silences.c.ends_at > now)
    return connection.execute(query.order_by(silences.c.ends_at)).all()
