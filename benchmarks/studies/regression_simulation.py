"""Simulated pairs of curves whose peaks depend on each other in height and in time."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.regression.warps import landmarks, unwarp

# The response's (height, timing) on the predictor's, peak by peak.
DEPENDENCE = np.array([[0.8, 0.25], [0.5, 0.8]])
_SPREADS = np.array([0.2, 0.25])
_ERROR_SHARE = 0.3
_PEAKS = {1: ([0.4], [0.6], 0.08), 2: ([0.3, 0.65], [0.35, 0.7], 0.055)}


@dataclass(frozen=True)
class Pairs:
    """Readings of shape (n_pairs, n_points), and the responses without noise or gaps."""

    x: Floats
    y: Floats
    true_y: Floats
    knots_x: list[float]
    knots_y: list[float]


def simulate_pairs(
    count: int,
    rng: np.random.Generator,
    *,
    peaks: int = 1,
    warp: str = "hermite",
    dependence: Floats = DEPENDENCE,
    n_points: int = 40,
    noise: float = 0.05,
    sparse: bool = False,
) -> Pairs:
    """Simulate Gaussian peaks of height near 1.

    Args:
        peaks: 1 or 2.
        warp: "hermite", the model's own; or "shift" or "smooth", which it can only approach.
        sparse: Keep 10 to 20 random points of each curve.
    """
    knots_x, knots_y, width = _PEAKS[peaks]
    causes = _SPREADS * rng.standard_normal((count, peaks, 2))
    effects = causes @ dependence.T + _ERROR_SHARE * _SPREADS * rng.standard_normal(causes.shape)
    x = _curves(np.array(knots_x), width, causes, warp, n_points)
    y = _curves(np.array(knots_y), width, effects, warp, n_points)
    readings = np.stack([x, y]) + rng.normal(0, noise, (2, *x.shape))
    if sparse:
        ranks = rng.random(readings.shape).argsort(axis=2)
        readings[ranks >= rng.integers(10, 21, (2, count, 1))] = np.nan
    return Pairs(readings[0], readings[1], y, knots_x, knots_y)


def _curves(knots: Floats, width: float, effects: Floats, warp: str, n_points: int) -> Floats:
    heights, timings = 1 + effects[..., 0], effects[..., 1]
    times = np.tile(np.linspace(0, 1, n_points), (len(effects), 1))
    centres = knots
    if warp == "hermite":
        times = unwarp(knots, timings, times)
    elif warp == "smooth":
        waves = np.arange(1, len(knots) + 1)[:, None]
        times = times - timings @ (np.sin(np.pi * waves * times[0]) / (4 * waves**2))
    else:
        centres = landmarks(knots, timings)[:, None]
    bumps = np.exp(-0.5 * ((times[..., None] - centres) / width) ** 2)
    return np.asarray(np.sum(bumps * heights[:, None], axis=2))
