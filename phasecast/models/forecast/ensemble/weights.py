"""The experts' weights in the blend, from their recent out-of-sample errors."""

from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Mask
from phasecast.models.compiled import looped
from phasecast.models.forecast.registry import EXPERTS, INSTALLED
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.linear import least_on_simplex

# Before there is evidence: the baseline's weight. The others share the rest as the registry says.
# Of weeks, months and years there are few to learn from, and their baseline is the stronger one.
_BASELINE_FOR_DAYS, _BASELINE_OTHERWISE = 0.0, 0.8
# How many periods' evidence those priors count for.
_SHARES_STRENGTH = 8.0
_STRENGTH_FOR_DAYS, _STRENGTH_OTHERWISE = 8.0, 12.0
_HALF_LIFE = 50
_PEAK_WEIGHT = 1.5


def blend_weights(log: ForecastLog, experts: tuple[str, ...]) -> Floats:
    """Return the weights under which recent forecasts would have erred least, in curve and peak."""
    loss, rows = _prior_loss(experts, log.past.season), log.rows
    products, scored = (
        np.empty((2, len(rows), len(experts), len(experts))),
        np.empty(len(rows), np.bool_),
    )
    highest = log.past.curves.take(rows, axis=0, mode="clip").max(axis=1)
    peaks = highest[:, None] - log.peaks
    _multiply_errors(log.actuals(rows), log.curves, peaks, products, scored)
    if len(rows := rows[scored]) and len(experts) > 1:
        products, recency = (
            products.compress(scored, axis=1),
            np.exp2((rows - rows[-1]) / _HALF_LIFE),
        )
        by_curve, by_peak = _relative_moments(products, recency)
        # Squared error alone rewards a smeared peak. But a slightly higher peak may be mere
        # noise in the forecast, so peaks count only as far as the experts clearly differ in them.
        learners = [by_peak[k, k] + 1e-12 for k, name in enumerate(experts) if name != "baseline"]
        influence = _PEAK_WEIGHT * (1 - min(learners) / max(learners)) ** 2
        loss = loss + recency.sum() * (by_curve + influence * by_peak)
    return least_on_simplex(np.asarray(np.linalg.cholesky(loss).T))


@looped
def _multiply_errors(
    actuals: Floats, curves: Floats, peaks: Floats, products: Floats, scored: Mask
) -> None:
    """Set each period's products of the experts' errors: over its read points, and of the peak."""
    for row in range(len(curves)):
        actual, read = actuals[row], 0
        for t in range(len(actual)):
            read += not np.isnan(actual[t])
        scored[row] = read > 0
        for i in range(curves.shape[1]):
            for j in range(i + 1):
                total = 0.0
                for t in range(len(actual)):
                    product = (actual[t] - curves[row, i, t]) * (actual[t] - curves[row, j, t])
                    total += 0.0 if np.isnan(product) else product
                products[0, row, i, j] = products[0, row, j, i] = total
                products[1, row, i, j] = products[1, row, j, i] = peaks[row, i] * peaks[row, j]


@lru_cache(maxsize=8)
def _prior_loss(experts: tuple[str, ...], season: int) -> Floats:
    """Return Q such that wᵀQw grows as weights that sum to 1 leave the prior ones."""
    shares = np.array([EXPERTS.get(name, INSTALLED).prior_share for name in experts])
    is_baseline = np.array(experts) == "baseline"
    apart = (np.eye(len(experts)) - shares[:, None] / (shares.sum() or 1)) * ~is_baseline
    days = season == 7
    off = is_baseline - (_BASELINE_FOR_DAYS if days else _BASELINE_OTHERWISE)
    strength = _STRENGTH_FOR_DAYS if days else _STRENGTH_OTHERWISE
    ties = 1e-6 * np.eye(len(experts))
    return np.asarray(_SHARES_STRENGTH * apart.T @ apart + strength * np.outer(off, off) + ties)


def _relative_moments(products: Floats, recency: Floats) -> Floats:
    """Sum the experts' error products, each period scaled so that an odd one cannot rule.

    Args:
        products: Shape (n_scores, n_periods, n_experts, n_experts).
    """
    count = products.shape[2]
    flat = products.reshape(len(products), len(recency), -1)
    sizes = np.sqrt(flat[..., :: count + 1] @ np.ones(count))
    typical = np.sort(sizes)[:, len(recency) // 2, None] + 1e-6
    weights = recency / np.maximum(sizes, typical) / np.maximum(sizes / (3 * typical), 1)
    moments = (weights[:, None] @ flat)[:, 0]
    least = moments[:, :: count + 1].min(axis=1) + 1e-6 * weights.sum(axis=1) * typical[:, 0] ** 2
    return np.asarray(moments / least[:, None]).reshape(-1, count, count)
