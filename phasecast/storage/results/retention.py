"""Thin out and drop what has grown old.

Each rule takes the Unix times ``since`` which, and ``before`` which, results have come of age. A
series' marks say where each rule left off, so that none passes through all its years again.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Table, bindparam, delete, exists, select

from phasecast.instants import moment
from phasecast.storage.results.trends import drop_curves, drop_windows
from phasecast.storage.results.warps import drop_warps
from phasecast.storage.sql.bulk import execute_in_parts
from phasecast.storage.sql.days import EARLIEST, LATEST, days_between, in_days
from phasecast.storage.sql.upserts import insert_or_replace
from phasecast.storage.tables.alerts import alerts, outbox
from phasecast.storage.tables.results import (
    forecast_blocks,
    forecast_periods,
    forecasts,
    retention_marks,
    scheduled_scores,
    scores,
    trend_windows,
)


def _old(table: Table, instant: str) -> tuple[Any, ...]:
    return in_days(table), table.c[instant] < bindparam("before")


_MARKS = select(retention_marks).where(retention_marks.c.series_id.in_(bindparam("ids")))
_FORECASTS = select(forecasts.c.id).where(*_old(forecasts, "origin"))
_UNSCHEDULED = _FORECASTS.where(forecasts.c.deadline.is_(None))
_REVISIONS = _UNSCHEDULED.where(forecasts.c.revises)
_VERSIONS = _UNSCHEDULED.add_columns(forecasts.c.series_id, forecasts.c.origin, forecasts.c.revises)
_DROP_PERIODS = [
    delete(table).where(table.c.forecast_id.in_(bindparam("ids")), table.c.horizon > bindparam("h"))
    for table in (forecast_blocks, forecast_periods)
]
_DROP_FORECASTS = delete(forecasts).where(forecasts.c.id.in_(bindparam("ids")))
_DROP_SCORES = [delete(own).where(*_old(own, "period_start")) for own in (scores, scheduled_scores)]
_DROP_OTHER_SCORES = _DROP_SCORES[0].where(scores.c.horizon != 1)
_WINDOWS = select(trend_windows.c.id).where(*_old(trend_windows, "window_end"))
_EXPENDABLE = _WINDOWS.where(trend_windows.c.expendable)


def load_marks(connection: Connection, ids: Sequence[int]) -> dict[int, dict[str, int]]:
    """Return, by series and rule, the time up to which it has been applied."""
    stored = {row[0]: row[1:] for row in connection.execute(_MARKS, {"ids": ids}).all()}
    rules = retention_marks.c.keys()[1:]
    never = [EARLIEST] * len(rules)
    return {key: dict(zip(rules, stored.get(key, never), strict=True)) for key in ids}


def save_marks(connection: Connection, marks: Mapping[int, Mapping[str, int]]) -> None:
    rows = [{"series_id": key, **own} for key, own in marks.items()]
    insert_or_replace(connection, retention_marks, rows)


def shorten_revisions(connection: Connection, ids: Sequence[int], since: int, before: int) -> None:
    """Keep of each revision only horizon 0. Every reading adds one, with a week's points."""
    _keep_horizons(connection, connection.scalars(_REVISIONS, _span(ids, since, before)).all(), 1)


def thin_forecasts(connection: Connection, ids: Sequence[int], since: int, before: int) -> None:
    """Keep of each origin only horizon 1, in the last version from before its period began.

    The forecasts of deadlines stay whole.
    """
    span = _span(ids, since, before)
    versions = sorted(connection.execute(_VERSIONS, span).all())
    last, begun = {}, set()
    for number, key, origin, revises in versions:
        if revises:
            begun.add((key, origin))
        elif (key, origin) not in begun:
            last[key, origin] = number
    kept = set(last.values())
    _drop_forecasts(connection, [row[0] for row in versions if row[0] not in kept])
    _keep_horizons(connection, sorted(kept), 1)
    connection.execute(_DROP_OTHER_SCORES, span)


def thin_windows(connection: Connection, ids: Sequence[int], since: int, before: int) -> None:
    """Drop the curves of the windows that are not landmarks, and the warps. Every level stays."""
    drop_curves(connection, connection.scalars(_EXPENDABLE, _span(ids, since, before)).all())
    drop_warps(connection, ids, before)


def drop_results(connection: Connection, ids: Sequence[int], since: int, before: int) -> None:
    span = _span(ids, since, before)
    _drop_forecasts(connection, connection.scalars(_FORECASTS, span).all())
    drop_windows(connection, connection.scalars(_WINDOWS, span).all())
    for statement in _DROP_SCORES:
        connection.execute(statement, span)
    drop_warps(connection, ids, before)
    ended = delete(alerts).where(alerts.c.series_id.in_(ids), alerts.c.resolved_at.is_not(None))
    undelivered = exists().where(outbox.c.alert_id == alerts.c.id, outbox.c.delivered_at.is_(None))
    connection.execute(ended.where(alerts.c.period_start < moment(before), ~undelivered))


def drop_all_results(connection: Connection, series_id: int) -> None:
    """Call this before removing a series, since no foreign key takes its results with it."""
    drop_results(connection, [series_id], EARLIEST, LATEST)


def _span(ids: Sequence[int], since: int, before: int) -> dict[str, Any]:
    return {"ids": ids, "before": moment(before), **days_between(since, before - 1)}


def _keep_horizons(connection: Connection, forecast_ids: Sequence[int], last: int) -> None:
    for statement in _DROP_PERIODS:
        execute_in_parts(connection, statement, forecast_ids, h=last)


def _drop_forecasts(connection: Connection, forecast_ids: Sequence[int]) -> None:
    _keep_horizons(connection, forecast_ids, -1)
    execute_in_parts(connection, _DROP_FORECASTS, forecast_ids)
