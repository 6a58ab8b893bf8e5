"""Fit the model for one basis: a global search for the warps, then coordinate descent.

Algorithm 2 of the paper. The dynamic programme finds which peak belongs to which, but its warps
have only a few slopes, and √γ' would carry their corners into the fit. So they are smoothed and
refined before they are used.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.trend import kernel
from phasecast.models.trend.bases import Basis, integral, l2_norm
from phasecast.models.trend.search import search_warps

# One over the variance that log γ' is expected to gain across a period.
_STIFFNESS = 2.0
# Curves whose levels differ differ in height in other ways too, which is no business of the warps.
_STIFFNESS_WITH_OWN_LEVELS = 20.0

_ROUNDS_BETWEEN_SEARCHES = 4
_REFINEMENTS = 4
_ROUNDS_FOR_EACH = 12
# Warps alone seldom put more than a tenth of the variance between curves into their levels.
_LEVEL_SHARE = 0.25
# A fit better than this share of the curves' variance counts as exact, so that λ stays positive.
_EXACT = 1e-6
# However smooth the residuals, a curve is worth this many independent readings.
_FEWEST_READINGS = 4.0
_PENALTY_SHARE = 0.3


@dataclass(frozen=True)
class Settings:
    """How a descent runs.

    Attributes:
        stiffness: Multiplies the penalty on the warps' roughness.
        own_levels: Each curve has a level to itself, and the trend has their mean. Not with
            sines, which cannot express a level.
        tolerance: Converged once a round moves h and g by less than this, in standard errors.
        searches: How often, at most, to look for better warps far from the present ones.
    """

    stiffness: float = 1.0
    own_levels: bool = False
    tolerance: float = 0.05
    max_rounds: int = 100
    searches: int = 6

    def own_in(self, basis: Basis) -> int:
        """Return for how many leading functions each curve has a coefficient to itself."""
        return int(self.own_levels and basis.family != "sine")


@dataclass(frozen=True)
class Fit:
    """Curves taken apart, in their own unit: ``curves = trends + warped + residuals``.

    Attributes:
        trend: h, shape (n_points,).
        trends: Each curve's, shape (n_curves, n_points). They differ in ``own`` coefficients.
        seasonal: g, shape (n_points,).
        warps: γ, shape (n_curves, n_points).
        warped: (g ∘ γ)√γ', the same shape.
        costs: Each curve's ∫residual².
        penalty: The weight λ that the warps' roughness had, in the unit of the costs.
    """

    basis: Basis
    own: int
    trend: Floats
    trends: Floats
    seasonal: Floats
    warps: Floats
    warped: Floats
    costs: Floats
    penalty: float
    converged: bool


def levels_differ(curves: Floats) -> bool:
    """Tell whether much of what sets the curves apart is their level.

    The published model has no term for that, so its warps would contort to make up the heights.
    """
    residuals = curves - curves.mean(axis=0)
    return bool(np.sum(integral(residuals) ** 2) > _LEVEL_SHARE * np.sum(integral(residuals**2)))


def warp_seasonal(seasonal: Floats, warps: Floats) -> Floats:
    """Return (g ∘ γ)√γ' for each warp, shape (n_curves, n_points)."""
    slopes = np.gradient(warps, 1 / (warps.shape[1] - 1), axis=1)
    return np.asarray(evaluate(seasonal, warps, cubic=True) * np.sqrt(slopes))


def fit_cold(curves: Floats, basis: Basis, settings: Settings, *, threads: int | None = 1) -> Fit:
    """Fit ``curves``, shape (n_curves, n_points), with nothing known beforehand."""
    mean = curves.mean(axis=0)
    # The mean is blurred if timing varies much, and one curve is noisy: take the better start.
    starts = [
        _start(curves, basis, settings, shape, threads)
        for shape in (mean, curves[np.argmin(l2_norm(curves - mean))])
    ]
    _, trends, seasonal, warps = min(starts, key=lambda start: start[0])
    return fit_warm(curves, basis, settings, trends, seasonal, warps, threads=threads)


