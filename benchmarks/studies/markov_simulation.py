"""The first simulation of Jiao and Ombao (section 4.1): two peaks whose timing follows a chain."""

import numpy as np
from scipy.interpolate import BSpline

from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import grid

_KNOTS = np.concatenate([np.zeros(3), np.linspace(0, 1, 5), np.ones(3)])
_PROTOTYPE_STEPS = np.array(
    [
        [1.0, 1.2, 1.4, 1.6, 1.8, 2.0],
        [2.0, 1.8, 1.6, 1.4, 1.2, 1.0],
        [0.3, 0.3, 1.2, 1.2, 0.3, 0.3],
        [1.2, 1.2, 0.3, 0.3, 1.2, 1.2],
    ]
)
_OPERATORS = 0.8 * np.eye(4).reshape(4, 2, 2)


def markov_peaks(
    n_curves: int, n_points: int, *, tau: float, stay: float, rng: np.random.Generator
) -> Floats:
    """Return simulated curves, shape (n_curves, n_points).

    The paper's 0.2 and 0.1 are taken as standard deviations, as its tables require.

    Args:
        tau: The share of each warp that is noise.
        stay: The paper's p, the chance that the phase state stays as it is.
    """
    times = grid(n_points)
    curves = np.empty((n_curves, n_points))
    state, peaks = int(rng.integers(4)), np.zeros(2)
    for curve in curves:
        peaks = _OPERATORS[state] @ peaks + rng.normal(0, 0.2, 2)
        if rng.random() >= stay:
            state = (state + int(rng.integers(1, 4))) % 4
        heights = rng.normal(1, 0.1, 7)
        heights[[2, 4]] = np.array([4, 6]) + peaks
        prototype, noise = _warp(_PROTOTYPE_STEPS[state], times), _warp(rng.uniform(1, 2, 6), times)
        curve[:] = BSpline(_KNOTS, heights, 3)((1 - tau) * prototype + tau * noise)
    return curves


def _warp(steps: Floats, times: Floats) -> Floats:
    return np.asarray(BSpline(_KNOTS, np.append(0, np.cumsum(steps) / steps.sum()), 3)(times))
