"""Fit each curve's level and delay by generalised least squares.

Weather moves a curve in a few habitual ways, such as a higher afternoon. Fitting under the
covariance of the series' own departures gives most weight to the times that are otherwise steady.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict

_MOST_POINTS = 24
# Readings above this share of the series' size are compared in proportion, and the rest in amount.
_PROPORTIONAL = 0.4
# The covariance is drawn toward equal weights as by this many periods, and forgets over these.
_SHRINKAGE, _HALF_LIFE = 3.0, 90
# Departures are from a mean that starts as the median of so many rows, and forgets at this rate.
_FIRST_ROWS, _FORGETTING = 14, 0.15
# A row that departs this many times as far as usual starts to lose weight.
_OUTLYING = 1.5


def weighted_fits(
    curves: Floats, levels: Floats, templates: Floats, types: Integers, learnt: int, relative: bool
) -> tuple[Floats, Floats]:
    """Refine the plain ``levels``, under the covariance of the first ``learnt`` curves.

    Returns:
        The levels and the delays, shape (2, n_curves). And the curves less their templates, on
        the scale of the fit.
    """
    residuals, coarse, design, moves, weight = _pose(
        curves, levels, templates, types, learnt, relative
    )
    inverse, spread = _shrunk_inverse(moves.T @ moves, weight)
    return _fit(design, inverse, spread, coarse, levels, types, moves, moves @ inverse), residuals


@strict
def departures(rows: Floats) -> tuple[Floats, Floats]:
    """Return each row less the mean of those just before it, and a weight that tames outliers.

    Fits are made to these, because a slow drift of two things is no evidence of a link.
    """
    moves = _less_running_mean(rows)
    return moves, _outlier_weights(moves)


@strict
def _pose(
    curves: Floats, levels: Floats, templates: Floats, types: Integers, learnt: int, relative: bool
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Return the residuals, and the regression on at most ``_MOST_POINTS``.

    That is the residuals again; the design, of shape (2·n_types, n_points); the learnt rows'
    departures, each times the root of its weight; and the sum of those weights.
    """
    usual, design = _design(templates, relative)
    residuals = np.empty(curves.shape)
    for row in range(len(curves)):
        # They are compared at level zero, and the level is then put back as the design has it.
        kind, level = types[row], levels[row]
        if relative:
            _even(curves, row, math.exp(-level), residuals)
        for t in range(curves.shape[1]):
            own = residuals[row, t] if relative else curves[row, t] - level
            residuals[row, t] = own - usual[kind, t] + level * design[2 * kind, t]
    coarse = _coarsen(residuals)
    moves = _less_running_mean(coarse[:learnt])
    weights, recency, fading, total = _outlier_weights(moves), 1.0, 0.5 ** (1 / _HALF_LIFE), 0.0
    for row in range(learnt - 1, -1, -1):
        root = math.sqrt(recency * weights[row])
        for t in range(moves.shape[1]):
            moves[row, t] *= root
        total, recency = total + root * root, recency * fading
    return residuals, coarse, _coarsen(design), moves, total


@strict
def _shrunk_inverse(scatter: Floats, weight: float) -> tuple[Floats, float]:
    """Shrink and invert in place, by Gauss-Jordan. Also return the diagonal's mean before that."""
    size, spread = len(scatter), 1e-12
    for i in range(size):
        spread += scatter[i, i] / size
    for i in range(size):
        scatter[i, i] += _SHRINKAGE / weight * spread
    pivots = np.empty(size)
    for i in range(size):
        scale, scatter[i, i] = 1 / scatter[i, i], 1.0
        for t in range(size):
            scatter[i, t] = pivots[t] = scale * scatter[i, t]
        for j in range(size):
            if j != i:
                factor, scatter[j, i] = scatter[j, i], 0.0
                for t in range(size):
                    scatter[j, t] -= factor * pivots[t]
    return scatter, spread


