"""Thin out and drop what has grown old. Each function takes the instant before which it is."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import BindParameter, Connection, bindparam, delete, exists, select, update

from phasecast.storage.results.forecasts import IS_REVISION
from phasecast.storage.sql.bulk import execute_each
from phasecast.storage.tables.alerts import alerts, outbox
from phasecast.storage.tables.results import (
    forecast_periods,
    forecasts,
    phases,
    scheduled_scores,
    scores,
    trend_points,
    trend_warps,
    trend_windows,
)

_ROW: BindParameter[int] = bindparam("row")
_DUE = (
    select(forecasts.c.id, forecasts.c.series_id, forecasts.c.origin, forecast_periods.c.horizon)
    .add_columns(forecasts.c.deadline)
    .join(forecast_periods)
    .where(forecasts.c.series_id.in_(bindparam("ids")), ~forecasts.c.thinned)
    .where(forecasts.c.origin < bindparam("before"), forecast_periods.c.horizon <= 1)
    .order_by(forecasts.c.id)
)
_DROP_FORECAST = delete(forecasts).where(forecasts.c.id == _ROW)
_DROP_LATER_PERIODS = delete(forecast_periods).where(
    forecast_periods.c.forecast_id == _ROW, forecast_periods.c.horizon > 1
)
_OLD_REVISIONS = select(forecasts.c.id).where(
    forecasts.c.series_id.in_(bindparam("ids")),
    ~forecasts.c.thinned,
    forecasts.c.origin < bindparam("before"),
    forecasts.c.deadline.is_(None),
    IS_REVISION,
)
_SHORTEN_REVISIONS = delete(forecast_periods).where(
    forecast_periods.c.forecast_id.in_(_OLD_REVISIONS), forecast_periods.c.horizon > 1
)
_MARK_THINNED = update(forecasts).where(forecasts.c.id == _ROW).values(thinned=True)
_DROP_OLD_SCORES = delete(scores).where(
    scores.c.series_id.in_(bindparam("ids")), scores.c.period_start < bindparam("before")
)
# Apart, so that neither walks through the years of horizon 1.
_DROP_OTHER_SCORES = [
    _DROP_OLD_SCORES.where(h) for h in (scores.c.horizon < 1, scores.c.horizon > 1)
]
_EXPENDABLE = (
    select(trend_windows.c.id, trend_windows.c.window_periods)
    .where(trend_windows.c.series_id.in_(bindparam("ids")), trend_windows.c.expendable)
    .where(trend_windows.c.window_end < bindparam("before"))
)
_MARK_EXPENDED = update(trend_windows).where(trend_windows.c.id == _ROW).values(expendable=False)
_DROP_TREND_POINTS = delete(trend_points).where(trend_points.c.window_id == _ROW)
_DROP_OLD_WARPS = delete(trend_warps).where(
    trend_warps.c.series_id.in_(bindparam("ids")),
    # Naming the lengths lets the key's next column narrow the search.
    trend_warps.c.window_periods.in_(bindparam("lengths")),
    trend_warps.c.valid_at < bindparam("before"),
)


def shorten_revisions(connection: Connection, ids: Sequence[int], before: datetime) -> None:
    """Keep of each revision only horizon 0. Every reading adds one, with a week's rows."""
    connection.execute(_SHORTEN_REVISIONS, {"ids": ids, "before": before})


def thin_forecasts(connection: Connection, ids: Sequence[int], before: datetime) -> None:
    """Keep of each origin only horizon 1, in the last version from before its period began.

    The forecasts of deadlines stay whole.
    """
    old = {"ids": ids, "before": before}
    rows = connection.execute(_DUE, old).all()
    if not rows:
        return
    execute_each(connection, _MARK_THINNED, [{"row": row.id} for row in rows if row.deadline])
    rows = [row for row in rows if not row.deadline]
    last, begun = {}, set()
    for row in rows:
        if row.horizon == 0:
            begun.add((row.series_id, row.origin))
        elif (row.series_id, row.origin) not in begun:
            last[row.series_id, row.origin] = row.id
    kept = set(last.values())
    execute_each(connection, _DROP_FORECAST, [{"row": r.id} for r in rows if r.id not in kept])
    for statement in (_DROP_LATER_PERIODS, _MARK_THINNED):
        execute_each(connection, statement, [{"row": key} for key in last.values()])
    for statement in _DROP_OTHER_SCORES:
        connection.execute(statement, old)


def thin_windows(connection: Connection, ids: Sequence[int], before: datetime) -> None:
    """Drop the curves of the windows that are not landmarks, and the warps. Every level stays."""
    old = connection.execute(_EXPENDABLE, {"ids": ids, "before": before}).all()
    for statement in (_DROP_TREND_POINTS, _MARK_EXPENDED):
        execute_each(connection, statement, [{"row": key} for key, _ in old])
    if lengths := sorted({periods for _, periods in old}):
        connection.execute(_DROP_OLD_WARPS, {"ids": ids, "lengths": lengths, "before": before})


def drop_results(connection: Connection, ids: Sequence[int], before: datetime) -> None:
    timing = phases.c.period_start, trend_warps.c.valid_at
    scored = scores.c.period_start, scheduled_scores.c.period_start
    for column in (forecasts.c.origin, *scored, trend_windows.c.window_end, *timing):
        own = column.table.c.series_id.in_(ids)
        connection.execute(delete(column.table).where(own, column < before))
    ended = delete(alerts).where(alerts.c.series_id.in_(ids), alerts.c.resolved_at.is_not(None))
    undelivered = exists().where(outbox.c.alert_id == alerts.c.id, outbox.c.delivered_at.is_(None))
    connection.execute(ended.where(alerts.c.period_start < before, ~undelivered))
