"""Warp curves onto their templates, stiffly and all at once.

A change of timing is sized to a few minutes on an hourly grid. So a warp is linear between five
knots, and is found by Gauss-Newton steps that share one matrix for all the curves of a template.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.elastic.sampling import evaluate, grid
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
    n_points = curves.shape[1]
    hats = np.maximum(1 - np.abs(grid(n_points) - grid(_KNOTS)[:, None]) * (_KNOTS - 1), 0)
    shapes = templates - templates.mean(axis=1, keepdims=True)
    slopes = slopes_of(shapes) * (n_points - 1)
    design = np.empty((len(templates), _TERMS, n_points))
    design[:, 0], design[:, 1], design[:, 2] = 1, tilt_line(n_points), shapes
    design[:, _PLAIN:] = -slopes[:, None] * hats
    penalty = _STIFFNESS * np.vecdot(slopes, slopes)[:, None, None] * _ROUGHNESS
    gram = design @ design.mT + _RIDGE * np.eye(_TERMS)
    # A step is this matrix times the aligned curve and the present knots, set end to end.
    sides = np.concatenate([design, -penalty[:, :, _PLAIN:]], axis=2)
    solvers = np.linalg.solve(gram + penalty, sides)[types]
    unwarped = np.linalg.solve(gram[:, :_PLAIN, :_PLAIN], design[:, :_PLAIN])[types]
    warped = _fit_warps(curves, _best_shifts(curves, shapes, types), hats, design[types], solvers)

    # Curves of another shape are left unwarped, as their warps would only hide a new peak.
    weights = np.vecdot(unwarped, curves[:, None])
    plain = curves - (weights[:, None] @ design[types, :_PLAIN])[:, 0]
    misfits = np.vecdot(warped.residuals, warped.residuals)
    bars = np.maximum(_MISFIT * median(misfits), _LEFT_BY_A_GOOD_WARP * np.vecdot(plain, plain))
    if len(other := (misfits > bars).nonzero()[0]):
        warped.delays[other], warped.aligned[other] = 0, curves[other]
        warped.tilts[other], warped.residuals[other] = weights[other, 1], plain[other]
    return warped


def _best_shifts(curves: Floats, shapes: Floats, types: Integers) -> Floats:
    """Return the start at which each curve is best correlated with its template."""
    n_points = curves.shape[1]
    moved = evaluate(shapes, (grid(n_points) - _STARTS[:, None]).ravel()).reshape(-1, n_points)
    moved -= moved.mean(axis=1, keepdims=True)
    moved /= np.sqrt(np.vecdot(moved, moved))[:, None] + 1e-9
    products = (curves @ moved.T).reshape(len(curves), len(shapes), len(_STARTS))
    return np.asarray(_STARTS[products[np.arange(len(curves)), types].argmax(axis=1)])


def _fit_warps(
    curves: Floats, starts: Floats, hats: Floats, designs: Floats, solvers: Floats
) -> Warped:
    """Take the Gauss-Newton steps. Each curve has its own start, design and solver."""
    times, knots = grid(curves.shape[1]), starts[:, None].repeat(_KNOTS, axis=1)
    gains, fitted = np.ones((len(curves), 1)), curves
    for step in range(_STEPS):
        warps = times + knots @ hats
        inside = np.abs(warps - 0.5) <= 0.5 + times[1] / 4
        aligned = evaluate(curves, warps, cubic=True)
        # Where a warp reaches outside the period, the last fit stands in for the readings.
        aligned = np.where(inside, aligned, fitted) if step else aligned
        weights = np.vecdot(solvers, np.hstack([aligned, gains * knots])[:, None])
        fitted = (weights[:, None, :_PLAIN] @ designs[:, :_PLAIN])[:, 0]
        gains = np.maximum(weights[:, 2:_PLAIN], _FAINTEST)
        knots = (knots + weights[:, _PLAIN:] / gains).clip(-_FURTHEST, _FURTHEST)
    residuals = inside * (aligned - (weights[:, None] @ designs)[:, 0])
    return Warped(knots @ hats, fitted + residuals, weights[:, 1], residuals)