@strict
def _fit(
    design: Floats,
    inverse: Floats,
    spread: float,
    residuals: Floats,
    levels: Floats,
    types: Integers,
    moves: Floats,
    projected: Floats,
) -> Floats:
    """``spread · inverse`` is the precision, and ``projected`` is ``moves · inverse``."""
    n_types, n_points = len(design) // 2, design.shape[1]
    weighted, ridge = np.zeros(design.shape), np.zeros(2)
    for term in range(len(design)):
        for k in range(n_points):
            factor = spread * design[term, k]
            for t in range(n_points):
                weighted[term, t] += factor * inverse[k, t]
        # A type with next to no pattern has its estimates shrunk toward zero.
        ridge[term % 2] += (0.01 * _dot(weighted, term, design, term) + 1e-9) / n_types
    grams, fits = np.empty((n_types, 3)), np.empty((len(residuals), 2))
    for kind in range(n_types):
        for k in range(3):
            grams[kind, k] = _dot(weighted, 2 * kind + k // 2, design, 2 * kind + min(k, 1))
    for row in range(len(residuals)):
        kind, level = types[row], levels[row]
        # Only what the plain level leaves is shrunk.
        rise, delay = -level * grams[kind, 0], -level * grams[kind, 1]
        for t in range(n_points):
            rise += weighted[2 * kind, t] * residuals[row, t]
            delay += weighted[2 * kind + 1, t] * residuals[row, t]
        a, b, c = grams[kind, 0] + ridge[0], grams[kind, 1], grams[kind, 2] + ridge[1]
        fits[row, 0] = (c * rise - b * delay) / (a * c - b * b) + level
        fits[row, 1] = (a * delay - b * rise) / (a * c - b * b)
    # The rows that made the covariance would look too calm, so each is fitted as if left out.
    recent, left_out = _less_running_mean(fits[: len(moves)]), np.empty((2, len(fits)))
    for row in range(len(fits)):
        left_out[0, row], left_out[1, row] = fits[row, 0], fits[row, 1]
    for row in range(len(moves)):
        leverage = _dot(projected, row, moves, row)
        for k in range(2):
            left_out[k, row] += recent[row, k] * (leverage / (1 - leverage))
    return left_out


@inner
def _design(templates: Floats, relative: bool) -> tuple[Floats, Floats]:
    """Return the templates on the fit's scale, and what a rise and a delay of 1 add to each."""
    n_types, n_points = templates.shape
    usual = np.empty(templates.shape) if relative else templates
    design, last = np.empty((2 * n_types, n_points)), n_points - 1
    for kind in range(n_types):
        if relative:
            _even(templates, kind, 1.0, usual)
        for t in range(n_points):
            own, before, after = templates[kind, t], max(t - 1, 0), min(t + 1, last)
            reach = math.sqrt(own * own + _PROPORTIONAL * _PROPORTIONAL)
            design[2 * kind, t] = own / reach if relative else 1.0
            fall = usual[kind, before] - usual[kind, after]
            design[2 * kind + 1, t] = fall / (after - before) * last
    return usual, design


@inner
def _even(curves: Floats, row: int, gain: float, evened: Floats) -> None:
    """Take asinh(gain · curve / _PROPORTIONAL). The first loop is apart to become vector code."""
    for t in range(curves.shape[1]):
        size = abs(curves[row, t]) * (gain / _PROPORTIONAL)
        evened[row, t] = size + math.sqrt(size * size + 1)
    for t in range(curves.shape[1]):
        evened[row, t] = math.copysign(math.log(evened[row, t]), curves[row, t])


@inner
def _coarsen(rows: Floats) -> Floats:
    n_points = rows.shape[1]
    if n_points <= _MOST_POINTS:
        return rows
    means = np.zeros((len(rows), _MOST_POINTS))
    for part in range(_MOST_POINTS):
        first, stop = part * n_points // _MOST_POINTS, (part + 1) * n_points // _MOST_POINTS
        share = 1 / (stop - first)
        for t in range(first, stop):
            for row in range(len(rows)):
                means[row, part] += share * rows[row, t]
    return means


@inner
def _less_running_mean(rows: Floats) -> Floats:
    moves, mean = np.empty(rows.shape), np.empty(rows.shape[1])
    first = np.empty(min(len(rows), _FIRST_ROWS))
    for t in range(len(mean)):
        for row in range(len(first)):
            first[row] = rows[row, t]
        mean[t] = _median(first)
    for row in range(len(rows)):
        for t in range(len(mean)):
            moves[row, t] = move = rows[row, t] - mean[t]
            mean[t] += _FORGETTING * move
    return moves


@inner
def _outlier_weights(moves: Floats) -> Floats:
    sizes, weights = np.empty(len(moves)), np.empty(len(moves))
    for row in range(len(moves)):
        sizes[row] = weights[row] = _dot(moves, row, moves, row) + 1e-18
    usual = _OUTLYING * _OUTLYING * _median(weights)
    for row in range(len(moves)):
        weights[row] = min(1.0, usual / sizes[row])
    return weights


@inner
def _dot(one: Floats, row: int, other: Floats, other_row: int) -> float:
    total = 0.0
    for t in range(one.shape[1]):
        total += one[row, t] * other[other_row, t]
    return total


@inner
def _median(values: Floats) -> float:
    """By Hoare's selection, which reorders ``values``."""
    half, low, high = len(values) // 2, 0, len(values) - 1
    while low < high:
        pivot, i, j = values[half], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = (i if j < half else low), (j if half < i else high)
    below = values[(len(values) - 1) // 2]
    for k in range(half):
        below = max(below, values[k])
    return float((below + values[half]) / 2)