def fit_from_shape(
    curves: Floats, basis: Basis, settings: Settings, seasonal: Floats, *, threads: int | None = 1
) -> Fit:
    """Fit ``curves`` from the seasonal shape of an earlier fit, whose curves may be others."""
    _, trends, seasonal, warps = _start(curves, basis, settings, seasonal, threads)
    return fit_warm(curves, basis, settings, trends, seasonal, warps, threads=threads)


def fit_onward(
    curves: Floats, basis: Basis, settings: Settings, seasonal: Floats, warps: Floats
) -> Fit:
    """Carry an earlier fit on to a window that has moved. Only the new curves' warps are searched.

    Args:
        warps: One for each curve, from that fit. NaN for a curve that it did not have.
    """
    trends, seasonal = _first_split(curves, basis, settings, seasonal)
    new, warps = np.isnan(warps[:, 0]).nonzero()[0], warps.copy()
    if len(new):
        warps[new] = search_warps((curves - trends).take(new, axis=0), seasonal)
    return fit_warm(curves, basis, _without_searches(settings), trends, seasonal, warps)


@lru_cache(maxsize=4)
def _without_searches(settings: Settings) -> Settings:
    return replace(settings, searches=0)


def fit_each(
    curves: Floats, basis: Basis, seasonal: Floats, penalty: float, *, own: int | None = None
) -> Fit:
    """Give each curve its own warp and trend, with the seasonal shape held and no centring.

    A change of timing then shows in the warps, and one of trend in
    ``basis.coefficients(fit.trends)``. By default no curve's result depends on the others.

    Args:
        curves: Shape (n_curves, n_points). One curve is enough.
        seasonal: From an earlier fit, as is ``penalty``.
        own: How many leading coefficients each curve has to itself. By default, all.
    """
    rows, shape = np.array(curves, order="C"), np.array(seasonal)
    trends = np.empty(rows.shape)
    warps = np.tile(grid(rows.shape[1]), (len(rows), 1))
    own = basis.size if own is None else own
    for round_ in range(_ROUNDS_FOR_EACH + 1):
        if round_ == 1:
            adopt_better_warps(rows - trends, shape, warps, penalty)
        elif round_:
            refine(rows - trends, shape, warps, penalty, 1)
        warped = warp_seasonal(shape, warps)
        trends = _trends(rows - warped, basis, own)
    costs = integral((rows - trends - warped) ** 2)
    return Fit(
        basis,
        own,
        trends.mean(axis=0),
        trends,
        shape,
        warps,
        warped,
        costs,
        penalty,
        converged=True,
    )


def _start(
    curves: Floats, basis: Basis, settings: Settings, shape: Floats, threads: int | None
) -> tuple[float, Floats, Floats, Floats]:
    """Return the misfit, the trends, the seasonal shape and the warps to begin with."""
    trends, seasonal = _first_split(curves, basis, settings, shape)
    warps = search_warps(curves - trends, seasonal, threads=threads)
    misfit = integral((curves - trends - warp_seasonal(seasonal, warps)) ** 2).sum()
    return float(misfit), trends, seasonal, warps


def _first_split(
    curves: Floats, basis: Basis, settings: Settings, shape: Floats
) -> tuple[Floats, Floats]:
    """Return the trends and the seasonal shape, as they would be without warps."""
    return _trends(curves, basis, settings.own_in(basis)), shape - basis.project(shape)


def _trends(curves: Floats, basis: Basis, own: int) -> Floats:
    """Project the curves, which share all but their ``own`` leading coefficients."""
    coefficients = basis.coefficients(curves)
    coefficients[:, own:] = coefficients[:, own:].sum(axis=0) / len(curves)
    return coefficients @ basis.functions


