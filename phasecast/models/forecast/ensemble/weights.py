"""The experts' weights in the blend, from their recent out-of-sample errors."""

import math
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict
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
    loss, compared = _prior_loss(experts, log.past.season), log.by_expert()
    (by_curve, by_peak), evidence = _error_moments(
        compared.errors, compared.peaks, log.rows, log.past.curves
    )
    if evidence and len(experts) > 1:
        # Squared error alone rewards a smeared peak. But a slightly higher peak may be mere
        # noise in the forecast, so peaks count only as far as the experts clearly differ in them.
        learners = [by_peak[k, k] + 1e-12 for k, name in enumerate(experts) if name != "baseline"]
        influence = _PEAK_WEIGHT * (1 - min(learners) / max(learners)) ** 2
        loss = loss + evidence * (by_curve + influence * by_peak)
    return least_on_simplex(np.asarray(np.linalg.cholesky(loss).T))


@strict
def _error_moments(
    errors: Floats, peaks: Floats, rows: Integers, curves: Floats
) -> tuple[Floats, float]:
    """Return the moments of the experts' errors in curve and peak, and the periods' total weight.

    Args:
        errors: With ``peaks``, as in a ``Comparison`` with these ``rows`` of ``curves``.
    """
    count, n_points, n = errors.shape
    products, recency = np.zeros((2, count, count, n)), np.zeros(n)
    for i in range(count):
        for j in range(i + 1):
            for t in range(n_points):
                for k in range(n):
                    product = errors[i, t, k] * errors[j, t, k]
                    products[0, i, j, k] += 0.0 if math.isnan(product) else product
    latest, evidence = -1, 0.0
    for k in range(n - 1, -1, -1):
        t = 0
        while t < n_points and math.isnan(errors[0, t, k]):
            t += 1
        if t == n_points:
            continue
        latest, highest = max(latest, rows[k]), -math.inf
        recency[k] = math.pow(2.0, (rows[k] - latest) / _HALF_LIFE)
        evidence += recency[k]
        for t in range(n_points):
            highest = max(highest, curves[rows[k], t])
        for i in range(count):
            for j in range(i + 1):
                products[1, i, j, k] = (highest - peaks[i, k]) * (highest - peaks[j, k])
    moments = np.zeros((2, count, count))
    for score in range(2 if evidence else 0):
        _relative_moments(products[score], recency, moments[score])
    return moments, evidence


@inner
def _relative_moments(products: Floats, recency: Floats, moments: Floats) -> None:
    """Sum the experts' error products, each period scaled so that an odd one cannot rule.

    Args:
        products: Shape (n_experts, n_experts, n_periods), up to the diagonal.
        recency: 0 for a period without errors.
    """
    count, _, n = products.shape
    sizes, ordered, seen = np.zeros(n), np.empty(n), 0
    for k in range(n):
        for i in range(count):
            sizes[k] += products[i, i, k]
        sizes[k] = math.sqrt(sizes[k])
        if recency[k]:
            place, seen = seen, seen + 1
            while place and ordered[place - 1] > sizes[k]:
                ordered[place], place = ordered[place - 1], place - 1
            ordered[place] = sizes[k]
    typical, total, least = ordered[seen // 2] + 1e-6, 0.0, math.inf
    for k in range(n):
        weight = recency[k] / max(sizes[k], typical) / max(sizes[k] / (3 * typical), 1.0)
        total += weight
        for i in range(count):
            for j in range(i + 1):
                moments[i, j] += weight * products[i, j, k]
    for i in range(count):
        least = min(least, moments[i, i] + 1e-6 * total * typical * typical)
    for i in range(count):
        for j in range(i + 1):
            moments[i, j] = moments[j, i] = moments[i, j] / least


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
