"""Weighted ridge regression, for whole curves and for each point of a curve."""

from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats


def fit_ridge(inputs: Floats, targets: Floats, weights: Floats, penalty: Floats | float) -> Floats:
    """Return B that minimises Σ wᵢ‖yᵢ − xᵢB‖² + Σ penaltyₖ‖Bₖ‖². Leading axes are batches."""
    weighted = np.swapaxes(inputs * weights[..., None], -1, -2)
    gram = weighted @ inputs + penalty * np.eye(inputs.shape[-1])
    return np.asarray(np.linalg.solve(gram, weighted @ targets))


def fit_pointwise(
    inputs: Floats, targets: Floats, weights: Floats, *, strength: float, width: float
) -> Floats:
    """Fit a regression for each point that also learns from its neighbours.

    Args:
        inputs: Shape (n_points, n_inputs, n_rows), in the targets' units.
        targets: Shape (n_points, n_rows, n_targets).
        strength: The penalty, in rows' worth of the first target's variance at that point.
        width: How far the neighbours reach, as a fraction of the period.

    Returns:
        Coefficients, shape (n_points, n_inputs, n_targets).
    """
    n_points, n_inputs, _ = inputs.shape
    weighted = inputs * weights
    moments = np.concatenate([weighted @ inputs.transpose(0, 2, 1), weighted @ targets], axis=2)
    sharing = smoother(n_points, width)
    moments = (sharing @ moments.reshape(n_points, -1)).reshape(moments.shape)
    variance = sharing @ (targets[:, :, 0] ** 2 @ weights) / max(weights.sum(), 1e-9)
    penalty = strength * variance + 1e-4 * variance.mean() + 1e-12
    gram = moments[:, :, :n_inputs] + penalty[:, None, None] * np.eye(n_inputs)
    return np.asarray(np.linalg.solve(gram, moments[:, :, n_inputs:]))


@lru_cache(maxsize=8)
def smoother(n_points: int, width: float) -> Floats:
    """Return the matrix whose rows are Gaussian weights about each point. Never write to it."""
    points = np.arange(n_points)
    distance = np.abs(points[:, None] - points) / (width * n_points)
    weights = np.exp(-0.5 * np.minimum(distance, 8) ** 2) * (distance < 8)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
