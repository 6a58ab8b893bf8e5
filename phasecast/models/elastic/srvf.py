"""Square-root velocity functions, held as step functions: one value for each cell of the grid.

See Srivastava, Wu, Kurtek, Klassen and Marron, "Registration of functional data using
Fisher-Rao metric", section 2.
"""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import evaluate


def to_srvf(curves: Floats) -> Floats:
    """Return q = sign(f') √|f'|, shape (..., n_points - 1). The level is lost."""
    velocity = np.diff(curves) * (curves.shape[-1] - 1)
    return np.asarray(np.copysign(np.sqrt(np.abs(velocity)), velocity))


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


def _integral(cells: Floats) -> Floats:
    result = np.zeros((*cells.shape[:-1], cells.shape[-1] + 1))
    np.cumsum(cells / cells.shape[-1], axis=-1, out=result[..., 1:])
    return result
