"""The analog expert: what followed the periods that were most like the present one.

It is a Gaussian process over periods. Two are alike if the curves before them departed from
the baseline alike, if the same was expected of them, if they share a place in the season, and
if they are close in time.
"""

import numpy as np

from phasecast.models.arrays import Floats, Integers, Singles
from phasecast.models.forecast.departures import Departures, block_means, earlier
from phasecast.models.forecast.model import Task
from phasecast.models.linear import solve_positive

# Variances: of noise, and of what is linear in the last departures, shared by similar periods,
# and shared by neighbours in time.
_NOISE, _LINEAR, _SIMILAR, _NEARBY = 1.2, 0.5, 2.5, 0.4
# How far the last two reach, in usual departures and in periods.
_SIMILAR_REACH, _NEARBY_REACH = 5.0, 40
_SECOND_LAG_SAY = 0.2
_CONTEXT_SAY = 1.5
_SAME_PLACE_SHARE = 0.35
# Traits are kept within this many usual departures, beyond which single precision would lose
# the distances between them.
_LARGEST_TRAIT = 20.0
# The cost grows with the cube of the periods consulted, and the least alike add next to nothing.
CONSULTED = 96


def forecast_by_analogy(task: Task, departures: Departures) -> Floats:
    """Return curves of shape (n_origins, horizon, n_points)."""
    first, (traits, n_lags) = task.first, _traits(task, departures)
    squares = np.vecdot(traits, traits)
    ages = np.arange(len(traits))
    calendar = np.where(ages % task.past.season, 1 - _SAME_PLACE_SHARE, 1)
    by_age = np.array([_SIMILAR * calendar, _NEARBY * calendar * np.exp(ages / -_NEARBY_REACH)])
    similar, nearby = by_age.astype(np.float32)
    noise = _NOISE / np.maximum(departures.trust, 1e-3) ** 2

    def likeness(products: Singles, sums: Singles, apart: Integers) -> Singles:
        """Return the covariance but for its linear part, from the traits' products."""
        distances = np.sqrt(np.abs(sums - 2 * products))
        closeness = np.exp(distances / -_SIMILAR_REACH)
        return np.asarray(closeness * similar.take(apart) + nearby.take(apart))

    say = np.zeros((len(traits) - first, first))
    for origin, weights in enumerate(say, first):
        present = traits[origin]
        alike = likeness(
            traits[:first] @ present, squares[:first] + squares[origin], origin - ages[:first]
        )
        worth = alike / (_SIMILAR + noise)
        rows = np.sort(np.argpartition(-worth, min(CONSULTED, first) - 1)[:CONSULTED])
        chosen, own = traits[rows], squares[rows]
        lags = _LINEAR * chosen[:, :n_lags]
        among = likeness(chosen @ chosen.T.copy(), own[:, None] + own, np.abs(rows[:, None] - rows))
        among.reshape(-1)[:: len(rows) + 1] = _SIMILAR + _NEARBY + noise[rows]
        among += lags @ chosen[:, :n_lags].T
        weights[rows] = solve_positive(among, (alike[rows] + lags @ present[:n_lags])[None])[0]
    return departures.forecast(say)


def _traits(task: Task, departures: Departures) -> tuple[Singles, int]:
    """Describe each origin. Also return how many of the columns, the first, are departures."""
    first, summary = task.first, departures.summary
    context = departures.expected[:, 0] @ block_means(departures.expected.shape[2])
    context -= np.full(first, 1 / first) @ context[:first]
    spread = np.sqrt(np.vdot(context[:first], context[:first]) / context[:first].size)
    context /= max(departures.usual / _CONTEXT_SAY, spread / _LARGEST_TRAIT * 4)
    parts = [summary, _SECOND_LAG_SAY * earlier(summary, 1), context]
    traits = np.concatenate(parts, axis=1, dtype=np.float32)
    return traits.clip(-_LARGEST_TRAIT, _LARGEST_TRAIT, out=traits), 2 * summary.shape[1]
