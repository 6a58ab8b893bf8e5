"""Small systems of equations, and least squares over probability vectors."""

import math

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import looped

# Far more than are needed, unless rounding makes the search go round in a circle.
_STEPS_AN_ENTRY = 10


def solve_positive(matrices: Floats | Singles, sides: Floats | Singles) -> Floats:
    """Return sides·matrices⁻¹, for positive definite (..., n, n) and any (..., m, n)."""
    factors, solved = (np.array(a, np.float64, order="C") for a in (matrices, sides))
    _solve(factors.reshape(-1, *factors.shape[-2:]), solved.reshape(-1, *solved.shape[-2:]))
    return solved


def least_on_simplex(matrix: Floats) -> Floats:
    """Return the probability vector w with the least ‖matrix · w‖. Columns must be independent.

    It is the x ≥ 0 with the least ‖matrix · x‖² − 2 Σx, rescaled. That is found by Lawson and
    Hanson's active sets, starting with every entry free, since few end at 0.
    """
    gram = matrix.T @ matrix
    size = len(gram)
    weights, free = np.ones(size), np.ones(size, np.bool_)
    for _ in range(_STEPS_AN_ENTRY * size):
        best = np.linalg.solve(np.where(free & free[:, None], gram, np.eye(size)), free)
        if best.min() < 0:
            # Go toward it until an entry reaches 0.
            falling = (best < 0).nonzero()[0]
            shares = weights[falling] / (weights - best)[falling]
            free[falling[shares.argmin()]] = False
            weights = np.maximum(weights + shares.min() * (best - weights), 0) * free
            continue
        weights, gains = best, (1 - gram @ best) * ~free
        if gains.max() < 1e-10:
            break
        free[gains.argmax()] = True
    return np.asarray(weights / weights.sum())


def project_to_simplex(rows: Floats) -> Floats:
    """Return the probability vector nearest each row."""
    # All entries are lowered alike, by as much as leaves the positive ones a sum of 1.
    totals = np.sort(rows)[..., ::-1].cumsum(axis=-1)
    lowered = ((totals - 1) / np.arange(1, rows.shape[-1] + 1)).max(axis=-1, keepdims=True)
    return np.asarray(np.maximum(rows - lowered, 0))


@looped
def _solve(matrices: Floats, sides: Floats) -> None:
    """By Cholesky's method, in place. A call to LAPACK would cost more than the work."""
    size = matrices.shape[1]
    for k in range(len(matrices)):
        factor = matrices[k]
        for i in range(size + sides.shape[1]):
            row = factor[i] if i < size else sides[k, i - size]
            for j in range(min(i + 1, size)):
                rest, other = row[j], factor[j]
                for m in range(j):
                    rest -= row[m] * other[m]
                row[j] = rest * other[j] if j < i else 1 / math.sqrt(rest)  # Kept inverted.
        for i in range(sides.shape[1]):
            row = sides[k, i]
            for j in range(size - 1, -1, -1):
                other = factor[j]
                solved = row[j] = row[j] * other[j]
                for m in range(j):
                    row[m] -= solved * other[m]
