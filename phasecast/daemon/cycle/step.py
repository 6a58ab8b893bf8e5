"""One cycle: (saved state, new curves) → (new state, forecast, trend windows, alerts).

It reads no clock and no database, so ``run``, ``replay`` and ``backtest`` get the same numbers.
"""

import numpy as np

from phasecast.config.alerts import KINDS, Kind
from phasecast.daemon.cycle.alerts.conditions import AlertCheck, Condition
from phasecast.daemon.cycle.alerts.detection import Detector
from phasecast.daemon.cycle.alerts.thresholds import crossings
from phasecast.daemon.cycle.forecast_rows import to_rows
from phasecast.daemon.cycle.outcome import Outcome, Status
from phasecast.daemon.cycle.phase_rows import phase_rows
from phasecast.daemon.cycle.prediction import predict, predict_remainder, questions
from phasecast.daemon.cycle.rounding import Limits
from phasecast.daemon.cycle.state import SeriesState
from phasecast.daemon.cycle.trend_windows import run_trend_windows
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import Curves
from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.naive import naive_forecast
from phasecast.readings import Readings

# Lateness goes by the wall clock, which a cycle does not see.
_CHECKED: tuple[Kind, ...] = tuple(kind for kind in KINDS if kind != "stale")


def run_cycle(
    series: Series,
    curves: Curves,
    memories: State,
    *,
    revised: bool,
    overdue: str | None = None,
    begun: Readings | None = None,
) -> Outcome:
    """Forecast from the end of ``curves``, re-run the trend windows, and check for alerts.

    Args:
        revised: Values that ``memories`` has seen were corrected, or arrived late.
        overdue: What to say of a named covariate that has stopped coming.
        begun: The readings since the end of ``curves``. Only the alerts take them in.
    """
    grid, origin, history = curves.grid, curves.origin, curves.history(series)
    predicting, result = predict(series, grid.period, history, memories, revised=revised)
    naive = naive_forecast(history, min(series.horizon(grid.period), len(result.forecast)))
    windows = run_trend_windows(series, grid, history, memories)
    stored = {} if revised else part("phases", memories)
    stored, phases = phase_rows(result.phases, grid, origin, len(naive), stored)
    remembered = {**predicting, **windows.memories, **nest("phases", stored)}

    closed = curves.opening_hours(series).closed(origin, len(naive))
    conditions = list(crossings(series, grid, origin, result.paths[:, : len(naive)], closed))
    changes = None
    if series.settings.alerts.kinds:
        detector = Detector(series, grid, history, begun or Readings())
        watched, found = detector.advance(result, part("watch", memories))
        remembered.update(nest("watch", watched))
        conditions, changes = [*conditions, *found.conditions], found.changes
    if fallback := result.reason or overdue:
        message = f"{series.name}: forecast by {result.model}; {fallback}"
        conditions.append(Condition("degraded", "", "info", message))

    reasons = [reason for reason in (fallback, *windows.problems) if reason]
    return Outcome(
        SeriesState(curves, series.covariates, series.fingerprint, remembered, series.excluded),
        Status("degraded" if fallback else "ok", ". Also, ".join(reasons) or None),
        to_rows(result, naive, closed, grid, origin, result.details, limits=_limits(series)),
        tuple(windows.results),
        AlertCheck(_CHECKED, tuple(conditions), grid.start(origin - 1), changes),
        phases,
    )


def announce(series: Series, curves: Curves, begun: Readings | None = None) -> Outcome:
    """Tell what the cycle, or the revision of a period that has ``begun``, will ask of experts."""
    partial = None if begun is None else _partial(series, curves, begun)
    return Outcome(questions=questions(series, curves.grid.period, curves.history(series), partial))


def check_alerts(
    series: Series, curves: Curves, memories: State, begun: Readings
) -> AlertCheck | None:
    """Judge the readings of the period that has ``begun``, without a new forecast."""
    if not series.settings.alerts.kinds:
        return None
    detector = Detector(series, curves.grid, curves.history(series), begun)
    return detector.check(part("watch", memories))


def revise_remainder(series: Series, curves: Curves, memories: State, begun: Readings) -> Outcome:
    """Forecast the rest of the period that has ``begun`` again, and the periods after it."""
    grid, origin, history = curves.grid, curves.origin, curves.history(series)
    partial = _partial(series, curves, begun)
    result = predict_remainder(series, grid.period, history, memories, partial)
    if result is None:
        return Outcome()
    details = {**result.details, "points_read": int(np.isfinite(partial).sum())}
    after = int(begun.times[-1])
    naive = naive_forecast(history, min(series.horizon(grid.period), len(result.forecast)))
    closed = curves.opening_hours(series).closed(origin, len(naive))
    forecast = to_rows(
        result, naive, closed, grid, origin, details, after=after, limits=_limits(series)
    )
    if forecast is None:
        return Outcome()
    # A revision can raise a threshold's alert but ends none, or it would flap all day.
    conditions = tuple(crossings(series, grid, origin, result.paths[:, : len(naive)], closed))
    return Outcome(forecast=forecast, alert_check=AlertCheck((), conditions, grid.start(origin)))


def _limits(series: Series) -> Limits:
    return series.settings.minimum, series.settings.maximum


def _partial(series: Series, curves: Curves, begun: Readings) -> Floats:
    partial: Floats = curves.grid.cut(begun.without(series.excluded), curves.origin, 1)[0]
    return partial
