"""Warp curves onto their templates, stiffly and all at once.

The screen needs half a year of warps in every cycle, and to a few minutes on an hourly grid. So a
warp is linear between five knots, and is found by Gauss-Newton steps that share one matrix for
all the curves of a template.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.monitor.robust import median

_KNOTS = 5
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


def tilt_line(n_points: int) -> Floats:
    """Return the rising line with mean 0 and root mean square 1."""
    times = grid(n_points)
    return np.asarray((times - 0.5) / times.std())


def warp_onto(curves: Floats, templates: Floats, types: Integers) -> Warped:
    """Align ``curves[i]`` with ``templates[types[i]]``. All should be of about unit size."""
    times = grid(curves.shape[1])
    hats = np.maximum(1 - np.abs(times - grid(_KNOTS)[:, None]) * (_KNOTS - 1), 0)
    shapes = templates - templates.mean(axis=1, keepdims=True)
    slopes = np.gradient(shapes, times[1], axis=1)
    design = np.empty((len(templates), 3 + _KNOTS, len(times)))
    design[:, 0], design[:, 1], design[:, 2] = 1, tilt_line(len(times)), shapes
    design[:, 3:] = -slopes[:, None] * hats
    differences = np.diff(np.eye(3 + _KNOTS)[3:], axis=0)
    penalty = _STIFFNESS * (slopes**2).sum(axis=1)[:, None, None] * (differences.T @ differences)
    inverse = np.linalg.inv(design @ design.mT + penalty + _RIDGE * np.eye(3 + _KNOTS))
    solver, pull = (inverse @ design)[types], (inverse @ penalty)[types, :, 3:]
    model = design[types]

    knots = np.repeat(_best_shifts(curves, shapes, types)[:, None], _KNOTS, axis=1)
    gains, fitted = np.ones((len(curves), 1)), curves
    for _ in range(_STEPS):
        warps = times + knots @ hats
        inside = np.abs(warps - 0.5) <= 0.5 + times[1] / 4
        aligned = evaluate(curves, warps, cubic=True)
        # Where a warp reaches outside the period, the last fit stands in for the readings.
        aligned = aligned if fitted is curves else np.where(inside, aligned, fitted)
        weights = (solver @ aligned[..., None] - pull @ (gains * knots)[..., None])[..., 0]
        fitted = (weights[:, None, :3] @ model[:, :3])[:, 0]
        gains = np.maximum(weights[:, 2:3], _FAINTEST)
        knots = np.clip(knots + weights[:, 3:] / gains, -_FURTHEST, _FURTHEST)
    residuals = np.where(inside, aligned - (weights[:, None] @ model)[:, 0], 0)
    warped = Warped(knots @ hats, fitted + residuals, weights[:, 1], residuals)
    return _unwarp_misfits(warped, curves, design[:, :3], types)


def _unwarp_misfits(warped: Warped, curves: Floats, design: Floats, types: Integers) -> Warped:
    """Leave unwarped the curves of another shape, whose warps would only hide a new peak."""
    misfits = (warped.residuals**2).mean(axis=1)
    solver = np.linalg.solve(design @ design.mT + _RIDGE * np.eye(3), design)
    weights = (solver[types] @ curves[..., None])[..., 0]
    plain = curves - (weights[:, None] @ design[types])[:, 0]
    bars = np.maximum(_MISFIT * median(misfits), _LEFT_BY_A_GOOD_WARP * (plain**2).mean(axis=1))
    other = (misfits > bars)[:, None]
    return Warped(
        np.where(other, 0, warped.delays),
        np.where(other, curves, warped.aligned),
        np.where(other[:, 0], weights[:, 1], warped.tilts),
        np.where(other, plain, warped.residuals),
    )


def _best_shifts(curves: Floats, shapes: Floats, types: Integers) -> Floats:
    """Return the start at which each curve is best correlated with its template."""
    n_points = curves.shape[1]
    moved = evaluate(shapes, (grid(n_points) - _STARTS[:, None]).ravel())
    moved = moved.reshape(len(shapes), len(_STARTS), n_points)
    moved -= moved.mean(axis=2, keepdims=True)
    moved /= np.linalg.norm(moved, axis=2, keepdims=True) + 1e-9
    return np.asarray(_STARTS[(moved[types] @ curves[..., None])[..., 0].argmax(axis=1)])
