"""A transform, chosen from the data, under which errors are more alike in size at every level.

It compresses the levels where errors are large: both tails of a price, the top of a count. A mean
taken under it comes back as something nearer the median.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import looped

# The slope may change at these quantiles of the level.
_KNOTS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
# A power of 1 would make errors equal. Half of that gains more, as large errors matter most.
_POWER = 0.5
# In mean errors. It keeps a level without errors, such as solar at night, from being stretched.
_FLOOR = 0.2
_FEWEST_READINGS = 500
_IN_CACHE = 1024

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
        found = np.empty(values.shape, values.dtype)
        knots, slopes = self.knots.astype(values.dtype), self.slopes.astype(values.dtype)
        _bend(values.ravel(), knots, slopes, found.reshape(-1))
        return found

    def inverse(self) -> "Stabiliser":
        return Stabiliser(self(self.knots), 1 / self.slopes)


def fit_stabiliser(curves: Floats, expected: Singles) -> Stabiliser | None:
    """Return the transform for these curves and forecasts; None if there are too few of them."""
    if curves.size < _FEWEST_READINGS:
        return None
    levels, errors = (curves + expected).ravel() / 2, np.abs(curves - expected).ravel()
    knots = np.sort(levels)[(_KNOTS * len(levels)).astype(np.int64)]
    bins, prior = knots.searchsorted(levels), errors.mean() + 1e-12
    totals, counts = (np.bincount(bins, each, len(knots) + 1) for each in (errors, None))
    sizes = (totals + prior) / (counts + 1) / prior
    return Stabiliser(knots, ((sizes + _FLOOR) / (1 + _FLOOR)) ** -_POWER)


@looped
def _bend(values: Values, knots: Values, slopes: Values, found: Values) -> None:
    for begin in range(0, len(values), _IN_CACHE):
        some, bent = values[begin : begin + _IN_CACHE], found[begin : begin + _IN_CACHE]
        for at in range(len(some)):
            bent[at] = slopes[0] * some[at]
        for k in range(len(knots)):
            knot, change = knots[k], slopes[k + 1] - slopes[k]
            for at in range(len(some)):
                bent[at] += change * (max(some[at], knot) - knot)
