"""Weighted ridge regression, for whole curves and for each point of a curve."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.kernel import Singles
from phasecast.models.forecast.smoothing import smoother


def ridge_operator(inputs: Floats, weights: Floats, penalty: Floats | float) -> Floats:
    """Return what takes targets y to the B with least Σ wᵢ‖yᵢ − xᵢB‖² + Σ penaltyₖ‖Bₖ‖²."""
    weighted = inputs.T * weights
    gram = weighted @ inputs + penalty * np.eye(inputs.shape[1])
    return np.asarray(np.linalg.inv(gram) @ weighted)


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
    n_points, n_inputs, _ = inputs.shape
    weighted = inputs * weights.astype(np.float32)
    moments = np.concatenate([weighted @ side.mT for side in (inputs, targets)], axis=2)
    sharing = smoother(n_points, width)
    moments = (sharing @ moments.reshape(n_points, -1)).reshape(moments.shape)
    variance = sharing @ (targets[:, 0] ** 2 @ weights) / max(weights.sum(), 1e-9)
    rounding = 1e-6 * np.trace(moments, axis1=1, axis2=2)
    penalty = strength * variance + 1e-4 * variance.mean() + rounding + 1e-12
    gram = moments[:, :, :n_inputs] + penalty[:, None, None] * np.eye(n_inputs)
    return np.asarray(np.linalg.solve(gram, moments[:, :, n_inputs:]))
