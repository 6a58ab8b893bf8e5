"""The group of warps: increasing maps of [0, 1] onto itself, linear between grid points.

Each function takes one warp, shape (n_points,), or many, shape (n_warps, n_points).
"""

import math

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import inner, strict
from phasecast.models.elastic.sampling import as_rows, evaluate
from phasecast.models.elastic.srvf import norm, to_srvf


def compose(second: Floats, first: Floats) -> Floats:
    """Return second ∘ first."""
    return evaluate(second, first)


def invert(warps: Floats) -> Floats:
    """Return γ⁻¹."""
    return _invert(as_rows(warps)).reshape(warps.shape)


def mean_delays(warps: Floats, srvf: Floats) -> Floats:
    """Return each warp's mean of γ⁻¹(t) − t: how much later it makes things come.

    The mean is weighted by the square of ``srvf``, since a flat stretch has no timing.
    """
    rows, weights = as_rows(warps), as_rows(srvf)
    if weights.shape != (1, rows.shape[1] - 1):
        raise ValueError(f"cannot weigh shape {rows.shape} by shape {srvf.shape}")
    return _mean_delays(rows, weights)


def to_sphere(warps: Floats) -> Floats:
    """Return ψ = √γ' on each cell, a point of the unit sphere in L²."""
    return to_srvf(warps)


def from_sphere(roots: Floats) -> Floats:
    """Return the warp whose √γ' is proportional to ``roots``."""
    rising = np.zeros((*roots.shape[:-1], roots.shape[-1] + 1))
    np.add.accumulate(roots * roots, axis=-1, out=rising[..., 1:])
    return rising / rising[..., -1:]


def warp_distance(one: Floats, other: Floats) -> Floats:
    """Return the Fisher-Rao distance arccos ∫√γ₁'√γ₂', in radians."""
    # By way of the chord, since arccos loses half its digits near 1.
    return np.asarray(2 * np.arcsin(norm(to_sphere(one) - to_sphere(other)) / 2))


def karcher_mean(warps: Floats, *, tolerance: float = 1e-9, max_iterations: int = 50) -> Floats:
    """Return the warp with the least sum of squared distances to ``warps`` (Algorithm 1)."""
    return _karcher_mean(as_rows(warps), tolerance, max_iterations)


def centring_warp(warps: Floats) -> Floats:
    """Return γ̄⁻¹, the inverse of the warps' Karcher mean."""
    return invert(karcher_mean(warps))


def centre(warps: Floats) -> Floats:
    """Return γᵢ ∘ γ̄⁻¹, whose Karcher mean is the identity (Algorithm 3)."""
    return compose(warps, centring_warp(warps))


@strict
def _invert(warps: Floats) -> Floats:
    return _inverses(warps)


@strict
def _mean_delays(warps: Floats, srvfs: Floats) -> Floats:
    cells, total = warps.shape[1] - 1, 0.0
    inverses, delays = _inverses(warps), np.zeros(len(warps))
    for cell in range(cells):
        total += srvfs[0, cell] * srvfs[0, cell] + 1e-9
    for cell in range(cells):
        weight = (srvfs[0, cell] * srvfs[0, cell] + 1e-9) / total
        for row in range(len(warps)):
            middle = (inverses[row, cell] + inverses[row, cell + 1]) / 2
            delays[row] += weight * (middle - (cell + 0.5) / cells)
    return delays


@inner
def _inverses(warps: Floats) -> Floats:
    """Find each node's cell without a search, whose branches the processor would guess wrong."""
    cells = warps.shape[1] - 1
    inverses, unit = np.empty(warps.shape), 1 / cells
    # At each node, the last cell that begins between it and the node before.
    begun = np.empty(cells + 1, np.int64)
    for row in range(len(warps)):
        for node in range(cells):
            begun[node] = 0
        for cell in range(cells):
            begun[min(max(int(warps[row, cell] * cells) + 1, 1), cells)] = cell
        cell = 0
        for node in range(1, cells):
            cell = max(cell, begun[node])
            low, high = warps[row, cell], warps[row, cell + 1]
            inverses[row, node] = (cell + (node * unit - low) / (high - low)) * unit
        inverses[row, 0], inverses[row, cells] = 0.0, 1.0
    return inverses


@strict
def _karcher_mean(warps: Floats, tolerance: float, iterations: int) -> Floats:
    """Descend on the sphere of the roots √γ', which are held here at a plain length of 1."""
    count, cells = len(warps), warps.shape[1] - 1
    roots, warp = np.empty((count, cells)), np.zeros(cells + 1)
    mean, direction = np.zeros(cells), np.empty(cells)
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
    return warp


@inner
def _dot(one: Floats, other: Floats) -> float:
    """numba's own would load BLAS."""
    total = 0.0
    for cell in range(len(one)):
        total += one[cell] * other[cell]
    return total
