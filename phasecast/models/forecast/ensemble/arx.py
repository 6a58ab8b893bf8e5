"""The expert ``clock``: a ridge autoregression (ARX) for each point of the curve."""

from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Singles, State
from phasecast.models.compiled import looped
from phasecast.models.forecast.baseline.residuals import earlier, lengths, span_mean
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import Prediction
from phasecast.models.ridge import solve_pointwise
from phasecast.models.smoothing import running_mean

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


def predict(shared: BlendInputs, memory: State) -> Prediction:
    task, residuals = shared.task, shared.residuals
    latest, first, weights = residuals.latest, task.first, residuals.weights
    n_origins, horizon, n_points = residuals.expected.shape
    shrinkage = np.minimum(1, _WINSOR_LIMIT / (lengths(residuals.summary) + 1e-12))
    winsorised = latest * shrinkage[:, None]
    recent = running_mean(winsorised[1:], _RATE, 1)
    alike = running_mean(winsorised[1:], _RATE, task.past.season)
    # The last period's residual as a share of its height, applied to the next one's height.
    height = residuals.expected[:, 0].T.astype(np.float64, order="C")
    height -= height.min(axis=0)
    energy = np.einsum("pn,pn->n", height, height)
    gain = np.zeros(n_origins)
    gain[1:] = np.einsum("np,pn->n", latest[1:], height[:, :-1])
    gain[1:] /= energy[:-1] + (0.1 * energy[:first].mean() + 1e-12)
    height *= gain

    spans = _spans(n_points)
    means = spans @ latest.T
    terms = np.empty((_INPUTS + horizon, n_origins), np.float32)
    terms[:5] = means
    terms[5], terms[6], terms[7] = earlier(means[1], 1), shrinkage * means[4], recent @ spans[4]
    moments, variance = np.empty((n_points, len(terms), _INPUTS)), np.empty(n_points)
    present = np.empty((n_points, _INPUTS, n_origins - first))
    inputs = latest, winsorised, recent, alike, height
    targets = residuals.cleaned, residuals.expected, residuals.known
    weighted = np.empty((_INPUTS, first), np.float32)
    _sum_products(*inputs, *targets, weights, terms, weighted, moments, variance, present)
    variance /= max(weights.sum(), 1e-9)
    change = solve_pointwise(moments, variance, strength=_STRENGTH, width=_WIDTH) @ present
    return Prediction(shared.restore(residuals.expected[first:] + change.T))


@lru_cache(maxsize=8)
def _spans(n_points: int) -> Floats:
    """Return what takes a curve to its last value, three means near its end, and its mean."""
    spans = (1, 1), (11 / 12, 1), (3 / 4, 1), (1 / 2, 3 / 4), (0, 1)
    return np.array([span_mean(n_points, *span) for span in spans])


@looped
def _sum_products(
    latest: Floats,
    winsorised: Floats,
    recent: Floats,
    alike: Floats,
    scaled: Floats,
    cleaned: Floats,
    expected: Singles,
    known: Floats,
    weights: Floats,
    terms: Singles,
    weighted: Singles,
    moments: Floats,
    squares: Floats,
    present: Floats,
) -> None:
    """Fill the last three arguments one point at a time, so that its table stays in the cache.

    Args:
        terms: A column for each origin. It comes with the shared inputs in its first rows, and
            gets the point's own inputs and then its targets.
        squares: The first target's weighted sum of squares.
        present: The inputs at the origins that are not learnt from.
    """
    first = len(weights)
    for t in range(latest.shape[1]):
        for row in range(len(latest)):
            terms[_SHARED, row] = latest[row, t]
            terms[_SHARED + 1, row] = winsorised[row - 1, t] if row else 0.0
            terms[_SHARED + 2, row] = recent[row, t]
            terms[_SHARED + 3, row] = alike[row, t]
            terms[_SHARED + 4, row] = scaled[t, row]
        for lead in range(expected.shape[1]):
            target = terms[_INPUTS + lead]
            for row in range(first):
                actual = cleaned[min(row + lead, first - 1), t]
                target[row] = known[row + lead] * (actual - expected[row, lead, t])
        square = 0.0
        for row in range(first):
            square += weights[row] * terms[_INPUTS, row] ** 2
        squares[t] = square
        for i in range(_INPUTS):
            for row in range(first):
                weighted[i, row] = weights[row] * terms[i, row]
            for origin in range(present.shape[2]):
                present[t, i, origin] = terms[i, first + origin]
            for j in range(i, len(terms)):
                if t and j < _SHARED:
                    moments[t, j, i] = moments[0, j, i]
                else:
                    total, one, other = np.float32(0), weighted[i], terms[j]
                    for row in range(first):
                        total += one[row] * other[row]
                    moments[t, j, i] = total
                if j < _INPUTS:
                    moments[t, i, j] = moments[t, j, i]
