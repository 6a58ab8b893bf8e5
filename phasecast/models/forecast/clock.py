"""The clock expert: a regression for each time of day, for series that run by the clock."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.departures import Departures, earlier, span_mean
from phasecast.models.forecast.model import Task
from phasecast.models.forecast.profile import running_mean
from phasecast.models.forecast.ridge import fit_pointwise

_STRENGTH = 3.0
_WIDTH = 1 / 24
_RATE = 0.3


def forecast_by_clock(task: Task, departures: Departures) -> Floats:
    """Return curves of shape (n_origins, horizon, n_points)."""
    latest = departures.latest
    sizes = np.linalg.norm(departures.summary, axis=1, keepdims=True)
    tamed = latest * np.minimum(1, 1.5 / (sizes + 1e-12))
    recent = running_mean(tamed[1:], _RATE, 1)
    height = departures.expected[:, 0] - departures.expected[:, 0].min(axis=1, keepdims=True)
    energy = (height**2).sum(axis=1)
    gain = (latest * earlier(height, 1)).sum(axis=1) / (
        earlier(energy, 1) + 0.1 * energy[: task.first].mean() + 1e-12
    )
    evening = span_mean(latest, 11 / 12, 1)
    at_the_same_time = [
        latest,
        earlier(tamed, 1),
        recent,
        running_mean(tamed[1:], _RATE, task.past.season),
        height * gain[:, None],
    ]
    of_whole_curves = [
        latest[:, -1],
        evening,
        earlier(evening, 1),
        span_mean(latest, 3 / 4, 1),
        span_mean(latest, 1 / 2, 3 / 4),
        latest.mean(axis=1),
        tamed.mean(axis=1),
        recent.mean(axis=1),
    ]
    inputs = np.empty((latest.shape[1], len(at_the_same_time + of_whole_curves), len(latest)))
    for k, values in enumerate(at_the_same_time + of_whole_curves):
        inputs[:, k] = values.T
    coefficients = fit_pointwise(
        inputs[:, :, : task.first],
        np.ascontiguousarray(departures.targets.transpose(2, 0, 1)),
        departures.weights,
        strength=_STRENGTH,
        width=_WIDTH,
    )
    change = inputs[:, :, task.first :].transpose(0, 2, 1) @ coefficients
    return np.asarray(departures.expected[task.first :] + change.transpose(1, 2, 0))
