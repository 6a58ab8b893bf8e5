"""Small systems of equations, on which a call to LAPACK would cost more than the work."""

import math

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import looped


def solve_positive(matrices: Floats | Singles, sides: Floats | Singles) -> Floats:
    """Return sides·matrices⁻¹, for positive definite (..., n, n) and any (..., m, n)."""
    factors, solved = (np.array(a, np.float64, order="C") for a in (matrices, sides))
    _solve(factors.reshape(-1, *factors.shape[-2:]), solved.reshape(-1, *solved.shape[-2:]))
    return solved


@looped
def _solve(matrices: Floats, sides: Floats) -> None:
    """By Cholesky's method, in place. The factor's diagonal is kept inverted."""
    size = matrices.shape[1]
    for k in range(len(matrices)):
        factor = matrices[k]
        for i in range(size + sides.shape[1]):
            row = factor[i] if i < size else sides[k, i - size]
            for j in range(min(i + 1, size)):
                rest, other = row[j], factor[j]
                for m in range(j):
                    rest -= row[m] * other[m]
                row[j] = rest * other[j] if j < i else 1 / math.sqrt(rest)
        for i in range(sides.shape[1]):
            row = sides[k, i]
            for j in range(size - 1, -1, -1):
                other = factor[j]
                solved = row[j] = row[j] * other[j]
                for m in range(j):
                    row[m] -= solved * other[m]
