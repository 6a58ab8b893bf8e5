"""The group of warps: increasing maps of [0, 1] onto itself, linear between grid points.

Each function takes one warp, shape (n_points,), or many, shape (n_warps, n_points).
"""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled
from phasecast.models.elastic.sampling import evaluate
from phasecast.models.elastic.srvf import from_srvf, norm, to_srvf


def compose(outer: Floats, inner: Floats) -> Floats:
    """Return outer ∘ inner."""
    return evaluate(outer, inner)


def invert(warps: Floats) -> Floats:
    """Return γ⁻¹."""
    rows = np.ascontiguousarray(np.atleast_2d(warps), np.float64)
    inverses = np.empty_like(rows)
    _invert(rows, inverses)
    return inverses.reshape(warps.shape)


def to_sphere(warps: Floats) -> Floats:
    """Return ψ = √γ' on each cell, a point of the unit sphere in L²."""
    return to_srvf(warps)


def from_sphere(roots: Floats) -> Floats:
    """Return the warp whose √γ' is proportional to ``roots``."""
    rising = from_srvf(np.abs(roots))
    return np.asarray(rising / rising[..., -1:])


def warp_distance(one: Floats, other: Floats) -> Floats:
    """Return the Fisher-Rao distance arccos ∫√γ₁'√γ₂', in radians."""
    # By way of the chord, since arccos loses half its digits near 1.
    return np.asarray(2 * np.arcsin(norm(to_sphere(one) - to_sphere(other)) / 2))


def karcher_mean(warps: Floats, *, tolerance: float = 1e-9, max_iterations: int = 50) -> Floats:
    """Return the warp with the least sum of squared distances to ``warps`` (Algorithm 1)."""
    roots = to_sphere(warps)
    mean = roots.mean(axis=0)
    mean /= norm(mean)
    for _ in range(max_iterations):
        cosines = np.minimum(roots @ mean / len(mean), 1.0)
        stretch = 1 / np.sinc(np.arccos(cosines) / np.pi)
        direction = (stretch @ roots - (stretch @ cosines) * mean) / len(roots)
        length = float(norm(direction))
        if length < tolerance:
            break
        mean = np.cos(length) * mean + np.sin(length) * direction / length
    return from_sphere(mean)


def centre(warps: Floats) -> Floats:
    """Return γᵢ ∘ γ̄⁻¹, whose Karcher mean is the identity (Algorithm 3)."""
    return compose(warps, invert(karcher_mean(warps)))


@compiled
def _invert(warps: Floats, inverses: Floats) -> None:
    cells = warps.shape[1] - 1
    for row in range(len(warps)):
        warp, cell = warps[row], 0
        for node in range(1, cells):
            level = node / cells
            while cell < cells - 1 and warp[cell + 1] < level:
                cell += 1
            share = (level - warp[cell]) / (warp[cell + 1] - warp[cell])
            inverses[row, node] = (cell + share) / cells
        inverses[row, 0], inverses[row, cells] = 0.0, 1.0
