"""Functional autoregression of the curves as they are: ``sp`` without registration."""

import numpy as np

from phasecast.models.arrays import State
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.shape_preserving.autoregression import (
    find_components,
    fit_autoregression,
)


class Far:
    """One operator on principal component scores, about the seasonal means."""

    full_refit_every = 1

    def periods_needed(self, season: int) -> int:
        """See ``Model``."""
        return 10

    def predict(self, task: ForecastTask, memory: State) -> Prediction:
        """See ``Model``."""
        past = task.past
        places = (past.start + np.arange(len(past) + task.horizon)) % past.season
        known = past.usable & (np.arange(len(past)) < task.first)
        components = find_components(past.curves[known], places[: len(past)][known], past.season)
        scores = components.scores(past.curves, places[: len(past)])
        fit = fit_autoregression(scores, np.zeros(len(past), np.int64), 1, known)
        ahead = fit.forecast(scores, task.origins, np.ones((*task.targets.shape, 1)))
        return Prediction(
            components.curves(ahead, places[task.targets]),
            details={"order": fit.order, "dimension": fit.dimension},
        )
