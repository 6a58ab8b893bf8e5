"""One cycle: (saved state, new curves) → (new state, forecast, trend windows, alerts).

It reads no clock and no database, so ``run``, ``replay`` and ``backtest`` get the same numbers.
"""

from dataclasses import dataclass

from phasecast.daemon.curves import Curves
from phasecast.daemon.publish import publish
from phasecast.daemon.series import Series, digest
from phasecast.daemon.state import SeriesState
from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.forecaster import advance
from phasecast.models.forecast.naive import naive_forecast
from phasecast.models.forecast.outlook import ForecastOptions, Outlook
from phasecast.storage.forecasts import Forecast


@dataclass(frozen=True)
class Status:
    """A row of ``series_status``: ok, degraded, waiting or failed, and why."""

    state: str
    reason: str | None = None


@dataclass(frozen=True)
class Outcome:
    """What is to be committed together. None leaves what is stored as it is.

    Attributes:
        closed: The periods whose readings are now complete, or have changed.
        final: Whether the series has nothing further to do until new readings come.
    """

    state: SeriesState | None = None
    status: Status | None = None
    forecast: Forecast | None = None
    closed: range = range(0)
    final: bool = False


def run_cycle(series: Series, curves: Curves, memories: State, *, revised: bool) -> Outcome:
    """Forecast from the end of ``curves``.

    Args:
        revised: Values that ``memories`` has seen were corrected, or arrived late.
    """
    grid, origin = curves.grid, curves.origin
    history = curves.history(series)
    options, prefix = _forecast_options(series, curves)
    memory, outlook = advance(
        history, part(prefix, memories), options, series.seed(origin), revised=revised
    )
    naive = naive_forecast(history, series.horizon(grid.period))
    forecast = publish(outlook, naive, grid, origin, outlook.details)
    state = SeriesState(curves, series.covariates, series.fingerprint, nest(prefix, memory))
    return Outcome(state, _status(outlook), forecast)


def _forecast_options(series: Series, curves: Curves) -> tuple[ForecastOptions, str]:
    """Return the options, and the prefix of the memory that was made with them."""
    own = series.settings
    options = ForecastOptions(own.model, series.reach(curves.grid.period), own.minimum, own.maximum)
    return options, f"forecast:{digest(options, own.holidays, own.special_days)}"


def _status(outlook: Outlook) -> Status:
    return Status("degraded" if outlook.reason else "ok", outlook.reason)
