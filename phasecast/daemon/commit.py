"""Write a cycle's outcome, all in the caller's transaction."""

from datetime import datetime

import numpy as np
from sqlalchemy import Connection

from phasecast.config.alerts import KINDS
from phasecast.daemon.alerts.record import record_verdict
from phasecast.daemon.cycle import Outcome
from phasecast.daemon.grid import Grid
from phasecast.daemon.retention import apply_retention
from phasecast.daemon.scoring import score
from phasecast.daemon.series import Series
from phasecast.daemon.state import encode
from phasecast.readings import Readings
from phasecast.storage import forecasts
from phasecast.storage.notify import notify
from phasecast.storage.outbox import Audience
from phasecast.storage.series import save_state
from phasecast.storage.trends import store_window


def store_outcome(
    connection: Connection,
    series: Series,
    series_id: int,
    outcome: Outcome,
    *,
    actual: Readings,
    now: datetime,
    audience: Audience,
) -> None:
    """Store everything in ``outcome``. ``actual`` holds the readings of its closed periods."""
    if outcome.forecast:
        forecasts.store_forecast(connection, series_id, outcome.forecast, now)
        notify(connection, "forecast", series.name)
    for window in outcome.windows:
        store_window(connection, series_id, window)
    if outcome.verdict:
        told = _worth_telling(outcome, now)
        record_verdict(connection, series, series_id, outcome.verdict, now, audience, told=told)
    if outcome.state:
        save_state(connection, series_id, *encode(outcome.state))
        grid, origin = outcome.state.curves.grid, outcome.state.curves.origin
        for period in outcome.closed:
            _score_period(connection, series, series_id, grid, period, actual)
        reach = series.reach(grid.period)
        apply_retention(connection, series_id, grid, origin, series.settings.retention, reach)


def _worth_telling(outcome: Outcome, now: datetime) -> tuple[str, ...]:
    """History pages no one, but a limit about to be crossed is no history, even on import."""
    if outcome.news:
        return KINDS
    points = outcome.forecast.points if outcome.forecast else None
    ahead = points and points["valid_at"][points["horizon"] <= 1][-1] > now.timestamp()
    return ("threshold",) if ahead else ()


def _score_period(
    connection: Connection,
    series: Series,
    series_id: int,
    grid: Grid,
    period: int,
    readings: Readings,
) -> None:
    start, earliest = grid.start(period), grid.start(period - series.reach(grid.period) + 1)
    readings = readings.between(grid.cutoff(period), grid.cutoff(period + 1))
    rows = []
    for identity, points in forecasts.forecasts_of_period(connection, series_id, start, earliest):
        actual = grid.values_at(readings, points["valid_at"])
        if np.isfinite(actual).any():
            rows.append({**identity, **score(points, actual)})
    if rows:
        forecasts.store_scores(connection, series_id, start, rows)
