"""Search all warps by dynamic programming, for a start that the descent can refine."""

from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.alignment import align_srvfs
from phasecast.models.elastic.sampling import evaluate, grid, resample

# The search only has to land within reach of the refinement, so a coarse grid will do.
_SEARCH_CELLS = 127
_SEARCH_PENALTY = 0.05


def search_warps(targets: Floats, seasonal: Floats, *, threads: int | None = 1) -> Floats:
    """Return smooth warps near the best over all warps for (g ∘ γ)√γ' to match each target."""
    references = _cell_means(targets)
    shapes = _cell_means(seasonal[None]).repeat(len(references), axis=0)
    warps = align_srvfs(references, shapes, penalty=_SEARCH_PENALTY, threads=threads)
    smooth = warps @ _smoother(warps.shape[1])
    if smooth.shape != targets.shape:
        smooth = resample(smooth, targets.shape[1])
    smooth[:, 0], smooth[:, -1] = 0.0, 1.0
    return smooth


def _cell_means(curves: Floats) -> Floats:
    cells = curves.shape[1] - 1
    means = (curves[:, 1:] + curves[:, :-1]) / 2
    if cells <= _SEARCH_CELLS:
        return means
    areas = np.zeros(curves.shape)
    np.cumsum(means, axis=1, out=areas[:, 1:])
    return np.diff(evaluate(areas, grid(_SEARCH_CELLS + 1)))


@lru_cache(maxsize=16)
def _smoother(n_points: int) -> Floats:
    """Return the matrix that blurs a warp's slopes over a few cells and keeps its ends."""
    cells = np.arange(n_points - 1)
    blur = sum(
        np.exp(-(((cells[:, None] - image) / 2.0) ** 2) / 2)
        for image in (cells, -1 - cells, 2 * len(cells) - 1 - cells)
    )
    slopes = np.diff(np.eye(n_points)) @ (blur / np.sum(blur, axis=1, keepdims=True))
    return np.pad(np.cumsum(slopes, axis=1), ((0, 0), (1, 0)))
