"""The two constrained problems of the M-step (sections 3 and 4 of Gervini's supplement)."""

import numpy as np

from phasecast.models.arrays import Floats

_MOST_ROUNDS = 100


def unit_minimiser(quadratic: Floats, linear: Floats, earlier: Floats) -> Floats:
    """Return the unit vector c, orthogonal to ``earlier``'s columns, with least cᵀΩc − 2bᵀc."""
    free = np.linalg.qr(earlier, mode="complete").Q[:, earlier.shape[1] :]
    values, vectors = np.linalg.eigh(free.T @ quadratic @ free)
    directions = free @ vectors
    pull, gaps = linear @ directions, values - values[0]
    # Without a pull along the flattest direction the multiplier would have no root.
    pull[0] = np.copysign(max(abs(pull[0]), 1e-12 * np.linalg.norm(pull), 1e-100), pull[0])
    # The paper's start may lie beyond the pole. From this one, Newton's method on 1/‖c‖ is
    # monotone.
    shift = np.max(np.abs(pull) - gaps)
    for _ in range(_MOST_ROUNDS):
        solution = pull / (gaps + shift)
        length = np.linalg.norm(solution)
        if length < 1 + 1e-10:
            break
        shift += (length - 1) * length**2 / np.sum(solution**2 / (gaps + shift))
    return np.asarray(directions @ solution / length)


def uncorrelated_regression(covariance: Floats, cross: Floats, variances: Floats) -> Floats:
    """Return the weighted least-squares A for which A Σ Aᵀ is diagonal.

    Args:
        covariance: Σ, that of the inputs.
        cross: The covariance of outputs with inputs, shape (n_outputs, n_inputs).
        variances: Of each output's error.
    """
    root = np.linalg.cholesky(covariance)
    free = np.linalg.solve(root, cross.T)
    sizes = np.linalg.norm(free, axis=0)
    # No more outputs than there are inputs can be explained without correlation.
    kept = np.argsort(-(sizes**2) / variances)[: len(covariance)]
    targets, sizes = free[:, kept], sizes[kept]
    for _ in range(_MOST_ROUNDS):
        # The best orthonormal frame is the polar factor, not the paper's left singular vectors.
        left, _, right = np.linalg.svd(targets * sizes / variances[kept], full_matrices=False)
        frame, previous = left @ right, sizes
        sizes = np.sum(frame * targets, axis=0)
        if np.abs(sizes - previous).max() <= 1e-8 * sizes.max():
            break
    whitened = np.zeros_like(free)
    whitened[:, kept] = frame * sizes
    return np.asarray(np.linalg.solve(root.T, whitened).T)
