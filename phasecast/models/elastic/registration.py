"""Register a set of curves to their own centred Karcher mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats, as_curves
from phasecast.models.elastic.alignment import align_srvfs
from phasecast.models.elastic.sampling import evaluate
from phasecast.models.elastic.srvf import from_srvf, norm, smooth_srvf, to_srvf, warp_srvf
from phasecast.models.elastic.warps import centre


@dataclass(frozen=True)
class Registration:
    """Curves split into height and timing: ``aligned[i] = curves[i] ∘ warps[i]``.

    Attributes:
        template: The common shape, shape (n_points,), at the aligned curves' mean level.
        aligned: Shape (n_curves, n_points).
        warps: The same shape. Their Karcher mean is the identity.
    """

    template: Floats
    aligned: Floats
    warps: Floats


def register(
    curves: ArrayLike, *, penalty: float = 0.0, threads: int | None = None
) -> Registration:
    """Separate the curves' timing from their height.

    Args:
        curves: Shape (n_curves, n_points), on an even grid over [0, 1].
        penalty: As in ``align``.
        threads: None for every available core. The result does not depend on it.
    """
    rows = as_curves(curves)
    srvfs, split = smooth_srvf(rows)
    _, fine_warps = mean_orbit(srvfs, penalty=penalty, threads=threads)
    warps = _halved(fine_warps) if split == 2 else fine_warps
    aligned = evaluate(rows, warps)
    shape = from_srvf(to_srvf(aligned).mean(axis=0))
    return Registration(shape + (aligned.mean() - shape.mean()), aligned, warps)


def mean_orbit(
    srvfs: Floats,
    *,
    penalty: float = 0.0,
    start: Floats | None = None,
    threads: int | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = 20,
) -> tuple[Floats, Floats]:
    """Return the centre μ of the SRVFs' Karcher mean orbit, and the warps that align them to it.

    Algorithms 2 and 3 of Srivastava, Wu, Kurtek, Klassen and Marron.

    Args:
        srvfs: Shape (n_curves, n_cells).
        start: An earlier μ. By default, the SRVF nearest the pointwise mean.
        tolerance: Stop once a round lowers the mean squared distance by less than this share.
    """
    mean = srvfs[np.argmin(norm(srvfs - srvfs.mean(axis=0)))] if start is None else start
    energy = float(np.mean(srvfs**2))
    spread = np.inf
    for iteration in range(max_iterations):
        warps = align_srvfs(mean, srvfs, penalty=penalty, threads=threads)
        # A penalty would otherwise hold the mean to the timing of the curve that it began as.
        if iteration == 0:
            warps = centre(warps)
        mean = warp_srvf(srvfs, warps).mean(axis=0)
        previous, spread = spread, energy - float(np.mean(mean**2))
        if previous - spread <= tolerance * abs(spread):
            break
    warps = centre(warps)
    return warp_srvf(srvfs, warps).mean(axis=0), warps


def _halved(warps: Floats) -> Floats:
    """Return the warps on every second point, each averaged with its neighbours.

    A path through the grid zigzags about the slope that it cannot take. Sampling alone would keep
    the zigzag, and put it into the aligned curves' slopes.
    """
    coarse = warps[:, ::2].copy()
    coarse[:, 1:-1] = (warps[:, 1:-2:2] + 2 * coarse[:, 1:-1] + warps[:, 3::2]) / 4
    return coarse
