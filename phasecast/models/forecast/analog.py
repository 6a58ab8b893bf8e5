"""The analog expert: what followed the periods that were most like the present one.

It is a Gaussian process over periods. Two are alike if the curves before them departed from
the baseline alike, if the same was expected of them, if they share a place in the season, and
if they are close in time.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import sgemm

from phasecast.models.arrays import Floats
from phasecast.models.elastic.kernel import Singles
from phasecast.models.forecast.departures import Departures, block_means, earlier
from phasecast.models.forecast.model import Task

# Variances: of noise, and of what is linear in the last departures, shared by similar periods,
# and shared by neighbours in time.
_NOISE, _LINEAR, _SIMILAR, _NEARBY = 1.2, 1.2, 2.5, 0.4
# How far the last two reach, in usual departures and in periods.
_SIMILAR_REACH, _NEARBY_REACH = 5.0, 40
_SECOND_LAG_SAY = 0.2
_CONTEXT_SAY = 1.5
_SAME_PLACE_SHARE = 0.35
# Traits are kept within this many usual departures, beyond which single precision would lose
# the distances between them.
_LARGEST_TRAIT = 20.0


def forecast_by_analogy(task: Task, departures: Departures) -> Floats:
    """Return curves of shape (n_origins, horizon, n_points)."""
    covariance = _covariance(task, departures)
    among, with_present = covariance[: task.first], covariance[task.first :]
    among[np.diag_indices(task.first)] += _NOISE / np.maximum(departures.trust, 1e-3) ** 2
    factor = cho_factor(among.T, lower=True, overwrite_a=True, check_finite=False)
    return departures.forecast(cho_solve(factor, with_present.T, check_finite=False).T)


def _covariance(task: Task, departures: Departures) -> Singles:
    """Return the covariance of each origin's outcome with that of each origin learnt from."""
    first, summary = task.first, departures.summary
    lags = np.column_stack([summary, _SECOND_LAG_SAY * earlier(summary, 1)])
    context = departures.expected[:, 0] @ block_means(departures.expected.shape[2])
    context -= context[:first].mean(axis=0)
    context /= max(departures.usual / _CONTEXT_SAY, context[:first].std() / _LARGEST_TRAIT * 4)
    traits = np.clip(np.hstack([lags, context]), -_LARGEST_TRAIT, _LARGEST_TRAIT).astype(np.float32)
    linear = traits[:, : lags.shape[1]] * np.float32(np.sqrt(_LINEAR))
    traits /= _SIMILAR_REACH
    squares = (traits**2).sum(axis=1, keepdims=True)
    ones = np.ones_like(squares)
    result = np.hstack([traits, squares, ones]) @ np.hstack([-2 * traits, ones, squares])[:first].T
    np.fill_diagonal(result, 0)
    for step in (np.abs, np.sqrt, np.negative, np.exp):
        step(result, out=result)

    ages = np.abs(np.arange(1 - len(summary), first))
    calendar = 1 - _SAME_PLACE_SHARE * (ages % task.past.season != 0)

    def by_age(values: Floats) -> Singles:
        return sliding_window_view(values.astype(np.float32), first)[::-1]

    result *= by_age(_SIMILAR * calendar)
    result += by_age(_NEARBY * calendar * np.exp(-ages / _NEARBY_REACH))
    # Added in place: a second matrix of this size costs more to allocate than to compute.
    return np.asarray(sgemm(1, linear[:first], linear, 1, result.T, trans_b=1, overwrite_c=1).T)
