"""Fit the model for one basis: a global search for the warps, then coordinate descent.

Algorithm 2 of the paper. The dynamic programme finds which peak belongs to which, but its warps
have only a few slopes, and √γ' would carry their corners into the fit. So they are smoothed and
refined before they are used.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.elastic.alignment import align_srvfs
from phasecast.models.elastic.sampling import evaluate, grid, resample
from phasecast.models.trend import kernel
from phasecast.models.trend.bases import Basis, integral, l2_norm

# One over the variance that log γ' is expected to gain across a period.
_STIFFNESS = 2.0
# Curves whose levels differ differ in height in other ways too, which is no business of the warps.
_STIFFNESS_WITH_OWN_LEVELS = 20.0

# The search only has to land within reach of the refinement, so a coarse grid will do.
_SEARCH_CELLS = 127
_SEARCH_PENALTY = 0.05
_ROUNDS_BETWEEN_SEARCHES = 4
_REFINEMENTS = 4
_ROUNDS_FOR_EACH = 12
# Warps alone seldom put more than a tenth of the variance between curves into their levels.
_LEVEL_SHARE = 0.25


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
    warped = np.empty(warps.shape)
    kernel.act(np.array(seasonal), np.array(warps, order="C"), warped)
    return warped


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
    # Rounding may also have left a stored warp with a flat stretch, which no step could leave.
    new, warps = ~(warps[:, 1:] > warps[:, :-1]).all(axis=1), warps.copy()
    if new.any():
        warps[new] = search_warps(curves[new] - trends[new], seasonal)
    return fit_warm(curves, basis, replace(settings, searches=0), trends, seasonal, warps)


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
    shares, trends = np.full(len(rows), 1 / len(rows)), np.empty(rows.shape)
    warps = np.tile(grid(rows.shape[1]), (len(rows), 1))
    own = basis.size if own is None else own
    for round_ in range(_ROUNDS_FOR_EACH + 1):
        if round_ == 1:
            adopt_better_warps(rows - trends, shape, warps, penalty)
        elif round_:
            kernel.refine(rows - trends, shape, warps, penalty, 1)
        warped = warp_seasonal(shape, warps)
        kernel.update_trends(rows, shares, basis.functions, own, warped, trends)
    costs = integral((rows - trends - warped) ** 2)
    return Fit(
        basis, own, shares @ trends, trends, shape, warps, warped, costs, penalty, converged=True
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
    coefficients = basis.coefficients(curves)
    shared = coefficients[:, settings.own_in(basis) :]
    shared[:] = shared.mean(axis=0)
    return coefficients @ basis.functions, shape - basis.project(shape)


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
    unit = float(curves.std()) or 1.0
    rows, shape = np.ascontiguousarray(curves / unit), seasonal / unit
    trends, warped = np.empty(rows.shape), np.empty(rows.shape)
    trends[:] = trend / unit
    warps = np.array(warps, order="C")
    shares = np.full(len(rows), 1 / len(rows)) if counts is None else counts / counts.sum()
    own = settings.own_in(basis)
    stiffness = settings.stiffness * (_STIFFNESS_WITH_OWN_LEVELS if own else _STIFFNESS)

    def descend(rounds: int) -> tuple[float, bool]:
        model = (rows, shares, basis.functions, own, stiffness)
        return kernel.descend(*model, settings.tolerance, rounds, trends, shape, warps, warped)

    for _ in range(settings.searches):
        penalty, _ = descend(_ROUNDS_BETWEEN_SEARCHES)
        if not adopt_better_warps(rows - trends, shape, warps, penalty, threads=threads):
            break
    penalty, converged = descend(settings.max_rounds)
    costs = integral((rows - trends - warped) ** 2) * unit**2
    return Fit(
        basis=basis,
        own=own,
        trend=shares @ trends * unit,
        trends=trends * unit,
        seasonal=shape * unit,
        warps=warps,
        warped=warped * unit,
        costs=costs,
        penalty=penalty * unit**2,
        converged=converged,
    )


def adopt_better_warps(
    targets: Floats, seasonal: Floats, warps: Floats, penalty: float, *, threads: int | None = 1
) -> bool:
    """Refine ``warps`` in place, swap in any that a search does better, and tell if one gained."""
    found = search_warps(targets, seasonal, threads=threads)
    theirs = kernel.refine(targets, seasonal, found, penalty, _REFINEMENTS)
    ours = kernel.refine(targets, seasonal, warps, penalty, _REFINEMENTS)
    # A smaller gain is the same optimum, reached a little more closely.
    better = theirs < 0.95 * ours
    warps[better] = found[better]
    return bool(better.any())


def search_warps(targets: Floats, seasonal: Floats, *, threads: int | None = 1) -> Floats:
    """Return smooth warps near the best over all warps for (g ∘ γ)√γ' to match each target."""
    references = _cell_means(targets)
    shapes = _cell_means(seasonal[None]).repeat(len(references), axis=0)
    warps = align_srvfs(references, shapes, penalty=_SEARCH_PENALTY, threads=threads)
    smooth = resample(warps @ _smoother(warps.shape[1]), targets.shape[1])
    smooth[:, 0], smooth[:, -1] = 0.0, 1.0
    return smooth


def _cell_means(curves: Floats) -> Floats:
    cells = curves.shape[1] - 1
    means = (curves[:, 1:] + curves[:, :-1]) / 2
    if cells <= _SEARCH_CELLS:
        return means
    areas = np.zeros(curves.shape)
    np.cumsum(means, axis=1, out=areas[:, 1:])
    return np.diff(evaluate(areas, grid(_SEARCH_CELLS + 1)))


@lru_cache(maxsize=16)
def _smoother(n_points: int) -> Floats:
    """Return the matrix that blurs a warp's slopes over a few cells and keeps its ends."""
    cells = np.arange(n_points - 1)
    blur = sum(
        np.exp(-(((cells[:, None] - image) / 2.0) ** 2) / 2)
        for image in (cells, -1 - cells, 2 * len(cells) - 1 - cells)
    )
    slopes = np.diff(np.eye(n_points)) @ (blur / np.sum(blur, axis=1, keepdims=True))
    return np.pad(np.cumsum(slopes, axis=1), ((0, 0), (1, 0)))
