"""A transform, chosen from the data, under which errors are more alike in size at every level.

It compresses the levels where errors are large: both tails of a price, the top of a count. A mean
taken under it comes back as something nearer the median.
"""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import looped, strict
from phasecast.models.lanes import greater, in_lanes, padded

# The slope may change at these quantiles of the level.
_KNOTS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
_N_KNOTS = len(_KNOTS)
# A power of 1 would make errors equal. Half of that gains more, as large errors matter most.
_POWER = 0.5
# In mean errors. It keeps a level without errors, such as solar at night, from being stretched.
_FLOOR = 0.2
_FEWEST_READINGS = 500

Values = TypeVar("Values", Floats, Singles)


@dataclass(frozen=True)
class Stabiliser:
    """A rising, piecewise linear function. Its first piece, if extended, passes through 0.

    Attributes:
        slopes: One before each knot, and one after the last.
    """

    knots: Floats
    slopes: Floats

    def __call__(self, values: Values) -> Values:
        return self.in_place(values.copy())

    def in_place(self, values: Values) -> Values:
        """Transform ``values``, which must be in C order, and return them."""
        flat = values.reshape(-1)
        whole = padded(flat)
        _bend(whole, self.knots, self.slopes)
        if len(whole) > len(flat):
            flat[:] = whole[: len(flat)]
        return values

    def inverse(self) -> "Stabiliser":
        return Stabiliser(self(self.knots), 1 / self.slopes)


def fit_stabiliser(curves: Floats, expected: Singles) -> Stabiliser | None:
    """Return the transform for these curves and forecasts; None if there are too few of them."""
    if curves.size < _FEWEST_READINGS:
        return None
    usual = expected.astype(np.float64)
    # Twice the levels, which are half way between each reading and its forecast.
    levels, errors = (curves + usual).ravel(), np.abs(curves - usual).ravel()
    knots = np.sort(levels)[(_KNOTS * len(levels)).astype(np.int64)]
    return Stabiliser(knots / 2, _slopes(levels, errors, knots))


@strict
def _slopes(levels: Floats, errors: Floats, knots: Floats) -> Floats:
    """Return for each piece a slope that falls with the mean of the errors at its levels."""
    totals, counts = np.zeros(_N_KNOTS + 1), np.zeros(_N_KNOTS + 1)
    for at in range(len(levels)):
        level, piece = float(levels[at]), 0
        for k in range(_N_KNOTS):
            piece += 1 if level > knots[k] else 0
        totals[piece] += errors[at]
        counts[piece] += 1
    prior, slopes = 1e-12, np.empty(_N_KNOTS + 1)
    for piece in range(_N_KNOTS + 1):
        prior += totals[piece] / len(levels)
    for piece in range(_N_KNOTS + 1):
        size = (totals[piece] + prior) / (counts[piece] + 1) / prior
        slopes[piece] = math.pow((size + _FLOOR) / (1 + _FLOOR), -_POWER)
    return slopes


@looped
def _bend(values: Values, knots: Floats, slopes: Floats) -> None:
    strips = in_lanes(values)
    for s in range(len(strips)):
        value = strips[s]
        bent = slopes[0] * value
        for k in range(len(knots)):
            bent += (slopes[k + 1] - slopes[k]) * greater(value - knots[k], 0.0)
        strips[s] = bent
