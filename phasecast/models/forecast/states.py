"""Hidden states of curves, by k-means, and the Markov chain that moves between them.

See Jiao and Ombao, "Shape-preserving prediction for stationary functional time series",
sections 2.3 and 2.4.1.
"""

import numpy as np

from phasecast.models.arrays import Floats, Integers

_ROUNDS = 25
_STARTS = 3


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
    labels = None
    for _ in range(_ROUNDS):
        previous, labels = labels, nearest(points, centres)
        if previous is not None and np.array_equal(previous, labels):
            break
        members = np.eye(len(centres))[labels]
        sizes = members.sum(axis=0)[:, None]
        centres = np.where(sizes > 0, members.T @ points / np.maximum(sizes, 1), centres)
        if spherical:
            centres = centres / np.sqrt(np.mean(centres**2, axis=1, keepdims=True))
    return centres


def nearest(points: Floats, centres: Floats) -> Integers:
    """Return each point's state."""
    return np.asarray(np.argmin((centres**2).sum(axis=1) - 2 * points @ centres.T, axis=1))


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


def project_to_simplex(rows: Floats) -> Floats:
    """Return the probability vector nearest each row."""
    descending = -np.sort(-rows, axis=-1)
    shifts = (np.cumsum(descending, axis=-1) - 1) / np.arange(1, rows.shape[-1] + 1)
    return np.asarray(np.maximum(rows - shifts.max(axis=-1, keepdims=True), 0))


def _spread_out(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    chosen = [int(rng.integers(len(points)))]
    for _ in range(count - 1):
        reach = np.cumsum(squared_distances(points, points[chosen]).min(axis=1))
        chosen.append(int(np.searchsorted(reach, rng.random() * reach[-1])))
    return points[chosen]
