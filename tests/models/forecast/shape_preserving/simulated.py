"""Simulated curves whose timing is known, and one fit of a model to them."""

import numpy as np

from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.training_data import prepare
from tests.models.forecast.series import history_of


def peaks_at(times, heights=1.0, n_points=48, *, noise=0.01, seed=0):
    """Return a curve for each time, with one peak there that wraps round the period's ends."""
    apart = (np.arange(n_points) / n_points - np.reshape(times, (-1, 1)) + 0.5) % 1 - 0.5
    curves = np.reshape(heights, (-1, 1)) * np.exp(-((apart / 0.08) ** 2))
    return curves + np.random.default_rng(seed).normal(0, noise, curves.shape)


def tide(n_days, *, noise=0.05):
    """Return hourly days of three waves, none of whose lengths divides a day."""
    times = np.arange(24 * n_days) / 24
    waves = [(1.0, 1.87, 0.3), (0.5, 0.91, 2.0), (0.3, 1.79, 4.0)]
    sea = sum(size * np.cos(2 * np.pi * rate * times + phase) for size, rate, phase in waves)
    return (sea + np.random.default_rng(0).normal(0, noise, len(times))).reshape(-1, 24)


def task_of(values, first=None, horizon=1, **calendar):
    past = prepare(history_of(values, **calendar))
    return ForecastTask(past, len(past) if first is None else first, horizon, seed=0)


def predicted(model, values, first=None, horizon=1, **calendar):
    """Return the forecasts from ``first`` on in the curves' units, and the whole prediction."""
    task = task_of(values, first, horizon, **calendar)
    prediction = model.predict(task, {})
    assert prediction.reason is None
    return task.past.centre + task.past.scale * prediction.curves, prediction
