"""Align curves to a reference under the Fisher-Rao metric."""

import math

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, as_curves
from phasecast.models.compiled import in_slices
from phasecast.models.elastic.kernel import best_warps
from phasecast.models.elastic.srvf import smooth_srvf

# Where curves are flat every warp fits equally well. This much penalty, just above the noise
# of float32, then picks the straightest.
TIE_BREAK = 1e-3
# About half a millisecond of work, several times the cost of starting a thread.
_NODES_PER_THREAD = 300_000
# The table of scores then takes 1.6 GB in each thread.
_MAX_CELLS = 20_000


def align(
    reference: ArrayLike, curves: ArrayLike, *, penalty: float = 0.0, threads: int | None = None
) -> Floats:
    """Return the warps γ with ``curves[i] ∘ γ[i]`` nearest in shape to ``reference``.

    Each γ minimises ‖q₁ − (q₂ ∘ γ)√γ'‖² + penalty·∫(1 − √γ')², where q₁ and q₂ are the
    square-root velocity functions at unit norm. The search is exact over paths through a
    grid twice as fine, with slopes from 1/7 to 7.

    Args:
        reference: Shape (n_points,), on an even grid over [0, 1].
        curves: Shape (n_curves, n_points), or (n_points,) for one.
        penalty: Holds warps near the identity, whatever the curves' units. Noisy curves
            want 0.5 to 5.
        threads: None for every available core. The result does not depend on it.

    Returns:
        Increasing warps from 0 to 1, in the shape of ``curves``. The aligned curve is
        ``np.interp(warps[i], grid, curves[i])``.
    """
    target = as_curves(reference, "reference", allow_single=True)
    rows = as_curves(curves, allow_single=True)
    if target.shape != (1, rows.shape[1]):
        raise InputError(
            f"reference has shape {np.shape(reference)} but curves have {rows.shape[1]} points; "
            "pass one reference curve on the same grid"
        )
    srvfs, split = smooth_srvf(np.vstack([target, rows]))
    warps = align_srvfs(srvfs[0], srvfs[1:], penalty=penalty, threads=threads)
    return np.ascontiguousarray(warps[:, ::split]).reshape(np.shape(curves))


def align_srvfs(
    references: Floats, srvfs: Floats, *, penalty: float = 0.0, threads: int | None = None
) -> Floats:
    """Return the warps, shape (n, n_cells + 1), with (srvfs[i] ∘ γ)√γ' nearest the reference.

    Args:
        references: Any finite step function, shape (n_cells,), or one for each row of ``srvfs``.
        srvfs: Finite step functions, shape (n, n_cells).
    """
    if not (math.isfinite(penalty) and 0 <= penalty <= 1e6):
        raise InputError(f"penalty is {penalty}; pass a number from 0 to 1e6")
    targets = np.ascontiguousarray(np.atleast_2d(references), np.float64)
    rows = np.ascontiguousarray(srvfs, np.float64)
    # The kernel checks no bounds, and would not find its way back through NaN.
    if targets.shape not in {rows.shape, (1, rows.shape[1])}:
        raise ValueError(f"cannot align shape {rows.shape} to shape {targets.shape}")
    if not (np.isfinite(targets).all() and np.isfinite(rows).all()):
        raise InputError("the curves' slopes are not finite; fill gaps and rescale huge values")
    if rows.shape[1] > _MAX_CELLS:
        raise InputError(f"the curves have over {_MAX_CELLS} points; resample them to fewer")
    warps = np.empty((len(rows), rows.shape[1] + 1))

    def work(some: slice) -> None:
        own = targets if len(targets) == 1 else targets[some]
        best_warps(own, rows[some], penalty + TIE_BREAK, warps[some])

    in_slices(
        work, len(rows), threads=threads, smallest=1 + _NODES_PER_THREAD // warps.shape[1] ** 2
    )
    return warps
