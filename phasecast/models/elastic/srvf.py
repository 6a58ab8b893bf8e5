"""Square-root velocity functions, held as step functions: one value for each cell of the grid.

See Srivastava, Wu, Kurtek, Klassen and Marron, "Registration of functional data using
Fisher-Rao metric", section 2.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled, strict
from phasecast.models.elastic.sampling import as_rows, count_pairs

# On a grid this dense, a finer one costs four times as much and finds the same warps.
_DENSE = 512


def to_srvf(curves: Floats) -> Floats:
    """Return q = sign(f') √|f'|, shape (..., n_points - 1). The level is lost."""
    velocity = (curves[..., 1:] - curves[..., :-1]) * (curves.shape[-1] - 1)
    return np.asarray(np.copysign(np.sqrt(np.abs(velocity)), velocity))


def smooth_split(n_points: int) -> int:
    """Count the cells of ``smooth_srvf`` for each cell of the curves."""
    return 2 if n_points <= _DENSE else 1


def smooth_srvf(curves: Floats) -> Floats:
    """Return q for curves that sample something smooth, shape (n_curves, n_cells).

    q is that of the not-a-knot cubic spline at the grid points, and linear between them. Aligning
    on finer cells than the curves' own lets a warp move by less than one point.
    """
    count, n_points = curves.shape
    srvfs = np.empty((count, smooth_split(n_points) * (n_points - 1)))
    _spline_srvf(as_rows(curves), np.empty((2, n_points)), srvfs)
    return srvfs


def from_srvf(srvfs: Floats, start: float = 0.0) -> Floats:
    """Return f = start + ∫ q|q|, shape (..., n_cells + 1)."""
    return start + _integral(srvfs * np.abs(srvfs))


def warp_srvf(srvfs: Floats, warps: Floats) -> Floats:
    """Return the group action (q ∘ γ)√γ', as its exact mean over each cell.

    Args:
        srvfs: Shape (n_cells,) or (n_curves, n_cells).
        warps: Shape (n_points,) or (n_curves, n_points).
    """
    rows, paths = as_rows(srvfs), as_rows(warps)
    result = _act(rows, paths, count_pairs(rows, paths))
    return result[0] if srvfs.ndim == warps.ndim == 1 else result


def norm(srvfs: Floats) -> Floats:
    """Return the L² norm of each step function."""
    return np.asarray(np.sqrt(np.vecdot(srvfs, srvfs) / srvfs.shape[-1]))


def _integral(cells: Floats) -> Floats:
    result = np.zeros((*cells.shape[:-1], cells.shape[-1] + 1))
    np.cumsum(cells / cells.shape[-1], axis=-1, out=result[..., 1:])
    return result


@compiled
def _spline_srvf(curves: Floats, scratch: Floats, srvfs: Floats) -> None:
    """Solve for the splines' slopes d. scipy takes longer to set one up than we take to align it.

    Inside, d[k − 1] + 4 d[k] + d[k + 1] is thrice the sum of the two rises beside k. At an end,
    d[0] + link·d[1] is a mix of the first two rises. Three points make a parabola, two a line.
    """
    last = curves.shape[1] - 1
    link, near, far = (2.0, 2.5, 0.5) if last > 2 else (last - 1.0, 1.0 * last, 0.0)
    second = 2 if last > 1 else 1
    ratio, slope = 0, 1  # The rows of scratch.
    scratch[ratio, 0] = link
    for k in range(1, last):
        scratch[ratio, k] = 1 / (4 - scratch[ratio, k - 1])
    for row in range(len(curves)):
        f = curves[row]
        d = scratch[slope, 0] = near * (f[1] - f[0]) + far * (f[second] - f[1])
        for k in range(1, last):
            d = scratch[slope, k] = (3 * (f[k + 1] - f[k - 1]) - d) * scratch[ratio, k]
        end = near * (f[last] - f[last - 1]) + far * (f[last - 1] - f[last - second])
        d = (end - link * d) / (1 - link * scratch[ratio, last - 1])
        right = math.copysign(math.sqrt(abs(d) * last), d)
        for k in range(last - 1, -1, -1):
            d = scratch[slope, k] - scratch[ratio, k] * d
            left = math.copysign(math.sqrt(abs(d) * last), d)
            if srvfs.shape[1] == last:
                srvfs[row, k] = (left + right) / 2
            else:
                srvfs[row, 2 * k] = 0.75 * left + 0.25 * right
                srvfs[row, 2 * k + 1] = 0.25 * left + 0.75 * right
            right = left


@strict
def _act(srvfs: Floats, warps: Floats, count: int) -> Floats:
    cells = srvfs.shape[1]
    sums, result = np.empty(cells), np.empty((count, warps.shape[1] - 1))
    unit = math.sqrt(result.shape[1]) / cells
    for row in range(len(result)):
        srvf, warp = srvfs[row % len(srvfs)], warps[row % len(warps)]
        if row < len(srvfs):
            total = 0.0
            for cell in range(cells):
                sums[cell] = total
                total += srvf[cell]
        before = 0.0
        for node in range(len(warp)):
            position = min(max(warp[node], 0.0), 1.0) * cells
            cell = max(min(int(position), cells - 1), 0)
            area = sums[cell] + (position - cell) * srvf[cell]
            if node > 0:
                rise = max(warp[node] - warp[node - 1], 1e-300)
                result[row, node - 1] = (area - before) * unit / math.sqrt(rise)
            before = area
    return result
