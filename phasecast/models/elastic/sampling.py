"""Evaluate curves between their grid points. Every grid is even and spans [0, 1]."""

from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled


def grid(n_points: int) -> Floats:
    """Return the grid, which is also the identity warp."""
    return np.arange(n_points) / (n_points - 1)


_shared_grid = lru_cache(maxsize=16)(grid)


def as_rows(array: Floats) -> Floats:
    """Return one row or many in the only layout that kernels are compiled for."""
    rows = np.ascontiguousarray(array, np.float64)
    if not rows.flags.writeable:
        rows = rows.copy()
    return rows[None] if rows.ndim == 1 else rows


def count_pairs(one: Floats, other: Floats) -> int:
    """Count the pairs of rows, where a single row serves all. numpy's own check is slow."""
    if len(one) != len(other) and len(one) != 1 and len(other) != 1:
        raise ValueError(f"cannot pair shape {one.shape} with shape {other.shape}")
    return len(other) if len(one) == 1 else len(one)


def evaluate(curves: Floats, times: Floats, *, cubic: bool = False) -> Floats:
    """Return each curve at its own times: the composition f ∘ γ if ``times`` is a warp.

    Args:
        curves: Shape (n_points,) or (n_curves, n_points).
        times: In [0, 1], shape (n_times,) or (n_curves, n_times). One row serves all.
        cubic: Use Catmull-Rom pieces, which keep the height of a peak that lines would cut
            off. They can overshoot, so warps are evaluated with lines.
    """
    rows, at = as_rows(curves), as_rows(times)
    result = np.empty((count_pairs(rows, at), at.shape[1]))
    _interpolate(rows, at, cubic, np.empty((rows.shape[1], 4)), result)
    return result[0] if curves.ndim == times.ndim == 1 else result


def resample(curves: Floats, n_points: int, *, cubic: bool = False) -> Floats:
    """Return ``curves`` on a grid of ``n_points``."""
    return evaluate(curves, _shared_grid(n_points), cubic=cubic)


@compiled
def _interpolate(
    curves: Floats, times: Floats, cubic: bool, pieces: Floats, result: Floats
) -> None:
    """``pieces`` is scratch: each cell's polynomial, and a constant one for the last point."""
    cells = curves.shape[1] - 1
    pieces[cells, 1] = pieces[cells, 2] = pieces[cells, 3] = 0.0
    for row in range(len(result)):
        if row < len(curves):
            for cell in range(cells):
                rise = curves[row, cell + 1] - curves[row, cell]
                left = right = 0.0
                if cubic and cell > 0:
                    left = (curves[row, cell] - curves[row, cell - 1] - rise) / 2
                if cubic and cell < cells - 1:
                    right = (curves[row, cell + 2] - curves[row, cell + 1] - rise) / 2
                pieces[cell, 0], pieces[cell, 1] = curves[row, cell], rise + left
                pieces[cell, 2], pieces[cell, 3] = -2 * left - right, left + right
            pieces[cells, 0] = curves[row, cells]
        own = row if len(times) > 1 else 0
        for k in range(times.shape[1]):
            time = times[own, k]
            position = ((time if time < 1 else 1.0) if time > 0 else 0.0) * cells
            piece = np.uint32(position)
            share = position - piece
            bend = pieces[piece, 2] + share * pieces[piece, 3]
            result[row, k] = pieces[piece, 0] + share * (pieces[piece, 1] + share * bend)
