"""Weighted ridge regression, for whole curves and for each point of a curve."""

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import strict
from phasecast.models.lanes import in_lanes, padded, total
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
    return solve_pointwise(moments.transpose(1, 2, 0), variance, strength=strength, width=width).T


def solve_pointwise(
    moments: Floats | Singles, variance: Floats, *, strength: float, width: float
) -> Floats:
    """Finish ``fit_pointwise``, and return shape (n_targets, n_inputs, n_points).

    Args:
        moments: Weighted sums of products, shape (n_inputs + n_targets, n_inputs, n_points). Of
            the inputs' products only the lower triangle is read.
        variance: Of the first target, shape (n_points,).
    """
    count, n_inputs, n_points = moments.shape
    sharing = smoother(n_points, width).T
    pooled = padded(moments.reshape(-1, n_points).astype(np.float64) @ sharing)
    pooled = pooled.reshape(count, n_inputs, -1)
    _solve_points(pooled, padded(variance @ sharing), n_points, strength)
    return pooled[n_inputs:, :, :n_points]


@strict
def _solve_points(moments: Floats, variance: Floats, n_points: int, strength: float) -> None:
    """Add the penalty, and replace the targets' moments with their slopes, by LDLᵀ.

    Above the diagonal goes Lᵀ, and below it stays LD.
    """
    size, cells, variances = moments.shape[1], in_lanes(moments), in_lanes(variance)
    least = 1e-12
    for s in range(len(variances)):
        least += 1e-4 * total(variances[s]) / n_points
    for s in range(len(variances)):
        penalty = strength * variances[s] + least
        for i in range(size):
            penalty = penalty + 1e-6 * cells[i, i, s]  # More than single precision's rounding.
        for i in range(size):
            for j in range(i, len(moments)):
                rest = cells[j, i, s]
                for k in range(i):
                    rest = rest - cells[j, k, s] * cells[k, i, s]
                cells[j, i, s] = 1 / (rest + penalty) if j == i else rest
                if i < j < size:
                    cells[i, j, s] = rest * cells[i, i, s]
        for j in range(size, len(moments)):
            for i in range(size - 1, -1, -1):
                rest = cells[j, i, s] * cells[i, i, s]
                for k in range(i + 1, size):
                    rest = rest - cells[i, k, s] * cells[j, k, s]
                cells[j, i, s] = rest
