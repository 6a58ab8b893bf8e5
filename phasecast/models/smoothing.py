"""Weighted means along a curve, and from one period to the next."""

from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import strict


@lru_cache(maxsize=8)
def smoother(n_points: int, width: float) -> Floats:
    """Return the matrix whose rows are Gaussian weights about each point.

    Args:
        width: Their standard deviation, as a fraction of the period.
    """
    points = np.arange(n_points)
    distance = np.abs(points[:, None] - points) / (width * n_points)
    # Cut off, because arithmetic on numbers near underflow is very slow.
    weights: Floats = np.exp(-0.5 * np.minimum(distance, 8) ** 2) * (distance < 8)
    weights /= weights.sum(axis=1, keepdims=True)
    weights.flags.writeable = False
    return weights


def running_mean(values: Floats, rate: float, step: int) -> Floats:
    """Return for each row, and one more, the exponential mean of every ``step``-th before it."""
    means = np.zeros((len(values) + 1, values.shape[1]))
    _follow(np.ascontiguousarray(values, np.float64), rate, step, means)
    return means


@strict
def _follow(values: Floats, rate: float, step: int, means: Floats) -> None:
    for row in range(len(means) - step):
        for point in range(values.shape[1]):
            before = means[row, point]
            means[row + step, point] = before + rate * (values[row, point] - before)
