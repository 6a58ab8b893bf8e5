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
    return _elastic(to_srvf(one), to_srvf(other))


def shape_distance(one: Floats, other: Floats) -> Floats:
    """Return the amplitude distance between SRVFs of unit norm, which ignores scale too."""
    first, second = (q / np.maximum(norm(q), 1e-300)[:, None] for q in map(to_srvf, (one, other)))
    return _elastic(first, second)


def phase_distance(one: Floats, other: Floats) -> Floats:
    """Return how far the warp that aligns the curves is from the identity, in radians."""
    return warp_distance(align_srvfs(to_srvf(one), to_srvf(other)), grid(one.shape[1]))


def _elastic(first: Floats, second: Floats) -> Floats:
    # Cell means lose some of the warped function's norm, but none of this inner product.
    inner = np.mean(first * warp_srvf(second, align_srvfs(first, second)), axis=1)
    return np.asarray(np.sqrt(np.maximum(norm(first) ** 2 + norm(second) ** 2 - 2 * inner, 0)))
