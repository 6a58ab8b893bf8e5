"""Weighted ridge regression, for whole curves and for each point of a curve."""

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.linear import solve_positive
from phasecast.models.smoothing import smoother


def ridge_solve(weighted: Floats, inputs: Floats, penalty: Floats | float, sides: Floats) -> Floats:
    """Return sides·(XᵀWX + diag(penalty))⁻¹, from ``weighted`` = XᵀW and ``inputs`` = X.

    With YᵀWX for ``sides``, that is the Bᵀ with least Σ wᵢ‖yᵢ − xᵢB‖² + Σ penaltyₖ‖Bₖ‖².
    """
    gram = weighted @ inputs
    gram.reshape(-1)[:: len(gram) + 1] += penalty
    return solve_positive(gram, sides)


def fit_pointwise(
    inputs: Singles, targets: Singles, weights: Floats, *, strength: float, width: float
) -> Floats:
    """Fit a regression for each point that also learns from its neighbours.

    Args:
        inputs: Shape (n_points, n_inputs, n_rows), in the targets' units.
        targets: Shape (n_points, n_targets, n_rows).
        strength: The penalty, in rows' worth of the first target's variance at that point.
        width: How far the neighbours reach, as a fraction of the period.

    Returns:
        Coefficients, shape (n_points, n_inputs, n_targets).
    """
    weighted = inputs * weights.astype(np.float32)
    moments = np.concatenate([side @ weighted.mT for side in (inputs, targets)], axis=1)
    variance = targets[:, 0] ** 2 @ weights / max(weights.sum(), 1e-9)
    return solve_pointwise(moments, variance, strength=strength, width=width).mT


def solve_pointwise(
    moments: Floats | Singles, variance: Floats, *, strength: float, width: float
) -> Floats:
    """Finish ``fit_pointwise``, and return shape (n_points, n_targets, n_inputs).

    Args:
        moments: Weighted sums of products, shape (n_points, n_inputs + n_targets, n_inputs).
        variance: Of the first target, shape (n_points,).
    """
    n_points, _, n_inputs = moments.shape
    sharing = smoother(n_points, width)
    flat, variance = sharing @ moments.reshape(n_points, -1), sharing @ variance
    diagonals = flat[:, : n_inputs**2 : n_inputs + 1]
    rounding = 1e-6 * diagonals.sum(axis=1)
    diagonals += (strength * variance + rounding + (1e-4 * variance.mean() + 1e-12))[:, None]
    pooled = flat.reshape(moments.shape)
    return solve_positive(pooled[:, :n_inputs], pooled[:, n_inputs:])
