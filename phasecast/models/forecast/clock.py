"""The clock expert: a regression for each time of day, for series that run by the clock."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.departures import Departures, earlier, lengths, span_mean
from phasecast.models.forecast.model import Task
from phasecast.models.forecast.ridge import fit_pointwise
from phasecast.models.forecast.smoothing import running_mean

# See ``fit_pointwise``.
_STRENGTH = 2.0
_WIDTH = 1 / 24
# Of the running means of departures.
_RATE = 0.3
# Beside the last departure stands a copy cut to this many usual ones, so that the regression
# can learn how much of a large departure lasts.
_TAME = 1.5


def forecast_by_clock(task: Task, departures: Departures) -> Floats:
    """Return curves of shape (n_origins, horizon, n_points)."""
    latest, n_points = departures.latest, departures.latest.shape[1]
    tamed = latest * np.minimum(1, _TAME / (lengths(departures.summary) + 1e-12))[:, None]
    recent = running_mean(tamed[1:], _RATE, 1)
    # The last period's departure as a share of its height, applied to the next one's height.
    height = departures.expected[:, 0].astype(np.float64)
    height -= height.min(axis=1, keepdims=True)
    energy = lengths(height) ** 2
    gain = np.einsum("np,np->n", latest, earlier(height, 1))
    gain /= earlier(energy, 1) + 0.1 * energy[: task.first].mean() + 1e-12
    at_the_same_time = [
        latest,
        earlier(tamed, 1),
        recent,
        running_mean(tamed[1:], _RATE, task.past.season),
        height * gain[:, None],
    ]
    evening, whole = latest @ span_mean(n_points, 11 / 12, 1), span_mean(n_points, 0, 1)
    of_whole_curves = [
        latest[:, -1],
        evening,
        earlier(evening, 1),
        latest @ span_mean(n_points, 3 / 4, 1),
        latest @ span_mean(n_points, 1 / 2, 3 / 4),
        latest @ whole,
        tamed @ whole,
        recent @ whole,
    ]
    terms = at_the_same_time + of_whole_curves
    inputs = np.empty((n_points, len(terms), len(latest)), np.float32)
    for k, term in enumerate(terms):
        inputs[:, k] = term.T.astype(np.float32)
    past, present = inputs[:, :, : task.first], inputs[:, :, task.first :]
    coefficients = fit_pointwise(
        past, departures.targets, departures.weights, strength=_STRENGTH, width=_WIDTH
    )
    change = present.mT @ coefficients
    return np.asarray(departures.expected[task.first :] + change.transpose(1, 2, 0))
