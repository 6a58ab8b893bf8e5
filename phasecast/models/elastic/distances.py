"""How far apart two curves are in height, in timing and in shape.

Each function takes two arrays of shape (n_curves, n_points) and compares them row by row.
"""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.alignment import align_srvfs
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.srvf import norm, to_srvf, warp_srvf
from phasecast.models.elastic.warps import warp_distance


def amplitude_distance(one: Floats, other: Floats) -> Floats:
    """Return inf over γ of ‖q₁ − (q₂ ∘ γ)√γ'‖, in √unit: what no warp can remove."""
    first, second = to_srvf(one), to_srvf(other)
    squares = norm(first) ** 2 + norm(second) ** 2 - 2 * _inner(first, second)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def shape_distance(one: Floats, other: Floats) -> Floats:
    """Return the amplitude distance between SRVFs of unit norm, which ignores scale too."""
    return np.sqrt(squared_shape_distance(to_srvf(one), to_srvf(other)))


def squared_shape_distance(first: Floats, second: Floats, warps: Floats | None = None) -> Floats:
    """The same from SRVFs, and squared: 0 to 4. ``warps`` align ``second``; by default the best."""
    first, second = (q / np.maximum(norm(q), 1e-300)[..., None] for q in (first, second))
    return np.maximum(2 - 2 * _inner(first, second, warps), 0)


def phase_distance(one: Floats, other: Floats) -> Floats:
    """Return how far the warp that aligns the curves is from the identity, in radians."""
    return warp_distance(align_srvfs(to_srvf(one), to_srvf(other)), grid(one.shape[1]))


def _inner(first: Floats, second: Floats, warps: Floats | None = None) -> Floats:
    # Cell means lose some of the warped function's norm, but none of this inner product.
    warps = align_srvfs(first, second, threads=1) if warps is None else warps
    return np.asarray(np.mean(first * warp_srvf(second, warps), axis=1))
