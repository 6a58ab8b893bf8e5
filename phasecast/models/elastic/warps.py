"""The group of warps: increasing maps of [0, 1] onto itself, linear between grid points.

Each function takes one warp, shape (n_points,), or many, shape (n_warps, n_points).
"""

import math

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled, looped
from phasecast.models.elastic.sampling import as_rows, evaluate
from phasecast.models.elastic.srvf import from_srvf, norm, to_srvf


def compose(outer: Floats, inner: Floats) -> Floats:
    """Return outer ∘ inner."""
    return evaluate(outer, inner)


def invert(warps: Floats) -> Floats:
    """Return γ⁻¹."""
    rows = as_rows(warps)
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
    rows = as_rows(warps)
    mean, roots = np.zeros(rows.shape[1]), np.empty((len(rows), rows.shape[1] - 1))
    _karcher_mean(rows, tolerance, max_iterations, roots, np.zeros((2, roots.shape[1])), mean)
    return mean


def centring_warp(warps: Floats) -> Floats:
    """Return γ̄⁻¹, the inverse of the warps' Karcher mean."""
    return invert(karcher_mean(warps))


def centre(warps: Floats) -> Floats:
    """Return γᵢ ∘ γ̄⁻¹, whose Karcher mean is the identity (Algorithm 3)."""
    return compose(warps, centring_warp(warps))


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


@looped
def _karcher_mean(
    warps: Floats, tolerance: float, iterations: int, roots: Floats, zeros: Floats, warp: Floats
) -> None:
    """Descend on the sphere of the roots √γ', which are held here at a plain length of 1."""
    count, cells = roots.shape
    mean, direction = zeros[0], zeros[1]
    for row in range(count):
        for cell in range(cells):
            roots[row, cell] = math.sqrt(abs(warps[row, cell + 1] - warps[row, cell]))
            mean[cell] += roots[row, cell]
    length = math.sqrt(_dot(mean, mean))
    for cell in range(cells):
        mean[cell] /= length
    for _ in range(iterations):
        for cell in range(cells):
            direction[cell] = 0.0
        for row in range(count):
            cosine = _dot(roots[row], mean)
            stretch = math.acos(cosine) / math.sqrt(1 - cosine * cosine) if cosine < 1 else 1.0
            stretch /= count
            for cell in range(cells):
                direction[cell] += stretch * (roots[row, cell] - cosine * mean[cell])
        length = math.sqrt(_dot(direction, direction))
        if length < tolerance:
            break
        along, across = math.cos(length), math.sin(length) / length
        for cell in range(cells):
            mean[cell] = along * mean[cell] + across * direction[cell]
    for cell in range(cells):
        warp[cell + 1] = warp[cell] + mean[cell] * mean[cell]
    for node in range(cells + 1):
        warp[node] /= warp[cells]


@looped
def _dot(one: Floats, other: Floats) -> float:
    """numba's own would load BLAS."""
    total = 0.0
    for cell in range(len(one)):
        total += one[cell] * other[cell]
    return total
