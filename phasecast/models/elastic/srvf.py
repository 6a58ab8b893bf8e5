"""Square-root velocity functions, held as step functions: one value for each cell of the grid.

See Srivastava, Wu, Kurtek, Klassen and Marron, "Registration of functional data using
Fisher-Rao metric", section 2.
"""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import evaluate, grid

# On a grid this dense, a finer one costs four times as much and finds the same warps.
_DENSE = 512


def to_srvf(curves: Floats) -> Floats:
    """Return q = sign(f') √|f'|, shape (..., n_points - 1). The level is lost."""
    return _signed_root(np.diff(curves) * (curves.shape[-1] - 1))


def smooth_srvf(curves: Floats) -> tuple[Floats, int]:
    """Return q for curves that sample something smooth, and its cells for each cell of theirs.

    q is that of the cubic spline at the grid points, and linear between them. Aligning on these
    finer cells lets a warp move by less than one point.
    """
    # Imported here because it takes longer than a cycle, which does not need it.
    from scipy.interpolate import CubicSpline

    nodes = grid(curves.shape[-1])
    at_nodes = _signed_root(CubicSpline(nodes, curves, axis=-1)(nodes, 1).astype(np.float64))
    split = 2 if len(nodes) <= _DENSE else 1
    cells = split * (len(nodes) - 1)
    return evaluate(at_nodes, (np.arange(cells) + 0.5) / cells), split


def from_srvf(srvfs: Floats, start: float = 0.0) -> Floats:
    """Return f = start + ∫ q|q|, shape (..., n_cells + 1)."""
    return start + _integral(srvfs * np.abs(srvfs))


def warp_srvf(srvfs: Floats, warps: Floats) -> Floats:
    """Return the group action (q ∘ γ)√γ', as its exact mean over each cell.

    Args:
        srvfs: Shape (n_cells,) or (n_curves, n_cells).
        warps: Shape (n_cells + 1,) or (n_curves, n_cells + 1).
    """
    area = np.diff(evaluate(_integral(srvfs), warps))
    root = np.sqrt(np.maximum(np.diff(warps), 1e-300) / (warps.shape[-1] - 1))
    return np.asarray(area / root)


def norm(srvfs: Floats) -> Floats:
    """Return the L² norm of each step function."""
    return np.asarray(np.sqrt(np.mean(srvfs**2, axis=-1)))


def _signed_root(velocity: Floats) -> Floats:
    return np.asarray(np.copysign(np.sqrt(np.abs(velocity)), velocity))


def _integral(cells: Floats) -> Floats:
    result = np.zeros((*cells.shape[:-1], cells.shape[-1] + 1))
    np.cumsum(cells / cells.shape[-1], axis=-1, out=result[..., 1:])
    return result
