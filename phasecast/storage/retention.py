"""Thin out and drop what has grown old. Each function takes the instant before which it is."""

from datetime import datetime

from sqlalchemy import Connection, delete, exists, select, update

from phasecast.storage.series import update_series
from phasecast.storage.tables import (
    alerts,
    batches,
    forecast_periods,
    forecast_points,
    forecasts,
    outbox,
    readings,
    scores,
    trend_points,
    trend_windows,
)


def thin_forecasts(connection: Connection, series_id: int, before: datetime) -> None:
    """Keep of each origin only horizon 1, in the last version from before its period began."""
    due = select(forecasts.c.id, forecasts.c.origin, forecast_periods.c.horizon).join(
        forecast_periods
    )
    rows = connection.execute(
        due.where(
            forecasts.c.series_id == series_id,
            forecasts.c.thinned.is_(False),
            forecasts.c.origin < before,
            forecast_periods.c.horizon <= 1,
        ).order_by(forecasts.c.id)
    ).all()
    kept, begun = {}, set()
    for row in rows:
        if row.horizon == 0:
            begun.add(row.origin)
        elif row.origin not in begun:
            kept[row.origin] = row.id
    for row in rows:
        if kept.get(row.origin) != row.id:
            connection.execute(delete(forecasts).filter_by(id=row.id))
            continue
        for table in (forecast_points, forecast_periods):
            later = delete(table).where(table.c.forecast_id == row.id, table.c.horizon > 1)
            connection.execute(later)
        connection.execute(update(forecasts).filter_by(id=row.id), {"thinned": True})
    if rows:
        span = scores.c.period_start.between(
            min(r.origin for r in rows), max(r.origin for r in rows)
        )
        connection.execute(delete(scores).filter_by(series_id=series_id, horizon=0).where(span))


def thin_windows(connection: Connection, series_id: int, before: datetime) -> None:
    """Drop the curves of the windows that are not landmarks. Every level stays."""
    old = (
        update(trend_windows)
        .filter_by(series_id=series_id, expendable=True)
        .where(trend_windows.c.window_end < before)
        .values(expendable=False)
    )
    for window_id in connection.scalars(old.returning(trend_windows.c.id)).all():
        connection.execute(delete(trend_points).filter_by(window_id=window_id))


def drop_results(connection: Connection, series_id: int, before: datetime) -> None:
    for column in (forecasts.c.origin, scores.c.period_start, trend_windows.c.window_end):
        connection.execute(
            delete(column.table).filter_by(series_id=series_id).where(column < before)
        )
    ended = delete(alerts).filter_by(series_id=series_id).where(alerts.c.resolved_at.is_not(None))
    undelivered = exists().where(outbox.c.alert_id == alerts.c.id, outbox.c.delivered_at.is_(None))
    connection.execute(ended.where(alerts.c.period_start < before, ~undelivered))


def drop_readings(connection: Connection, series_id: int, before: datetime) -> None:
    # Or a source that still holds them would bring them back.
    update_series(connection, series_id, readings_from=before)
    for column in (readings.c.valid_at, batches.c.last_at):
        connection.execute(
            delete(column.table).filter_by(series_id=series_id).where(column < before)
        )
