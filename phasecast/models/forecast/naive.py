"""The yardstick: the same period of the last season. Importing this loads no compiled code."""

import numpy as np

from phasecast.models.arrays import Floats, Integers, State
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.gaps import fill_gaps
from phasecast.models.history import History


class Naive:
    """Repeats the last season, or the last period until a whole season has been seen."""

    full_refit_every = 1

    def periods_needed(self, season: int) -> int:
        """See ``Model``."""
        return 1

    def predict(self, task: ForecastTask, memory: State) -> Prediction:
        """See ``Model``."""
        rows = _repeated_rows(task.origins, task.horizon, task.past.season)
        return Prediction(task.past.curves[rows])


def naive_forecast(history: History, horizon: int = 1) -> Floats:
    """Return the naive forecast, shape (horizon, n_points); NaN only if nothing was ever read."""
    latest = history.values[-history.season :]
    if len(latest) == history.season and np.isfinite(latest).all():
        return latest[np.arange(horizon) % history.season]
    read = np.isfinite(history.values)
    if not read.any():
        return np.full((horizon, read.shape[1]), np.nan)
    values = np.where(read, history.values, np.nan)[read.any(axis=1).argmax() :]
    rows = _repeated_rows(np.array([len(values)]), horizon, history.season)[0]
    whole = np.isfinite(values[rows]).all()
    return np.asarray((values if whole else fill_gaps(values, history.season))[rows])


def _repeated_rows(origins: Integers, horizon: int, season: int) -> Integers:
    rows = origins[:, None] - season + np.arange(horizon) % season
    return np.where(rows >= 0, rows, origins[:, None] - 1)
