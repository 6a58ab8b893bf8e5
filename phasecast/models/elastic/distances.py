"""How far apart two curves are in height, in timing and in shape.

``distances`` compares all pairs in a set. Each other function takes two arrays of shape
(n_curves, n_points) and compares them row by row.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats, as_curves
from phasecast.models.elastic.alignment import align_srvfs
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.srvf import norm, smooth_srvf, to_srvf, warp_srvf
from phasecast.models.elastic.warps import warp_distance


@dataclass(frozen=True)
class Distances:
    """Symmetric matrices of shape (n_curves, n_curves), with zeros on the diagonal.

    Attributes:
        amplitude: What no warp can remove: the least ‖q₁ − (q₂ ∘ γ)√γ'‖, in √unit.
        phase: How far that warp γ is from the identity, in radians.
    """

    amplitude: Floats
    phase: Floats


def distances(curves: ArrayLike, *, penalty: float = 0.0, threads: int | None = None) -> Distances:
    """Return the elastic distances between each two curves, at the cost of an alignment a pair.

    Args:
        curves: Shape (n_curves, n_points), on an even grid over [0, 1].
        penalty: As in ``align``.
        threads: None for every available core. The result does not depend on it.
    """
    srvfs = smooth_srvf(as_curves(curves))
    amplitude, phase = np.zeros((2, len(srvfs), len(srvfs)))
    for row, own in enumerate(srvfs[:-1]):
        later = srvfs[row + 1 :]
        warps = align_srvfs(own, later, penalty=penalty, threads=threads)
        squares = norm(own) ** 2 + norm(later) ** 2 - 2 * _inner(own, later, warps)
        amplitude[row, row + 1 :] = np.sqrt(np.maximum(squares, 0))
        phase[row, row + 1 :] = warp_distance(warps, grid(warps.shape[1]))
    return Distances(amplitude + amplitude.T, phase + phase.T)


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
    cosines = _inner(first, second, warps) / (norm(first) * norm(second) + 1e-300)
    return np.maximum(2 - 2 * cosines, 0)


def phase_distance(one: Floats, other: Floats) -> Floats:
    """Return how far the warp that aligns the curves is from the identity, in radians."""
    return warp_distance(align_srvfs(to_srvf(one), to_srvf(other)), grid(one.shape[1]))


def _inner(first: Floats, second: Floats, warps: Floats | None = None) -> Floats:
    # Cell means lose some of the warped function's norm, but none of this inner product.
    warps = align_srvfs(first, second, threads=1) if warps is None else warps
    return np.asarray(np.vecdot(first, warp_srvf(second, warps)) / first.shape[-1])
