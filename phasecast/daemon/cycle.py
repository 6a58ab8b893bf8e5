"""One cycle: (saved state, new curves) → (new state, forecast, trend windows, alerts).

It reads no clock and no database, so ``run``, ``replay`` and ``backtest`` get the same numbers.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.config.alerts import KINDS, Kind
from phasecast.daemon.alerts.conditions import Condition, Verdict
from phasecast.daemon.alerts.findings import watch
from phasecast.daemon.alerts.thresholds import crossings
from phasecast.daemon.curves import Curves
from phasecast.daemon.prediction import predict, predict_remainder
from phasecast.daemon.publish import publish
from phasecast.daemon.series import Series
from phasecast.daemon.state import SeriesState
from phasecast.daemon.windows import run_windows
from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.naive import naive_forecast
from phasecast.readings import Readings
from phasecast.storage.forecasts import Forecast
from phasecast.storage.trends import TrendWindow

# Lateness goes by the wall clock, which a cycle does not see.
_CHECKED: tuple[Kind, ...] = tuple(kind for kind in KINDS if kind != "stale")


@dataclass(frozen=True)
class Status:
    """A series' state (ok, degraded, waiting or failed), and what its operator should know."""

    state: str
    reason: str | None = None


@dataclass(frozen=True)
class Outcome:
    """What is to be committed together. None leaves what is stored as it is.

    Attributes:
        closed: The periods whose readings are now complete, or have changed.
        news: Whether it is about the present, and not history that is imported or caught up on.
        final: Whether the series has nothing further to do until new readings come.
    """

    state: SeriesState | None = None
    status: Status | None = None
    forecast: Forecast | None = None
    windows: tuple[TrendWindow, ...] = ()
    verdict: Verdict | None = None
    closed: range = range(0)
    news: bool = False
    final: bool = False


def run_cycle(series: Series, curves: Curves, memories: State, *, revised: bool) -> Outcome:
    """Forecast from the end of ``curves``, re-run the trend windows, and check for alerts.

    Args:
        revised: Values that ``memories`` has seen were corrected, or arrived late.
    """
    grid, origin, history = curves.grid, curves.origin, curves.history(series)
    predicting, outlook = predict(series, grid.period, history, memories, revised=revised)
    naive = naive_forecast(history, min(series.horizon(grid.period), len(outlook.forecast)))
    windows = run_windows(series, grid, history, memories)
    remembered = {**predicting, **windows.memories}

    conditions = list(crossings(series, grid, origin, outlook.paths[:, : len(naive)]))
    if series.settings.alerts.kinds:
        watched = part("watch", memories)
        watched, found = watch(series, grid, history, outlook, watched)
        remembered.update(nest("watch", watched))
        conditions += found
    if fallback := outlook.reason:
        message = f"{series.name}: forecast by {outlook.model}; {fallback}"
        conditions.append(Condition("degraded", "", "info", message))

    reasons = [reason for reason in (fallback, *windows.problems) if reason]
    return Outcome(
        SeriesState(curves, series.covariates, series.fingerprint, remembered),
        Status("degraded" if fallback else "ok", ". Also, ".join(reasons) or None),
        publish(outlook, naive, grid, origin, outlook.details),
        tuple(windows.results),
        Verdict(_CHECKED, tuple(conditions), grid.start(origin - 1)),
    )


def revise_remainder(series: Series, curves: Curves, memories: State, begun: Readings) -> Outcome:
    """Forecast the rest of the period that has ``begun`` again, with horizon 0."""
    grid, origin, history = curves.grid, curves.origin, curves.history(series)
    partial = grid.cut(begun, origin, 1)[0]
    outlook = predict_remainder(series, grid.period, history, memories, partial)
    if outlook is None:
        return Outcome()
    details = {"points_read": int(np.isfinite(partial).sum())}
    after = int(begun.times[-1])
    forecast = publish(outlook, naive_forecast(history), grid, origin, details, after=after)
    if not len(forecast.points["valid_at"]):
        return Outcome()
    # A revision can raise a threshold's alert but ends none, or it would flap all day.
    conditions = tuple(crossings(series, grid, origin, outlook.paths))
    return Outcome(forecast=forecast, verdict=Verdict((), conditions, grid.start(origin)))
