"""Warp curves onto their templates, stiffly and all at once.

A change of timing is sized to a few minutes on an hourly grid. So a warp is linear between five
knots, and is found by Gauss-Newton steps that share one matrix for all the curves of a template.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import looped
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.linear import solve_positive
from phasecast.models.robust import median

_KNOTS = 5
# An offset, a tilt and a gain come before the knots' moves.
_PLAIN = 3
_TERMS = _PLAIN + _KNOTS
_STEPS = 3
# As shares of the period: where the steps may start from, and the most that a point may move.
_STARTS = np.array([0, -1, 1, -2, 2, -3, 3]) / 24
_FURTHEST = 1 / 6
# The price of a difference between neighbouring knots, where 1 is that of a plain shift's misfit.
_STIFFNESS = 0.03
# A curve with less than this much of its template in it says little about timing.
_FAINTEST = 0.3
# A curve is of another shape if its squared misfit is this many times the usual, and is also more
# than this share of what it is without a warp.
_MISFIT, _LEFT_BY_A_GOOD_WARP = 9.0, 0.1
# Keeps the equations of a flat template solvable.
_RIDGE = 1e-6
_DIFFERENCES = np.diff(np.eye(_TERMS)[_PLAIN:], axis=0)
_ROUGHNESS = _DIFFERENCES.T @ _DIFFERENCES


@dataclass(frozen=True)
class Warped:
    """``aligned = offset + tilt·tilt_line + gain·template + residuals``, for each curve.

    Attributes:
        delays: γ(t) − t, shape (n_curves, n_points): how much later each point comes.
        aligned: f ∘ γ, the same shape.
        tilts: Shape (n_curves,).
        residuals: Zero where the warp reaches outside the period.
    """

    delays: Floats
    aligned: Floats
    tilts: Floats
    residuals: Floats


@lru_cache(maxsize=8)
def tilt_line(n_points: int) -> Floats:
    """Return the rising line with mean 0 and root mean square 1."""
    times = grid(n_points)
    return np.asarray((times - 0.5) / times.std())


def slopes_of(curves: Floats) -> Floats:
    """Return ``np.gradient(curves, axis=1)``, at a third of its overhead."""
    slopes = np.empty(curves.shape)
    slopes[:, 1:-1] = (curves[:, 2:] - curves[:, :-2]) / 2
    slopes[:, 0], slopes[:, -1] = curves[:, 1] - curves[:, 0], curves[:, -1] - curves[:, -2]
    return slopes


def smooth(curves: Floats) -> Floats:
    """Blur a little, or a sharp peak would change its shape as it moved between two points."""
    blurred, flat = np.empty(curves.shape), curves.ravel()
    blurred.reshape(-1)[1:-1] = (flat[:-2] + 2 * flat[1:-1] + flat[2:]) / 4
    blurred[:, 0], blurred[:, -1] = curves[:, 0], curves[:, -1]
    return blurred


def warp_onto(curves: Floats, templates: Floats, types: Integers) -> Warped:
    """Align ``curves[i]`` with ``templates[types[i]]``. All should be of about unit size."""
    count, n_points = curves.shape
    hats = np.maximum(1 - np.abs(grid(n_points) - grid(_KNOTS)[:, None]) * (_KNOTS - 1), 0)
    shapes = templates - templates.mean(axis=1, keepdims=True)
    slopes = slopes_of(shapes) * (n_points - 1)
    design = np.empty((len(templates), _TERMS, n_points))
    design[:, 0], design[:, 1], design[:, 2] = 1, tilt_line(n_points), shapes
    design[:, _PLAIN:] = -slopes[:, None] * hats
    penalty = _STIFFNESS * np.vecdot(slopes, slopes)[:, None, None] * _ROUGHNESS
    gram = design @ design.mT + _RIDGE * np.eye(_TERMS)
    # A step is this matrix times the aligned curve and the present knots, set end to end.
    sides = np.concatenate([design.mT, -penalty[:, _PLAIN:]], axis=1)
    solver = np.ascontiguousarray(solve_positive(gram + penalty, sides).mT)
    unwarped = solve_positive(gram[:, :_PLAIN, :_PLAIN], design[:, :_PLAIN].mT).mT.copy()

    curves, starts = np.ascontiguousarray(curves), _best_shifts(curves, shapes, types)
    rows, tilts = np.empty((4, count, n_points)), np.empty((2, count))
    scratch = np.empty((3, n_points + _TERMS))
    _fit_warps(curves, types, starts, hats, design, solver, unwarped, scratch, rows, tilts)
    delays, aligned, residuals, plain = rows

    # Curves of another shape are left unwarped, as their warps would only hide a new peak.
    misfits = np.vecdot(residuals, residuals)
    bars = np.maximum(_MISFIT * median(misfits), _LEFT_BY_A_GOOD_WARP * np.vecdot(plain, plain))
    if len(other := (misfits > bars).nonzero()[0]):
        delays[other], aligned[other], residuals[other] = 0, curves[other], plain[other]
        tilts[0, other] = tilts[1, other]
    return Warped(delays, aligned, tilts[0], residuals)


def _best_shifts(curves: Floats, shapes: Floats, types: Integers) -> Floats:
    """Return the start at which each curve is best correlated with its template."""
    n_points = curves.shape[1]
    moved = evaluate(shapes, (grid(n_points) - _STARTS[:, None]).ravel()).reshape(-1, n_points)
    moved -= moved.mean(axis=1, keepdims=True)
    moved /= np.sqrt(np.vecdot(moved, moved))[:, None] + 1e-9
    products = (curves @ moved.T).reshape(len(curves), len(shapes), len(_STARTS))
    return np.asarray(_STARTS[products[np.arange(len(curves)), types].argmax(axis=1)])


@looped
def _apply(matrix: Floats, vector: Floats, result: Floats) -> None:
    for k in range(len(matrix)):
        total = 0.0
        for t in range(matrix.shape[1]):
            total += matrix[k, t] * vector[t]
        result[k] = total


@looped
def _fit_warps(
    curves: Floats,
    types: Integers,
    starts: Floats,
    hats: Floats,
    designs: Floats,
    solvers: Floats,
    unwarped: Floats,
    scratch: Floats,
    rows: Floats,
    tilts: Floats,
) -> None:
    """Take the Gauss-Newton steps, and also fit each curve without a warp.

    Args:
        rows: Receives the delays, the aligned curves, their residuals, and the unwarped ones'.
        tilts: Receives those with the warps, and those without.
    """
    n_points = curves.shape[1]
    cells, known, weights, knots = n_points - 1, scratch[0], scratch[1], scratch[2]
    for row in range(len(curves)):
        curve, design = curves[row], designs[types[row]]
        delays, fitted, residuals, plain = rows[0, row], rows[1, row], rows[2, row], rows[3, row]
        _apply(unwarped[types[row]], curve, weights)
        tilts[1, row], offset, tilt, gain = weights[1], weights[0], weights[1], weights[2]
        for t in range(n_points):
            plain[t] = curve[t] - offset - tilt * design[1, t] - gain * design[2, t]
            delays[t] = starts[row]
        for k in range(_KNOTS):
            knots[k] = known[n_points + k] = starts[row]
        for step in range(_STEPS):
            for t in range(n_points):
                position = t + delays[t] * cells
                inside = -0.25 <= position <= cells + 0.25
                position = min(max(position, 0.0), cells)
                cell = min(int(position), cells - 1)
                share, rise = position - cell, curve[cell + 1] - curve[cell]
                left = curve[cell] - curve[cell - 1] - rise if cell > 0 else 0.0
                right = curve[cell + 2] - curve[cell + 1] - rise if cell < cells - 1 else 0.0
                bend = (1 - share) * ((1 - share) * left - share * right) / 2
                # Where a warp reaches outside the period, the last fit stands in for the readings.
                known[t] = curve[cell] + share * (rise + bend) if inside or not step else fitted[t]
                residuals[t] = inside
            _apply(solvers[types[row]], known, weights)
            offset, tilt, gain = weights[0], weights[1], weights[2]
            for t in range(n_points):
                fitted[t] = offset + tilt * design[1, t] + gain * design[2, t]
                delays[t] = 0.0
            gain = max(gain, _FAINTEST)
            for k in range(_KNOTS):
                knot = min(max(knots[k] + weights[_PLAIN + k] / gain, -_FURTHEST), _FURTHEST)
                knots[k], known[n_points + k] = knot, gain * knot
                for t in range(n_points):
                    delays[t] += knot * hats[k, t]
        tilts[0, row] = tilt
        for t in range(n_points):
            rest = known[t] - fitted[t]
            for k in range(_PLAIN, _TERMS):
                rest -= weights[k] * design[k, t]
            residuals[t] *= rest
            fitted[t] += residuals[t]
