"""Hidden states of curves, by k-means, and the Markov chain that moves between them.

See Jiao and Ombao, "Shape-preserving prediction for stationary functional time series",
sections 2.3 and 2.4.1.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.elastic.srvf import norm
from phasecast.models.linear import project_to_simplex

_ROUNDS = 25
_STARTS = 3
# Between centres that differ by rounding alone, the first is taken.
_TIE_BREAK = 1e-11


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
    centres, labels = np.array(centres), np.full(len(points), -1)
    for _ in range(_ROUNDS):
        before, labels = labels, nearest(points, centres)
        if (labels == before).all():
            break
        members = labels == np.arange(len(centres))[:, None]
        sizes = members.sum(axis=1, keepdims=True)
        np.divide(members @ points, sizes, out=centres, where=sizes > 0)
        if spherical:
            centres /= norm(centres)[:, None]
    return centres


def nearest(points: Floats, centres: Floats) -> Integers:
    """Return each point's state."""
    scores = points @ centres.T
    scores -= np.vecdot(centres, centres) / 2 + _TIE_BREAK * np.arange(len(centres))
    return np.asarray(scores.argmax(axis=1))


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
