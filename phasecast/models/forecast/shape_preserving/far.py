"""Functional autoregression of the curves as they are: ``sp`` without registration."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from phasecast.models.arrays import Floats, Integers, State
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving.autoregression import (
    Autoregression,
    fit_autoregression,
)
from phasecast.models.forecast.shape_preserving.means import Centred, centre


@dataclass(frozen=True)
class Far:
    """One operator on principal component scores, about the seasonal means."""

    options: SpOptions = field(default_factory=SpOptions)
    full_refit_every: ClassVar[int] = 1

    def periods_needed(self, season: int) -> int:
        """See ``Model``."""
        return 10 if season == 7 or self.options.published else 3

    def predict(self, task: ForecastTask, memory: State) -> Prediction:
        """See ``Model``."""
        past = task.past
        known = past.usable & (np.arange(len(past)) < task.first)
        centred = centre(task, past.curves, known, published=self.options.published)
        curves, fit = unregistered_forecast(centred, task.origins, self.options)
        details = {"order": fit.order, "dimension": fit.dimension}
        return Prediction(curves, details=details, save_filters=centred.save_filters)


def unregistered_forecast(
    centred: Centred, origins: Integers, options: SpOptions
) -> tuple[Floats, Autoregression]:
    """Return the forecasts from ``origins`` by a single operator, and that operator."""
    alike, means = np.zeros(len(centred.departures), np.int64), centred.expected(origins)
    fit = fit_autoregression(centred.departures, alike, 1, centred.learn_from, options)
    return means + fit.forecast(origins, np.ones((*means.shape[:2], 1))), fit
