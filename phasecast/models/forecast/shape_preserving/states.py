"""Hidden states of curves, by k-means, and the Markov chain that moves between them.

See Jiao and Ombao, "Shape-preserving prediction for stationary functional time series",
sections 2.3 and 2.4.1.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import looped
from phasecast.models.linear import project_to_simplex

_ROUNDS = 25
_STARTS = 3


@dataclass(frozen=True)
class Clusters:
    centres: Floats
    labels: Integers


def cluster(
    points: Floats,
    known: Mask,
    count: int,
    rng: np.random.Generator,
    start: Floats | None = None,
    *,
    spherical: bool = False,
) -> Clusters:
    """Label all points by k-means on the known ones. From a ``start``, states keep their labels."""
    if start is not None and start.shape == (count, points.shape[1]):
        centres = refine_centres(points[known], start, spherical=spherical)
    else:
        centres = seed_centres(points[known], count, rng, spherical=spherical)
    return Clusters(centres, nearest(points, centres))


def nearness(points: Floats, centres: Floats) -> Floats:
    """Return each state's weight for each point, in proportion to 1 / (1 − cosine) (Remark 4)."""
    weights = 1 / (squared_distances(points, centres) + 1e-12)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def seed_centres(
    points: Floats, count: int, rng: np.random.Generator, *, spherical: bool = False
) -> Floats:
    """Return the best of a few k-means runs from k-means++ starts, shape (count, n_dimensions)."""
    runs = [
        refine_centres(points, _spread_out(points, count, rng), spherical=spherical)
        for _ in range(_STARTS)
    ]
    return min(runs, key=lambda centres: squared_distances(points, centres).min(axis=1).sum())


def refine_centres(points: Floats, centres: Floats, *, spherical: bool = False) -> Floats:
    """Run Lloyd's algorithm from ``centres``, which keep their order and so the states' labels.

    Args:
        spherical: Keep the centres at a root mean square of 1, like the points. The nearest
            centre is then the one with the largest cosine.
    """
    points, centres = np.ascontiguousarray(points), np.array(centres, order="C")
    sums = np.empty((len(centres), centres.shape[1] + 1))
    _lloyd(points, spherical, centres, np.full(len(points), -1), sums)
    return centres


def nearest(points: Floats, centres: Floats) -> Integers:
    """Return each point's state."""
    labels = np.full(len(points), -1)
    _assign(np.ascontiguousarray(points), np.array(centres, order="C"), labels)
    return labels


@looped
def _assign(points: Floats, centres: Floats, labels: Integers) -> bool:
    """Label each point with its nearest centre, and tell whether any label changed."""
    changed = False
    for row in range(len(points)):
        least, label = math.inf, 0
        for state in range(len(centres)):
            distance = 0.0
            for k in range(points.shape[1]):
                distance += (points[row, k] - centres[state, k]) ** 2
            if distance < least:
                least, label = distance, state
        changed |= label != labels[row]
        labels[row] = label
    return changed


@looped
def _lloyd(
    points: Floats, spherical: bool, centres: Floats, labels: Integers, sums: Floats
) -> None:
    """``sums`` is scratch: each state's total, and then its size."""
    width = points.shape[1]
    for _ in range(_ROUNDS):
        if not _assign(points, centres, labels):
            return
        for state in range(len(sums)):
            for k in range(width + 1):
                sums[state, k] = 0.0
        for row in range(len(points)):
            total = sums[labels[row]]
            total[width] += 1
            for k in range(width):
                total[k] += points[row, k]
        for state in range(len(sums)):
            centre, size, square = centres[state], sums[state, width], 0.0
            for k in range(width):
                centre[k] = sums[state, k] / size if size else centre[k]
                square += centre[k] ** 2
            for k in range(width if spherical else 0):
                centre[k] /= math.sqrt(square / width)


def squared_distances(points: Floats, centres: Floats) -> Floats:
    """Return the squared distance from each point to each centre."""
    lengths = (points**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1)
    return np.asarray(np.maximum(lengths - 2 * points @ centres.T, 0))


def transition_matrix(before: Integers, after: Integers, count: int) -> Floats:
    """Return the stochastic matrix nearest the least-squares fit of ω[after] = ω[before]·P.

    With indicators for ω, least squares gives each row's observed shares. A state that was never
    left has a row of zeros, which the projection makes uniform.
    """
    moves = np.bincount(before * count + after, minlength=count**2).reshape(count, count)
    return project_to_simplex(moves / np.maximum(moves.sum(axis=1, keepdims=True), 1))


def _spread_out(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    chosen = [int(rng.integers(len(points)))]
    for _ in range(count - 1):
        reach = np.cumsum(squared_distances(points, points[chosen]).min(axis=1))
        chosen.append(int(np.searchsorted(reach, rng.random() * reach[-1])))
    return points[chosen]
