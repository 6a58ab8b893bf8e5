"""Cubic B-splines on evenly spaced knots over [0, 1]. Coefficients are (size, n_functions)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled


@dataclass(frozen=True)
class Basis:
    """The matrices of a basis. They are shared, so never write to them.

    Attributes:
        root: R such that ‖Rc‖ is the L2 norm of the function with coefficients c.
        roughness: P such that cᵀPc sums the squared second differences of c.
        projection: Takes a function's values at ``nodes`` to the nearest spline's coefficients.
    """

    root: Floats
    inverse_root: Floats
    roughness: Floats
    nodes: Floats
    projection: Floats


@lru_cache(maxsize=32)
def basis(size: int) -> Basis:
    # Four Gauss points a segment integrate a product of cubics exactly.
    nodes, weights = np.polynomial.legendre.leggauss(4)
    segments = size - 3
    times = np.ravel(np.arange(segments)[:, None] + (nodes + 1) / 2) / segments
    design = evaluate(np.eye(size), times)
    weighted = design.T * np.tile(weights, segments) / (2 * segments)
    root = np.asarray(np.linalg.cholesky(weighted @ design).T, np.float64)
    inverse = np.asarray(np.linalg.inv(root), np.float64)
    differences = np.diff(np.eye(size), 2, axis=0)
    return Basis(root, inverse, differences.T @ differences, times, inverse @ inverse.T @ weighted)


def evaluate(coefficients: Floats, times: Floats) -> Floats:
    """Return the functions at ``times``, with the functions along a new last axis."""
    out = np.empty((times.size, coefficients.shape[1]))
    _evaluate(np.array(coefficients, order="C"), times.flatten(), out)
    return out.reshape(*times.shape, -1)


def combine(coefficients: Floats, weights: Floats, times: Floats) -> Floats:
    """Return a weighted sum of the functions for each row of ``weights`` and of ``times``."""
    out = np.empty(times.shape)
    _combine(weights @ coefficients.T, np.array(times, order="C"), out)
    return out


def normal_equations(
    size: int, times: Floats, values: Floats, weights: Floats, covariance: Floats, drift: Floats
) -> tuple[Floats, Floats]:
    """Return G and b such that the expected squared misfit of functions W is WᵀGW − 2bᵀW + const.

    A curve is Σₖ aₖ fₖ(t + δ), to first order in δ and in the departure of a from its mean.

    Args:
        times: With ``values``, shape (n_curves, n_points). A NaN value is not counted.
        weights: The mean of a, shape (n_curves, n_functions).
        covariance: That of a, shape (n_curves, n_functions, n_functions).
        drift: Shape (n_curves, n_points, n_functions + 1): Cov(a, δ), and then Var(δ).

    Returns:
        Shapes (n_functions, n_functions, size, size) and (n_functions, size).
    """
    count = weights.shape[1]
    gram, moment = np.zeros((count, count, size, size)), np.zeros((count, size))
    arrays = [np.array(a, order="C") for a in (times, values, weights, covariance, drift)]
    _accumulate(arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], gram, moment)
    for k, j in zip(*np.triu_indices(count, 1), strict=True):
        gram[k, j] = gram[j, k].T
    return gram, moment


Four = tuple[float, float, float, float]


@compiled
def _local(time: float, size: int) -> tuple[int, Four, Four]:
    """Return the first of the four B-splines that are not zero, their values and their slopes."""
    segments = size - 3
    first = max(0, min(int(time * segments), segments - 1))
    t = time * segments - first
    s, half = 1 - t, segments / 2
    values = s * s * s / 6, 2 / 3 + t * t * (t / 2 - 1), 2 / 3 + s * s * (s / 2 - 1), t * t * t / 6
    slopes = -s * s * half, t * (3 * t - 4) * half, s * (4 - 3 * s) * half, t * t * half
    return first, values, slopes


@compiled
def _evaluate(coefficients: Floats, times: Floats, out: Floats) -> None:
    for point in range(len(times)):
        first, b, _ = _local(times[point], len(coefficients))
        for k in range(coefficients.shape[1]):
            total = 0.0
            for i in range(4):
                total += b[i] * coefficients[first + i, k]
            out[point, k] = total


@compiled
def _combine(coefficients: Floats, times: Floats, out: Floats) -> None:
    for curve in range(len(times)):
        for point in range(times.shape[1]):
            first, b, _ = _local(times[curve, point], coefficients.shape[1])
            total = 0.0
            for i in range(4):
                total += b[i] * coefficients[curve, first + i]
            out[curve, point] = total


@compiled
def _accumulate(
    times: Floats,
    values: Floats,
    weights: Floats,
    covariance: Floats,
    drift: Floats,
    gram: Floats,
    moment: Floats,
) -> None:
    count, size = moment.shape
    for curve in range(len(times)):
        for point in range(times.shape[1]):
            value = values[curve, point]
            if value != value:
                continue
            first, b, d = _local(times[curve, point], size)
            for k in range(count):
                for i in range(4):
                    moment[k, first + i] += weights[curve, k] * b[i] * value
                for j in range(k + 1):
                    product = weights[curve, k] * weights[curve, j]
                    bb, dd = product + covariance[curve, k, j], product * drift[curve, point, count]
                    bd = drift[curve, point, k] * weights[curve, j]
                    db = drift[curve, point, j] * weights[curve, k]
                    for i in range(4):
                        on_b, on_d = bb * b[i] + db * d[i], bd * b[i] + dd * d[i]
                        for m in range(4):
                            gram[k, j, first + i, first + m] += on_b * b[m] + on_d * d[m]
