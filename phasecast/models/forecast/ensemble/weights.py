"""The experts' weights in the blend, from their recent out-of-sample errors."""

import math
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.compiled import inner, strict
from phasecast.models.forecast.registry import EXPERTS, INSTALLED
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog

# Before there is evidence: the baseline's weight. The others share the rest as the registry says.
# Of weeks, months and years there are few to learn from, and their baseline is the stronger one.
_BASELINE_FOR_DAYS, _BASELINE_OTHERWISE = 0.0, 0.8
# How many periods' evidence those priors count for.
_SHARES_STRENGTH = 8.0
_STRENGTH_FOR_DAYS, _STRENGTH_OTHERWISE = 8.0, 12.0
_HALF_LIFE = 50
_PEAK_WEIGHT = 1.5
# Far more than are needed, unless rounding makes the search go round in a circle.
_STEPS_AN_EXPERT = 10


def blend_weights(log: ForecastLog, experts: tuple[str, ...]) -> Floats:
    """Return the weights under which recent forecasts would have erred least, in curve and peak."""
    prior, (_, errors, peaks) = _prior_loss(experts, log.past.season), log.by_expert()
    baseline = experts.index("baseline") if "baseline" in experts else -1
    return _best_weights(prior, baseline, errors, peaks, log.rows, log.past.curves)


@strict
def _best_weights(
    prior: Floats, baseline: int, errors: Singles, peaks: Floats, rows: Integers, curves: Floats
) -> Floats:
    moments, evidence = _error_moments(errors, peaks, rows, curves)
    # Squared error alone rewards a smeared peak. But a slightly higher peak may be mere
    # noise in the forecast, so peaks count only as far as the experts clearly differ in them.
    least, most = math.inf, 1e-12
    for k in range(len(prior)):
        if k != baseline:
            least, most = min(least, moments[1, k, k] + 1e-12), max(most, moments[1, k, k] + 1e-12)
    apart, loss = max(1 - least / most, 0.0), np.empty(prior.shape)
    for i in range(len(prior)):
        for j in range(len(prior)):
            moment = moments[0, i, j] + _PEAK_WEIGHT * apart * apart * moments[1, i, j]
            loss[i, j] = prior[i, j] + evidence * moment
    return _least_on_simplex(loss)


@inner
def _error_moments(
    errors: Singles, peaks: Floats, rows: Integers, curves: Floats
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
                    product = np.float64(errors[i, t, k]) * np.float64(errors[j, t, k])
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


@inner
def _least_on_simplex(loss: Floats) -> Floats:
    """Return the probability vector w with the least wᵀ·loss·w, for a positive definite ``loss``.

    It is the x ≥ 0 with the least xᵀ·loss·x − 2 Σx, rescaled. That is found by Lawson and Hanson's
    active sets, starting with every entry free, since few end at 0.
    """
    size = len(loss)
    weights, free = np.empty(size), np.empty(size, np.bool_)
    for k in range(size):
        weights[k], free[k] = 1.0, True
    for _ in range(_STEPS_AN_EXPERT * size):
        # Go toward the best for the free entries, until one reaches 0.
        best, share, changed = _solve_for_ones(loss, free), 1.0, -1
        for k in range(size):
            if best[k] < 0 and weights[k] / (weights[k] - best[k]) <= share:
                share, changed = weights[k] / (weights[k] - best[k]), k
        for k in range(size):
            weights[k] = (
                0.0 if k == changed else max((1 - share) * weights[k] + share * best[k], 0.0)
            )
        # If none did, free the entry that would gain most.
        most = 1e-10 if changed < 0 else math.inf
        for k in range(size):
            gain = 1.0
            for j in range(size):
                gain -= loss[k, j] * best[j]
            if gain > most and not free[k]:
                most, changed = gain, k
        if changed < 0:
            break
        free[changed] = not free[changed]
    total = 0.0
    for k in range(size):
        total += weights[k]
    for k in range(size):
        weights[k] /= total
    return weights


@inner
def _solve_for_ones(loss: Floats, free: Mask) -> Floats:
    """Return the x for which loss·x is 1 in the ``free`` entries, and which is 0 in the others."""
    size = len(loss)
    table, solved = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        solved[i] = 1.0 if free[i] else 0.0
        for j in range(size):
            table[i, j] = loss[i, j] if i == j or (free[i] and free[j]) else 0.0
    for k in range(size):
        for i in range(size):
            factor = 0.0 if i == k else table[i, k] / table[k, k]
            solved[i] -= factor * solved[k]
            for j in range(size):
                table[i, j] -= factor * table[k, j]
    for k in range(size):
        solved[k] /= table[k, k]
    return solved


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
