"""Give a forecast's peak its full height, by registering earlier periods at their peaks.

A flood or a hottest day comes on another date each time, so a pointwise median flattens it. Shifted
until their peaks meet, earlier periods show how far the peak stands out wherever it falls.
"""

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.result import Phases
from phasecast.models.forecast.training_data import TrainingData

_PERIODS = 12
_PRIOR_PERIODS = 1.0
# As a fraction of the period. Further from the peak, the shift says nothing about the timing.
_WIDTH = 1 / 60
# On a coarser grid one point is so much of the curve that raising it in full costs too much.
_FINE_POINTS = 31
# A higher level need not have come with more variation.
_LARGEST_GAIN = 2.0
_ON_TIME = 1 / 30


def restore_peaks(task: ForecastTask, medians: Floats, expected: Floats) -> Floats:
    """Return ``medians``, shape (n_origins, horizon, n_points), with the peaks raised.

    Args:
        expected: The pointwise forecast that was made of each earlier period.
    """
    past, raised, n_points = task.past, medians.copy(), medians.shape[2]
    for origin, curves in zip(task.origins, raised, strict=True):
        rows = np.flatnonzero(past.usable[:origin])[-_PERIODS:]
        share = min(1, n_points / _FINE_POINTS)
        if past.season != 1:
            share *= len(rows) / (len(rows) + _PRIOR_PERIODS)
        for curve in curves:
            offsets = np.arange(n_points) - curve.argmax()
            actual, usual = _comparable(past, rows, curve, expected)
            excess = _about_peak(actual, offsets) - _about_peak(usual, offsets)
            curve += share * near_peak(curve) * np.median(excess, axis=0).clip(0)
    return raised


def near_peak(curves: Floats) -> Floats:
    """Return a narrow bell for each curve, which is 1 at its highest point."""
    n_points = curves.shape[-1]
    offsets = np.arange(n_points) - curves.argmax(axis=-1, keepdims=True)
    return np.asarray(np.exp(-0.5 * (offsets / (_WIDTH * n_points)) ** 2))


def peak_phases(past: TrainingData, medians: Floats, expected: Floats) -> Phases:
    """Return how late each period's peak came. The states are early, on time and late."""
    rows = np.flatnonzero(past.usable)
    actual, usual = _comparable(past, rows, medians[0], expected)
    peaks = actual.argmax(axis=1) - usual.argmax(axis=1)
    # A summer that spans New Year may peak at either end of its year.
    delays = (peaks / medians.shape[1] + 0.5) % 1 - 0.5
    delays -= np.median(delays)
    states = np.digitize(delays, (-_ON_TIME, _ON_TIME))
    counts = np.bincount(states, minlength=3) + 1
    means = (np.bincount(states, delays, 3) + 2 * _ON_TIME * np.arange(-1, 2)) / counts
    ahead = len(medians), 1
    return Phases(
        past.start + rows,
        states,
        delays,
        np.tile(counts / counts.sum(), ahead),
        np.tile(means, ahead),
    )


def _comparable(
    past: TrainingData, rows: Integers, present: Floats, expected: Floats
) -> tuple[Floats, Floats]:
    """Return the curves in ``rows`` and their pointwise forecasts, at the ``present`` scale."""
    zero = past.centre / past.scale
    actual, level = past.curves[rows] + zero, present.mean() + zero
    gains = np.ones((len(rows), 1))
    if actual.min() > -1e-9 * zero and level > 0:
        gains = level / np.maximum(actual.mean(axis=1, keepdims=True), level / _LARGEST_GAIN)
    actual *= gains
    if past.season != 1:
        return actual, gains * (expected[rows] + zero)
    # Years share one shape, and their earlier forecasts had few to learn it from.
    return actual, present - present.mean() + actual.mean(axis=1, keepdims=True)


def _about_peak(curves: Floats, offsets: Integers) -> Floats:
    points = (curves.argmax(axis=1)[:, None] + offsets).clip(0, curves.shape[1] - 1)
    return np.take_along_axis(curves, points, axis=1)
