"""Raise and resolve alerts after a check, in the caller's transaction."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import Connection

from phasecast.config.alerts import KINDS
from phasecast.daemon.cycle.alerts.conditions import AlertCheck
from phasecast.daemon.series import Series, digest
from phasecast.instants import moment
from phasecast.storage.results import alerts
from phasecast.storage.results.outbox import Audience, announce, announce_resolved
from phasecast.storage.sql.notify import notify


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
    """Raise what is new and resolve what has ended.

    Args:
        told: The kinds that ``audience`` is told of. The others are told later, if they last.
    """
    series_id, allowed = standing.series_id, series.settings.alerts.kinds
    holding = {(c.kind, c.key): c for c in alert_check.conditions if c.kind in allowed}
    for alert in standing.alerts:
        if holding.pop((alert.kind, alert.key), None):
            if audience and alert.kind in told and not alert.announced:
                announce(connection, alert.id, alert.severity, audience)
        elif alert.kind in alert_check.kinds:
            alerts.resolve(connection, alert.id, now)
            announce_resolved(connection, alert.id, audience)
            notify(connection, "alert", series.name)
    period_start = moment(alert_check.period_start)
    for condition in holding.values():
        # The id depends on what happened and not on when it ran, so a rerun gives the same one.
        earlier = alerts.count_raised(connection, series_id, condition.kind, period_start)
        alert_id = digest(
            series.name, condition.kind, condition.key, alert_check.period_start, earlier
        )
        values = {**vars(condition), "period_start": period_start, "raised_at": now}
        alerts.raise_alert(connection, series_id, alert_id, values)
        notify(connection, "alert", series.name)
        if audience and condition.kind in told:
            announce(connection, alert_id, condition.severity, audience)
