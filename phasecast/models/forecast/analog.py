"""The analog expert: what followed the periods that were most like the present one.

It is a Gaussian process over periods. Two are alike if the curves before them departed from
the baseline alike, if the same was expected of them, if they share a place in the season, and
if they are close in time.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from phasecast.models.arrays import Floats
from phasecast.models.forecast.departures import Departures, block_means, earlier
from phasecast.models.forecast.model import Task

_NOISE = 1.5
_LINEAR = 0.5
_LOCAL = 2.5
_REACH = 5.0
_RECENT = 0.8
_RECENT_PERIODS = 40
_CONTEXT = 1.5
_SAME_PLACE = 0.35


def forecast_by_analogy(task: Task, departures: Departures) -> Floats:
    """Return curves of shape (n_origins, horizon, n_points)."""
    first = task.first
    covariance = _covariance(task, departures)
    between = covariance[:first]
    between[np.diag_indices(first)] += _NOISE / np.maximum(departures.trust, 1e-3) ** 2
    factor = cho_factor(between.T, lower=True, overwrite_a=True, check_finite=False)
    weights = cho_solve(factor, covariance[first:].T, check_finite=False)
    change = weights.T.astype(np.float64) @ departures.targets.reshape(first, -1)
    return np.asarray(departures.expected[first:] + change.reshape(*task.targets.shape, -1))


def _covariance(task: Task, departures: Departures) -> NDArray[np.float32]:
    """Return that of each origin with each earlier one. Single precision halves the cost."""
    first, count = task.first, len(departures.summary)
    lags = np.column_stack([departures.summary, 0.2 * earlier(departures.summary, 1)])
    context = block_means(departures.expected[:, 0])
    context -= context[:first].mean(axis=0)
    usual = np.sqrt(np.median(np.mean(departures.targets[:, 0] ** 2, axis=1))) + 1e-6
    special = np.where(task.past.special_periods[:count, None], 5.0, 0.0)
    traits = np.column_stack([lags, _CONTEXT * context / usual, special, earlier(special, 1) / 2])
    traits /= _REACH
    lengths = (traits**2).sum(axis=1, keepdims=True)
    ones = np.ones_like(lengths)
    # In double precision: the squared distance is a small difference of large numbers.
    squared = np.hstack([traits, lengths, ones]) @ np.hstack([-2 * traits, ones, lengths])[:first].T
    result = np.abs(squared, dtype=np.float32)
    np.exp(np.negative(np.sqrt(result, out=result), out=result), out=result)

    ages = np.abs(np.arange(1 - count, first))
    calendar = 1 - _SAME_PLACE * (ages % task.past.season != 0)

    def by_age(values: Floats) -> NDArray[np.float32]:
        return sliding_window_view(values.astype(np.float32), first)[::-1]

    result *= by_age(_LOCAL * calendar)
    result += by_age(_RECENT * calendar * np.exp(-ages / _RECENT_PERIODS))
    single = lags.astype(np.float32)
    linear = single @ single[:first].T
    linear *= by_age(_LINEAR * np.exp(-ages / 400))
    result += linear
    return np.asarray(result)
