"""Simulated curves that follow the Trend-L2 model, for its benchmarks and tests."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.warps import centre, from_sphere, invert
from phasecast.models.history import History
from phasecast.models.trend.bases import l2_norm, make_basis

Shape = Callable[[Floats], Floats]
_FINE = grid(2001)


def without_trend(shape: Shape) -> Shape:
    """Return ``shape`` less its part in the cosine basis of size 3, as the model requires."""
    inside = make_basis("cosine", 3, len(_FINE)).project(shape(_FINE))
    return lambda times: shape(times) - np.interp(times, _FINE, inside)


def peak(times: Floats, at: float, width: float) -> Floats:
    return np.exp(-(((times - at) / width) ** 2))


SHAPES: dict[str, Shape] = {
    "five waves": lambda t: np.cos(10 * np.pi * t),
    "two waves": lambda t: np.cos(4 * np.pi * t),
    "three sines": without_trend(lambda t: np.sin(6 * np.pi * t)),
    "two peaks": without_trend(lambda t: 1.5 * peak(t, 0.3, 0.11) + 2 * peak(t, 0.75, 0.11)),
    "one peak": without_trend(lambda t: 2 * peak(t, 0.45, 0.125)),
    "none": np.zeros_like,
}


def exponential_warps(rates: Floats, n_points: int) -> Floats:
    """Return (exp(at) − 1) / (exp(a) − 1) for each rate a."""
    rising = np.expm1(np.where(rates == 0, 1e-9, rates)[:, None] * grid(n_points))
    return np.asarray(rising / rising[:, -1:])


def centred(warps: Floats) -> Floats:
    """Return the warps moved so that the Karcher mean of their inverses is the identity."""
    return invert(centre(invert(warps)))


def random_warps(
    random: np.random.Generator, kind: str, spread: float, n_curves: int, n_points: int
) -> Floats:
    """Draw ``exponential`` warps, the same ``centred``, or ``wavy`` ones of four cosines."""
    if kind == "wavy":
        order = np.arange(1, 5)
        cosines = np.cos(np.pi * order[:, None] * (np.arange(n_points - 1) + 0.5) / (n_points - 1))
        heights = random.normal(0, 0.2 * spread, (n_curves, len(order))) / order
        return invert(from_sphere(1 + heights @ cosines))
    warps = exponential_warps(random.normal(0, spread, n_curves), n_points)
    return centred(warps) if kind == "centred" else warps


def compose_curves(trend: Floats | float, shape: Shape, warps: Floats) -> Floats:
    """Return h + (g ∘ γ)√γ' for each warp."""
    slopes = np.gradient(warps, grid(warps.shape[1]), axis=1)
    return np.asarray(trend + shape(warps) * np.sqrt(slopes))


def simulate(
    random: np.random.Generator,
    trend: Floats | float = 0.0,
    *,
    shape: str = "five waves",
    warps: str = "exponential",
    spread: float = 0.5,
    noise: float = 0.2,
    n_curves: int = 20,
    n_points: int = 60,
) -> Floats:
    """Return independent curves with random warps and white noise."""
    timing = random_warps(random, warps, spread, n_curves, n_points)
    return compose_curves(trend, SHAPES[shape], timing) + random.normal(0, noise, timing.shape)


def autoregression(random: np.random.Generator, correlation: float, *shape: int) -> Floats:
    """Return values of variance 1, with this correlation from one row to the next."""
    values = random.normal(size=shape)
    for row in range(1, len(values)):
        values[row] = correlation * values[row - 1] + np.sqrt(1 - correlation**2) * values[row]
    return values


def history_of(values: Floats, season: int, weekday: ArrayLike) -> History:
    """Return a history that begins a season and has no holidays."""
    calendar = np.broadcast_to(weekday, values.shape).astype(np.int8)
    covariates = np.zeros((0, *values.shape))
    return History(100 * season, values, season, calendar, np.zeros(values.shape, bool), covariates)


def simulated_days(
    count: int, seed: int = 0, *, wander: float = 3.0, n_points: int = 24
) -> History:
    """Return days with two peaks, quiet weekends, a wandering level and timing jitter."""
    random, times = np.random.default_rng(seed), grid(n_points)
    weekday = np.arange(count)[:, None] % 7
    warps = times + random.normal(0, 0.015, (count, 1)) * np.sin(np.pi * times)
    peaks = 40 * peak(warps, 0.33, 0.08) + 50 * peak(warps, 0.75, 0.1)
    level = 100 + wander * autoregression(random, 0.5, count, 1)
    noise = random.normal(0, 1, warps.shape)
    return history_of(level + np.where(weekday < 5, 1, 0.3) * peaks + noise, 7, weekday)


def comparison_curves() -> tuple[Floats, Floats, Floats, Floats]:
    """Return the curves, trend, seasonal shape and warps of the dissertation's Table 7.4."""
    times, shape = grid(200), SHAPES["five waves"]
    trend = 1.5 * np.exp(-3 * times)
    warps = centred(exponential_warps(-3 + 6 * np.arange(1, 21) / 20, len(times)))
    return compose_curves(trend, shape, warps), trend, shape(times), warps


def relative_error(estimate: Floats, truth: Floats) -> float:
    return float(l2_norm(estimate - truth) / l2_norm(truth))
