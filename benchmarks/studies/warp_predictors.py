"""Three ways to forecast a warp from the one before it: section 4.4 of Jiao and Ombao.

Each takes consecutive warps, shape (n_warps, n_points), and learns from those before ``first``.
It returns a forecast of each warp from ``first`` on, and of the one after the last: shape
(n_warps − first + 1, n_points).
"""

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, as_curves
from phasecast.models.elastic.sampling import resample
from phasecast.models.elastic.warps import from_sphere, to_sphere
from phasecast.models.forecast.shape_preserving import states

# A flat stretch has no logarithm, so it is given this slope.
LEAST_SLOPE = 1e-6


def by_markov_chain(
    warps: Floats, first: int, *, n_states: int, rng: np.random.Generator
) -> Floats:
    """Mix prototype warps by the chances of the next state, as ``sp`` does."""
    _check(warps, first, n_states, "states")
    roots = np.abs(to_sphere(warps))
    centres = states.seed_centres(roots[:first], n_states, rng, spherical=True)
    labels = states.nearest(roots, centres)
    matrix = states.transition_matrix(labels[: first - 1], labels[1:first], n_states)
    return np.asarray(matrix[labels[first - 1 :]] @ from_sphere(centres))


def by_jupp(warps: Floats, first: int, *, n_knots: int) -> Floats:
    """Forecast the log ratios of neighbouring rises between ``n_knots`` even inner knots."""
    _check(warps, first, n_knots, "knots")
    ratios = np.diff(_log_slopes(resample(warps, n_knots + 2)))
    ahead = first_order_forecast(ratios, first, n_knots)
    log_slopes = np.cumsum(np.pad(ahead, ((0, 0), (1, 0))), axis=1)
    return resample(_from_log_slopes(log_slopes), warps.shape[1])


def by_log_derivative(warps: Floats, first: int, *, n_components: int) -> Floats:
    """Forecast log γ' by a functional autoregression on its principal components."""
    _check(warps, first, n_components, "components")
    return _from_log_slopes(first_order_forecast(_log_slopes(warps), first, n_components))


def first_order_forecast(rows: Floats, first: int, dimension: int) -> Floats:
    """Forecast any rows in the same way, by a VAR(1) on their leading principal components."""
    mean = rows[:first].mean(axis=0)
    basis = np.linalg.svd(rows[:first] - mean, full_matrices=False)[2][:dimension]
    scores = (rows - mean) @ basis.T
    # Without the cut-off, a component that is only rounding error would get a huge coefficient.
    operator = np.linalg.lstsq(scores[: first - 1], scores[1:first], rcond=1e-9)[0]
    return np.asarray(mean + scores[first - 1 :] @ operator @ basis)


def _log_slopes(warps: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(np.diff(warps) * (warps.shape[1] - 1), LEAST_SLOPE)))


def _from_log_slopes(log_slopes: Floats) -> Floats:
    return from_sphere(np.exp((log_slopes - log_slopes.max(axis=1, keepdims=True)) / 2))


def _check(warps: Floats, first: int, size: int, of_what: str) -> None:
    rows = as_curves(warps, "warps")
    if not (np.allclose(rows[:, [0, -1]], [0, 1]) and np.diff(rows).min() > -1e-9):
        raise InputError("a warp does not rise from 0 to 1; pass the warps of a registration")
    if size < 1:
        raise InputError(f"there are {size} {of_what}; ask for 1 or more")
    if not size + 2 <= first <= len(rows):
        raise InputError(
            f"first is {first} of {len(rows)} warps, but {size} {of_what} need {size + 2} warps "
            f"to learn from; pass more warps, or ask for fewer {of_what}"
        )
