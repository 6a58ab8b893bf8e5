"""The model of one set of curves: (μ + Σₖ uₖ φₖ) ∘ ω⁻¹ + noise.

A curve's *effects* are its amplitude scores u, followed by the timing of its warp ω.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from phasecast.models.arrays import Floats
from phasecast.models.regression.splines import combine
from phasecast.models.regression.warps import unwarp


@dataclass(frozen=True)
class Shape:
    """What the curves of a set share.

    Attributes:
        coefficients: B-spline coefficients of μ and then of the orthonormal φₖ, a column each.
        smoothing: The weight of each column's roughness penalty.
        noise: The variance of a reading about its curve.
    """

    knots: Floats
    coefficients: Floats
    smoothing: Floats
    noise: float

    @property
    def n_components(self) -> int:
        return int(self.coefficients.shape[1]) - 1

    @property
    def n_effects(self) -> int:
        return self.n_components + len(self.knots)

    def weights(self, effects: Floats) -> Floats:
        """Return what multiplies each column of the coefficients: 1, and then the scores."""
        return np.column_stack([np.ones(len(effects)), effects[:, : self.n_components]])

    def curves(self, effects: Floats, times: Floats) -> Floats:
        """Return a curve for each row of ``effects``, at shared times or at a row of its own."""
        times = np.broadcast_to(times, (len(effects), times.shape[-1]))
        aligned = unwarp(self.knots, effects[:, self.n_components :], times)
        return combine(self.coefficients, self.weights(effects), aligned)


@dataclass(frozen=True)
class Gaussian:
    """One normal distribution, or one for each curve along a first axis."""

    mean: Floats
    covariance: Floats

    def marginal(self, part: slice) -> "Gaussian":
        return Gaussian(self.mean[..., part], self.covariance[..., part, part])

    def points(self, count: int) -> Floats:
        """Return ``count`` points with this mean and covariance, on a new first axis."""
        standard = _standard_points(count, self.mean.shape[-1])
        root = np.linalg.cholesky(self.covariance)
        root = np.broadcast_to(root, (*self.mean.shape, self.mean.shape[-1]))
        return np.asarray(self.mean + np.moveaxis(root @ standard.T, -1, 0))


@lru_cache(maxsize=64)
def _standard_points(count: int, dimension: int) -> Floats:
    """Return mirrored pairs from a Latin hypercube, with exactly unit covariance."""
    half = count // 2
    # The seed only fixes a quadrature rule; nothing is sampled.
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(half), (dimension, 1)), axis=1)
    points = ndtri((ranks.T + 0.25) / half)
    points = np.vstack([points, -points])
    root = np.linalg.cholesky(points.T @ points / len(points))
    return np.asarray(np.linalg.solve(root, points.T).T)
