"""Small systems of equations, and the nearest probability vectors."""

import math

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import strict
from phasecast.models.lanes import WIDTH, in_lanes


def solve_positive(matrices: Floats | Singles, sides: Floats | Singles) -> Floats:
    """Return sides·matrices⁻¹, for positive definite (..., n, n) and any (..., m, n).

    Only the lower triangles are read.
    """
    count, size = sides.shape[-2:]
    begin = size + -size % WIDTH
    systems = np.zeros((*sides.shape[:-2], size, begin + count + -count % WIDTH))
    solved = systems[..., begin : begin + count].mT
    systems[..., :size], solved[...] = matrices.mT, sides
    _solve(systems.reshape(-1, *systems.shape[-2:]))
    return solved.copy()


def project_to_simplex(rows: Floats) -> Floats:
    """Return the probability vector nearest each row."""
    # All entries are lowered alike, by as much as leaves the positive ones a sum of 1.
    totals = np.sort(rows)[..., ::-1].cumsum(axis=-1)
    lowered = ((totals - 1) / np.arange(1, rows.shape[-1] + 1)).max(axis=-1, keepdims=True)
    return np.asarray(np.maximum(rows - lowered, 0))


@strict
def _solve(systems: Floats) -> None:
    """By Gauss's elimination, in place. A call to LAPACK would cost more than the work.

    Args:
        systems: Each has the matrix in its first strips, and the right-hand sides in the others.
    """
    size = systems.shape[1]
    strips, inverses = systems.shape[2] // WIDTH, np.empty(size)
    for k in range(len(systems)):
        rows = in_lanes(systems)[k]
        for i in range(size):
            for s in range(i // WIDTH, strips):
                rest = rows[i, s]
                for j in range(i):
                    rest = rest - systems[k, j, i] * inverses[j] * rows[j, s]
                rows[i, s] = rest
            inverses[i] = 1 / systems[k, i, i] if systems[k, i, i] > 0 else math.nan
        for i in range(size - 1, -1, -1):
            for s in range((size + WIDTH - 1) // WIDTH, strips):
                rest = rows[i, s]
                for j in range(size - 1, i, -1):
                    rest = rest - systems[k, i, j] * rows[j, s]
                rows[i, s] = rest * inverses[i]
