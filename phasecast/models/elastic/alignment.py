"""Align curves to a reference under the Fisher-Rao metric."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, as_curves
from phasecast.models.compiled import in_slices
from phasecast.models.elastic.kernel import BAND, FULL, SCOUT, SHORT, best_warps
from phasecast.models.elastic.sampling import as_rows
from phasecast.models.elastic.srvf import smooth_split, smooth_srvf

# Where curves are flat every warp fits equally well. This much penalty, just above the noise
# of float32, then picks the straightest.
TIE_BREAK = 1e-3
# About half a millisecond of work, several times the cost of starting a thread.
_NODES_PER_THREAD = 300_000
# The table of scores then takes 1.6 GB in each thread.
_MAX_CELLS = 20_000


def align(
    reference: ArrayLike,
    curves: ArrayLike,
    *,
    penalty: float = 0.0,
    exact: bool = False,
    threads: int | None = None,
) -> Floats:
    """Return the warps γ with ``curves[i] ∘ γ[i]`` nearest in shape to ``reference``.

    Each γ minimises ‖q₁ − (q₂ ∘ γ)√γ'‖² + penalty·∫(1 − √γ')², where q₁ and q₂ are the
    square-root velocity functions at unit norm. The search is over paths through a grid twice
    as fine, with slopes from 1/10 to 10.

    Args:
        reference: Shape (n_points,), on an even grid over [0, 1].
        curves: Shape (n_curves, n_points), or (n_points,) for one.
        penalty: Holds warps near the identity, whatever the curves' units. Noisy curves
            want 0.5 to 5.
        exact: Find the very best of those paths, in two to six times as long. The default
            search crosses the whole grid with a few slopes, then tries all near its best path.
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
    split = smooth_split(rows.shape[1])
    cells = split * (rows.shape[1] - 1)
    sweeps = FULL if exact else SCOUT | BAND
    target = smooth_srvf(target)
    warps = np.empty_like(rows)

    def work(some: slice) -> None:
        paths = np.empty((some.stop - some.start, cells + 1))
        search(target, smooth_srvf(rows[some]), penalty, sweeps, paths)
        warps[some] = paths[:, ::split]

    share_out(work, len(rows), cells, threads)
    return warps if np.ndim(curves) == 2 else warps[0]


def align_srvfs(
    references: Floats, srvfs: Floats, *, penalty: float = 0.0, threads: int | None = None
) -> Floats:
    """Return the warps, shape (n, n_cells + 1), with (srvfs[i] ∘ γ)√γ' nearest the reference.

    The search is exact, over slopes from 1/7 to 7.

    Args:
        references: Any finite step function, shape (n_cells,), or one for each row of ``srvfs``.
        srvfs: Finite step functions, shape (n, n_cells).
    """
    targets, rows = as_rows(references), as_rows(srvfs)
    if len(targets) not in (1, len(rows)):
        raise ValueError(f"cannot align shape {rows.shape} to shape {targets.shape}")
    warps = np.empty((len(rows), rows.shape[1] + 1))

    def work(some: slice) -> None:
        own = targets if len(targets) == 1 else targets[some]
        search(own, rows[some], penalty, SHORT, warps[some])

    share_out(work, len(rows), rows.shape[1], threads)
    return warps


def search(references: Floats, srvfs: Floats, penalty: float, sweeps: int, warps: Floats) -> None:
    """Call ``best_warps``, which checks no bounds, on arguments that are safe for it."""
    if not 0 <= penalty <= 1e6:
        raise InputError(f"penalty is {penalty}; pass a number from 0 to 1e6")
    if references.shape[1] != srvfs.shape[1]:
        raise ValueError(f"cannot align shape {srvfs.shape} to shape {references.shape}")
    if srvfs.shape[1] > _MAX_CELLS:
        raise InputError(f"the curves have over {_MAX_CELLS} points; resample them to fewer")
    if not best_warps(references, srvfs, float(penalty) + TIE_BREAK, sweeps, warps):
        raise InputError("the curves' slopes are not finite; fill gaps and rescale huge values")


def share_out(work: Callable[[slice], None], count: int, cells: int, threads: int | None) -> None:
    """Divide ``count`` curves among as many threads as are worth starting."""
    in_slices(work, count, threads=threads, smallest=1 + _NODES_PER_THREAD // (cells + 1) ** 2)
