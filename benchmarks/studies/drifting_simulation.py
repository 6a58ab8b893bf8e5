"""The second simulation of Jiao and Ombao (sections 4.2 and 4.4): timing that has no states."""

import numpy as np
from scipy.interpolate import BSpline

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import grid


def drifting_peaks(
    n_curves: int, n_points: int, *, beta: float, rng: np.random.Generator
) -> Floats:
    """Return simulated curves with two peaks, shape (n_curves, n_points).

    The paper's 0.2 and 0.1 are taken as standard deviations, as in ``markov_peaks``.

    Args:
        beta: The share of each warp that is the previous period's shock.
    """
    warps = _moving_average(rng.uniform(0.5, 3, (n_curves + 1, 6)), n_points, beta)
    peaks = rng.normal(0, 0.2, (n_curves, 2))
    for row in range(1, n_curves):
        peaks[row] += 0.8 * peaks[row - 1]
    heights = rng.normal(1, 0.1, (n_curves, 7))
    heights[:, [2, 4]] = np.array([4, 6]) + peaks
    return np.asarray(np.einsum("ctb,cb->ct", _splines(7)(warps), heights))


def stalling_warps(
    n_warps: int, n_points: int, *, beta: float, stall: float, rng: np.random.Generator
) -> Floats:
    """Return simulated warps that may be flat in the middle, shape (n_warps, n_points).

    Args:
        beta: As in ``drifting_peaks``.
        stall: The paper's q, the chance that each of the middle three of nine rises is 0.
    """
    _check_share("stall", stall)
    rises = rng.integers(1, 5, (n_warps + 1, 9)).astype(np.float64)
    rises[:, 3:6] = rng.choice(3, (n_warps + 1, 3), p=[stall, (1 - stall) / 2, (1 - stall) / 2])
    return _moving_average(rises, n_points, beta)


def _moving_average(rises: Floats, n_points: int, beta: float) -> Floats:
    """Return β γ[n − 1] + (1 − β) γ[n], where the γ's spline coefficients climb by ``rises``."""
    _check_share("beta", beta)
    coefficients = np.cumsum(np.pad(rises, ((0, 0), (1, 0))), axis=1) / rises.sum(axis=1)[:, None]
    shocks = coefficients @ _splines(coefficients.shape[1])(grid(n_points)).T
    return np.asarray(beta * shocks[:-1] + (1 - beta) * shocks[1:])


def _splines(count: int) -> "BSpline[np.float64]":
    """Return ``count`` cubic B-splines on even knots, as one function with a value for each."""
    return BSpline(np.pad(grid(count - 2), 3, mode="edge"), np.eye(count), 3)


def _check_share(name: str, value: float) -> None:
    if not 0 <= value <= 1:
        raise InputError(f"{name} is {value}; pass a number from 0 to 1")