def fit_warm(
    curves: Floats,
    basis: Basis,
    settings: Settings,
    trend: Floats,
    seasonal: Floats,
    warps: Floats,
    *,
    counts: Floats | None = None,
    threads: int | None = 1,
) -> Fit:
    """Fit ``curves`` from a start, which is left as it was.

    Args:
        trend: Shape (n_points,), or one for each curve.
        counts: How often each curve is in the sample. By default once.
    """
    rows, shape, warps = (np.array(each, order="C") for each in (curves, seasonal, warps))
    (count, points), own = rows.shape, settings.own_in(basis)
    trends, warped, targets = np.empty((3, count, points))
    trends[:], mean, costs, room = trend, np.zeros(points), np.empty(count), np.empty((4, points))
    np.subtract(rows, trends, out=targets)
    shares = np.full(count, 1 / count) if counts is None else counts / counts.sum()
    stiffness = settings.stiffness * (_STIFFNESS_WITH_OWN_LEVELS if own else _STIFFNESS)
    offsets = rows - rows.sum() / rows.size
    exact = _EXACT * (float(np.vdot(offsets, offsets)) / rows.size or 1.0)

    def descend(rounds: int) -> tuple[float, bool]:
        """Centring can raise the cost, so convergence is judged by how far h and g move."""
        fitted, penalty = (trends, shape, warps, warped, targets, costs, mean), 0.0
        for round_ in range(rounds):
            if round_:
                refine(targets, shape, warps, penalty, 1)
            square, lagged, roughness, moved = kernel.update(
                rows, shares, basis.functions, own, *fitted, room
            )
            penalty, noise = choose_penalty(square + exact, lagged, roughness, points, stiffness)
            if round_ > 1 and moved < settings.tolerance**2 * noise / count:
                return penalty, True
        return penalty, False

    for _ in range(settings.searches):
        penalty, _ = descend(_ROUNDS_BETWEEN_SEARCHES)
        if not adopt_better_warps(targets, shape, warps, penalty, threads=threads):
            break
    penalty, converged = descend(settings.max_rounds)
    return Fit(basis, own, mean, trends, shape, warps, warped, costs, penalty, converged)


def choose_penalty(
    square: float, lagged: float, roughness: float, points: int, stiffness: float
) -> tuple[float, float]:
    """Return λ, and the residuals' variance over the number of independent readings in a curve.

    A λ in proportion to the latter is a Brownian prior on log γ'. Residuals that are smooth, as
    when a whole day is high, count as few readings and so bend the warps little.

    Args:
        square: With ``lagged`` and ``roughness``, as ``kernel.update`` returns them. Where heights
            differ, rough warps would be making up for that, so their roughness earns them nothing.
    """
    correlation = max(lagged, 0.0) / square
    readings = max(points * (1 - correlation) / (1 + correlation), min(_FEWEST_READINGS, points))
    noise = square / readings
    # Warps that are really rough, once held back, leave smooth residuals, which would hold them
    # back further. So the penalty gives way before it rivals the cost, unless they are white.
    least = stiffness * square * (1 - correlation) / points
    most = max(_PENALTY_SHARE * square / roughness, least) if roughness else math.inf
    return min(stiffness * noise, most), noise


def refine(targets: Floats, seasonal: Floats, warps: Floats, penalty: float, steps: int) -> Floats:
    """Improve each warp in place, as ``kernel.refine`` does, and return its objective."""
    count, points = warps.shape
    objectives, system, room = np.empty(count), np.empty((points, 4)), np.empty((2, points))
    kernel.refine(targets, seasonal, warps, penalty, steps, objectives, system, room)
    return objectives


def adopt_better_warps(
    targets: Floats, seasonal: Floats, warps: Floats, penalty: float, *, threads: int | None = 1
) -> bool:
    """Refine ``warps`` in place, swap in any that a search does better, and tell if one gained."""
    found = search_warps(targets, seasonal, threads=threads)
    theirs = refine(targets, seasonal, found, penalty, _REFINEMENTS)
    ours = refine(targets, seasonal, warps, penalty, _REFINEMENTS)
    # A smaller gain is the same optimum, reached a little more closely.
    better = theirs < 0.95 * ours
    warps[better] = found[better]
    return bool(better.any())
