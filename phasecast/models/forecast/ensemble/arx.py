"""The expert ``clock``: a ridge autoregression (ARX) for each point of the curve."""

import math
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Singles, State
from phasecast.models.compiled import looped, strict
from phasecast.models.forecast.baseline.residuals import span_mean
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import Prediction
from phasecast.models.lanes import WIDTH, in_lanes, largest, padded, point_marks, total
from phasecast.models.ridge import solve_pointwise

# See ``fit_pointwise``.
_STRENGTH = 2.0
_WIDTH = 1 / 24
# Of the running means of residuals.
_RATE = 0.3
# Beside the last residual stands a copy cut to this many usual ones, so that the regression
# can learn how much of a large residual lasts.
_WINSOR_LIMIT = 1.5
# Inputs that differ from point to point, and inputs that describe whole curves.
_OWN, _SHARED = 5, 8
_INPUTS = _OWN + _SHARED
# The columns after the shared inputs in the description of an origin.
_SHRINKAGE, _FLOOR, _GAIN = range(_SHARED, _SHARED + 3)
# Products are summed over this many origins at a time, whose values stay in registers.
_BATCH = 4


def predict(shared: BlendInputs, memory: State) -> Prediction:
    task, residuals = shared.task, shared.residuals
    first, weights = task.first, residuals.weights
    n_origins, horizon, n_points = residuals.expected.shape
    latest, (cleaned, expected) = padded(residuals.latest), residuals.strips
    width = latest.shape[1]
    origins = residuals.latest @ _spans(n_points)
    is_point, heights = point_marks(n_points), np.zeros(width)
    _describe(latest, expected, residuals.sizes, first, is_point, heights, origins)

    moments = np.zeros((_INPUTS + horizon, _INPUTS + 1, width), np.float32)
    present = np.empty((n_origins - first, _INPUTS, width))
    terms = np.zeros((_INPUTS + horizon, _BATCH * WIDTH), np.float32)
    means = np.zeros((2 + task.past.season, width), np.float32)
    targets = cleaned, expected, residuals.known
    _sum_products(origins, latest, *targets, weights, terms, means, moments, present)
    variance = moments[_INPUTS, _INPUTS, :n_points] / max(weights.sum(), 1e-9)
    slopes = solve_pointwise(
        moments[:, :_INPUTS, :n_points], variance, strength=_STRENGTH, width=_WIDTH
    )
    change = (slopes * present[:, None, :, :n_points]).sum(axis=2)
    return Prediction(shared.restore(residuals.expected[first:] + change))


@lru_cache(maxsize=8)
def _spans(n_points: int) -> Floats:
    """Return what takes a curve to its last value, three means near its end, and its mean.

    The other columns are zeros, which make room for the rest of an origin's description.
    """
    spans = np.zeros((n_points, _GAIN + 1))
    for k, span in enumerate([(1, 1), (11 / 12, 1), (3 / 4, 1), (1 / 2, 3 / 4), (0, 1)]):
        spans[:, k] = span_mean(n_points, *span)
    return spans


@strict
def _describe(
    latest: Floats,
    expected: Singles,
    sizes: Floats,
    first: int,
    is_point: Floats,
    heights: Floats,
    origins: Floats,
) -> None:
    """Complete each row of ``origins``, which begins with the ``_spans`` of its last residual.

    A period's height is its expected curve less the floor of that. The gain is the last period's
    residual as a share of its height.
    """
    residuals, curves, real = in_lanes(latest), in_lanes(expected), in_lanes(is_point)
    height, energies, usual = in_lanes(heights), np.zeros(len(origins)), 0.0
    for row in range(len(origins)):
        origins[row, _SHRINKAGE] = shrinkage = min(1.0, _WINSOR_LIMIT / (sizes[row] + 1e-12))
        origins[row, 6] = shrinkage * origins[row, 4]
        if row:
            origins[row, 5] = origins[row - 1, 1]
            origins[row, 7] = (1 - _RATE) * origins[row - 1, 7] + _RATE * origins[row, 6]
        floor, start = math.inf, float(expected[row, 0, 0])
        for s in range(len(real)):
            origins[row, _GAIN] += total(residuals[row, s] * height[s])
            floor = min(floor, start - largest(start * real[s] - curves[row, 0, s] * real[s]))
        origins[row, _FLOOR] = floor
        for s in range(len(real)):
            height[s] = own = curves[row, 0, s] - floor * real[s]
            energies[row] += total(own * own)
        usual += energies[row] if row < first else 0.0
    for row in range(1, len(origins)):
        origins[row, _GAIN] /= energies[row - 1] + (0.1 * usual / first + 1e-12)


@looped
def _sum_products(
    origins: Floats,
    latest: Floats,
    cleaned: Floats,
    expected: Singles,
    known: Floats,
    weights: Floats,
    scratch: Singles,
    means: Singles,
    moments: Singles,
    present: Floats,
) -> None:
    """Fill the last two arguments. The two before them are zeros.

    Args:
        moments: For each point, the lower triangle of the weighted products of the inputs and then
            the targets, with the inputs and the first target.
        present: The inputs at the origins that are not learnt from.
    """
    residuals, actual, usual = in_lanes(latest), in_lanes(cleaned), in_lanes(expected)
    terms, running, sums = in_lanes(scratch), in_lanes(means), in_lanes(moments)
    winsorised, recent, season = running[0], running[1], len(means) - 2
    first, last = len(weights), len(origins) - 1
    for s in range(len(recent)):
        for row in range(last + 1):
            # Each place has a running mean, which is read before its next period is known.
            before, alike = running[2 + (row + season - 1) % season], running[2 + row % season]
            slot = row % _BATCH
            for i in range(_SHARED):
                terms[i, slot] = origins[row, i]
            terms[_SHARED, slot] = residuals[row, s]
            terms[_SHARED + 1, slot] = winsorised[s]
            winsorised[s] = origins[row, _SHRINKAGE] * terms[_SHARED, slot]
            recent[s] += _RATE * (winsorised[s] - recent[s])
            before[s] += _RATE * (winsorised[s] - before[s])
            terms[_SHARED + 2, slot] = recent[s]
            terms[_SHARED + 3, slot] = alike[s]
            terms[_SHARED + 4, slot] = origins[row, _GAIN] * (
                usual[row, 0, s] - origins[row, _FLOOR]
            )
            if row >= first:
                for i in range(_INPUTS):
                    in_lanes(present)[row - first, i, s] = terms[i, slot]
            root = math.sqrt(weights[row]) if row < first else 0.0
            for i in range(_INPUTS):
                terms[i, slot] *= root
            for lead in range(expected.shape[1]):
                miss = actual[min(row + lead, first - 1), s] - usual[row, lead, s]
                terms[_INPUTS + lead, slot] = root * known[min(row, first - 1) + lead] * miss
            if slot == _BATCH - 1 or row == last:
                for i in range(_INPUTS + 1):
                    a, b, c, d = terms[i, 0], terms[i, 1], terms[i, 2], terms[i, 3]
                    for j in range(i, len(terms)):
                        other = terms[j]
                        sums[j, i, s] += a * other[0] + b * other[1] + c * other[2] + d * other[3]
                    for slot in range(_BATCH):
                        terms[i, slot] = 0
