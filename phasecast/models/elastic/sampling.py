"""Evaluate curves between their grid points. Every grid is even and spans [0, 1]."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled


def grid(n_points: int) -> Floats:
    """Return the grid, which is also the identity warp."""
    return np.arange(n_points) / (n_points - 1)


def as_rows(array: Floats) -> Floats:
    """Return one row or many in the only layout that kernels are compiled for."""
    rows = np.ascontiguousarray(array, np.float64)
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
    _interpolate(rows, at, cubic, result)
    return result[0] if curves.ndim == times.ndim == 1 else result


def resample(curves: Floats, n_points: int, *, cubic: bool = False) -> Floats:
    """Return ``curves`` on a grid of ``n_points``."""
    return evaluate(curves, grid(n_points), cubic=cubic)


@compiled
def _interpolate(curves: Floats, times: Floats, cubic: bool, result: Floats) -> None:
    cells = curves.shape[1] - 1
    for row in range(len(result)):
        curve, at = curves[row % len(curves)], times[row % len(times)]
        for k in range(len(at)):
            position = min(max(at[k], 0.0), 1.0) * cells
            cell = max(min(int(position), cells - 1), 0)
            share = position - cell
            rise = curve[cell + 1] - curve[cell]
            value = curve[cell] + share * rise if share < 1 else curve[cell + 1]
            if cubic:
                left = curve[cell] - curve[cell - 1] - rise if cell > 0 else 0.0
                right = curve[cell + 2] - curve[cell + 1] - rise if cell < cells - 1 else 0.0
                value += share * (1 - share) * ((1 - share) * left - share * right) / 2
            result[row, k] = value
