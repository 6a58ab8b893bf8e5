"""Raise and resolve alerts after a check, in the caller's transaction."""

from collections.abc import Collection
from datetime import datetime, timedelta
from itertools import count
from typing import Any

from sqlalchemy import Connection, Row

from phasecast.config.alerts import KINDS
from phasecast.daemon.cycle.alerts.conditions import AlertCheck, Condition
from phasecast.daemon.series import Series, digest
from phasecast.instants import moment
from phasecast.storage.results import alerts
from phasecast.storage.results.outbox import Audience, announce, announce_resolved
from phasecast.storage.sql.notify import notify

_SAME_CHANGE = timedelta(days=7)


def record_alerts(
    connection: Connection,
    series: Series,
    standing: alerts.OpenAlerts,
    alert_check: AlertCheck,
    now: datetime,
    audience: Audience,
    *,
    told: Collection[str] = KINDS,
) -> None:
    """Raise what is new and resolve what has ended. An anomaly becomes the alert that explains it.

    Args:
        told: The kinds that ``audience`` is told of. The others are told later, if they last.
    """
    series_id, allowed = standing.series_id, series.settings.alerts.kinds
    holding = {(c.kind, c.key): c for c in alert_check.conditions if c.kind in allowed}
    holding = {
        key: own
        for key, own in holding.items()
        if not (own.once and alerts.was_raised(connection, series_id, *key))
    }
    ended = []
    for alert in standing.alerts:
        if condition := holding.pop((alert.kind, alert.key), None):
            grown = alert.kind != "anomaly" and condition.size != alert.size
            if grown and alert.told_in != alert.id:
                alerts.amend(connection, alert.id, message=condition.message, size=condition.size)
            if audience and alert.kind in told and not alert.announced:
                announce(connection, alert.id, alert.severity, audience)
        elif alert.kind in alert_check.kinds:
            ended.append(alert)
    for condition in holding.values():
        period_start = condition.period_start or alert_check.period_start
        values = _columns(condition, period_start, now)
        anomaly = next((own for own in ended if own.kind == "anomaly"), None)
        if same := next((own for own in ended if _redated(own, condition)), None):
            ended.remove(same)
            alerts.amend(connection, same.id, key=condition.key, message=condition.message)
            continue
        if anomaly and condition.explains:
            ended.remove(anomaly)
            alert_id = anomaly.id
            # A meter was stuck from the start, whereas a change is one only once it has lasted.
            values |= {"raised_at": anomaly.raised_at} if condition.kind == "flatline" else {}
            alerts.amend(connection, alert_id, **values, announced=False, told_in=None)
        else:
            # The id depends on what happened and not on when it ran, so a rerun gives the same one.
            ids = (
                digest(series.name, condition.kind, condition.key, period_start, n) for n in count()
            )
            alert_id = next(own for own in ids if not alerts.is_taken(connection, own))
            alerts.raise_alert(connection, series_id, alert_id, values)
        notify(connection, "alert", series.name)
        if audience and condition.kind in told:
            announce(connection, alert_id, condition.severity, audience)
    for alert in ended:
        alerts.resolve(connection, alert.id, now)
        announce_resolved(connection, alert.id, audience)
        notify(connection, "alert", series.name)


def _redated(alert: Row[*tuple[Any, ...]], condition: Condition) -> bool:
    """Tell whether they are one change, whose onset has moved since a reading was corrected."""
    if alert.kind != condition.kind or alert.kind == "anomaly" or condition.began_at is None:
        return False
    near = alert.began_at and abs(alert.began_at - moment(condition.began_at)) <= _SAME_CHANGE
    return bool(near and alert.size * condition.size > 0)


def _columns(condition: Condition, period_start: int, now: datetime) -> dict[str, Any]:
    own = {
        name: getattr(condition, name) for name in ("kind", "key", "severity", "message", "size")
    }
    began_at = None if condition.began_at is None else moment(condition.began_at)
    return {**own, "period_start": moment(period_start), "began_at": began_at, "raised_at": now}
