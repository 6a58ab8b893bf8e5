"""The expert ``analog``: what followed the periods that were most like the present one.

It is a Gaussian process over periods. Two are alike if the curves before them departed from
the baseline alike, if the same was expected of them, if they share a place in the season, and
if they are close in time.
"""

import numpy as np

from phasecast.models.arrays import Integers, Singles, State
from phasecast.models.forecast.baseline.residuals import Residuals, block_means, earlier
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.linear import solve_positive

# Variances: of noise, and of what is linear in the last residuals, shared by similar periods,
# and shared by neighbours in time.
_NOISE, _LINEAR, _SIMILAR, _NEARBY = 1.2, 0.5, 2.5, 0.4
# How far the last two reach, in usual residuals and in periods.
_SIMILAR_REACH, _NEARBY_REACH = 5.0, 40
_SECOND_LAG_WEIGHT = 0.2
_CONTEXT_WEIGHT = 1.5
_SAME_PLACE_SHARE = 0.35
# Features are kept within this many usual residuals, beyond which single precision would lose
# the distances between them.
_LARGEST_FEATURE = 20.0
# The cost grows with the cube of the periods consulted, and the least alike add next to nothing.
CONSULTED = 96


def predict(inputs: BlendInputs, memory: State) -> Prediction:
    task, residuals = inputs.task, inputs.residuals
    first, (features, n_lags) = task.first, _features(task, residuals)
    squares = np.vecdot(features, features)
    ages = np.arange(len(features))
    calendar = np.where(ages % task.past.season, 1 - _SAME_PLACE_SHARE, 1)
    by_age = np.array([_SIMILAR * calendar, _NEARBY * calendar * np.exp(ages / -_NEARBY_REACH)])
    similar, nearby = by_age.astype(np.float32)
    noise = _NOISE / np.maximum(residuals.trust, 1e-3) ** 2

    def kernel(products: Singles, sums: Singles, apart: Integers) -> Singles:
        """Return the covariance but for its linear part, from the features' products."""
        distances = np.sqrt(np.abs(sums - 2 * products))
        closeness = np.exp(distances / -_SIMILAR_REACH)
        return np.asarray(closeness * similar.take(apart) + nearby.take(apart))

    influence = np.zeros((len(features) - first, first))
    for origin, weights in enumerate(influence, first):
        present = features[origin]
        alike = kernel(
            features[:first] @ present, squares[:first] + squares[origin], origin - ages[:first]
        )
        worth = alike / (_SIMILAR + noise)
        rows = np.sort(np.argpartition(-worth, min(CONSULTED, first) - 1)[:CONSULTED])
        chosen, own = features[rows], squares[rows]
        lags = _LINEAR * chosen[:, :n_lags]
        among = kernel(chosen @ chosen.T.copy(), own[:, None] + own, np.abs(rows[:, None] - rows))
        among.reshape(-1)[:: len(rows) + 1] = _SIMILAR + _NEARBY + noise[rows]
        among += lags @ chosen[:, :n_lags].T
        weights[rows] = solve_positive(among, (alike[rows] + lags @ present[:n_lags])[None])[0]
    return Prediction(inputs.restore(residuals.forecast(influence)))


def _features(task: ForecastTask, residuals: Residuals) -> tuple[Singles, int]:
    """Describe each origin. Also return how many of the columns, the first, are residuals."""
    first, summary = task.first, residuals.summary
    context = residuals.expected[:, 0] @ block_means(residuals.expected.shape[2])
    context -= np.full(first, 1 / first) @ context[:first]
    spread = np.sqrt(np.vdot(context[:first], context[:first]) / context[:first].size)
    context /= max(residuals.usual / _CONTEXT_WEIGHT, spread / _LARGEST_FEATURE * 4)
    parts = [summary, _SECOND_LAG_WEIGHT * earlier(summary, 1), context]
    features = np.concatenate(parts, axis=1, dtype=np.float32)
    return features.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE, out=features), 2 * summary.shape[1]
