"""Take curves apart into a trend, a seasonal shape and warps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.trend.bases import integral, l2_norm
from phasecast.models.trend.checks import FEWEST_TO_FIT, check_count, usable_curves
from phasecast.models.trend.descent import Fit, Settings, fit_cold, fit_from_shape, levels_differ
from phasecast.models.trend.selection import (
    candidate_bases,
    ends_meet,
    first_good_fit,
    fit_all,
    suitable_families,
)

# In order of preference. If the cost cannot tell, size 1 would leave a plain rise in the seasonal
# shape, and a large size would take that shape for the trend.
_SIZES = (3, 4, 2, 5, 6, 1, 7, 8, 9, 10)


@dataclass(frozen=True)
class Decomposition:
    """``curves[i] ≈ offsets[i] + trend + (seasonal ∘ warps[i])·√warps[i]'``.

    Attributes:
        trend: h, shape (n_points,), in the curves' unit.
        seasonal: g, the same shape and unit. It is orthogonal to the trend's basis.
        warps: γ, shape (n_curves, n_points). The Karcher mean of their inverses is the identity.
        offsets: Each curve's level less the trend's, shape (n_curves,). Zero as published.
        fitted: The right-hand side above, shape (n_curves, n_points).
        cost: The mean over the curves of ∫(curve − fitted)².
        basis: The trend's family.
        size: Its number of functions.
        distortion: The percentage of the warped seasonal shapes, by norm, that lies in the
            trend's space. The higher it is, the harder the two are to tell apart.
        converged: False if the descent ran out of rounds, as it may on curves with no shape.
        candidates: The cost for each (basis, size) that was tried.
    """

    trend: Floats
    seasonal: Floats
    warps: Floats
    offsets: Floats
    fitted: Floats
    cost: float
    basis: str
    size: int
    distortion: float
    converged: bool
    candidates: dict[tuple[str, int], float]


def decompose(
    curves: ArrayLike,
    basis: str | None = None,
    size: int | None = None,
    *,
    own_levels: bool | None = None,
    stiffness: float = 1.0,
    start: Decomposition | None = None,
    threads: int | None = None,
) -> Decomposition:
    """Separate a trend that all curves share from a seasonal shape that each one warps.

    Args:
        curves: Shape (n_curves, n_points), on an even grid over [0, 1].
        basis: ``cosine``, ``legendre``, ``fourier`` or ``sine``. None: selected.
        size: The number of basis functions. None: selected, from 1 to 10.
        own_levels: Give each curve a level of its own, which the published model does not. None:
            if levels make up over a quarter of the variance between the curves.
        stiffness: Higher makes smoother warps. It is relative to the noise, so the curves' unit
            does not matter.
        start: A decomposition of similar curves on the same grid, to begin from. Its basis and
            size are kept unless others are given.
        threads: None for every available core. The result does not depend on it.
    """
    rows = usable_curves(curves, FEWEST_TO_FIT)
    if not (math.isfinite(stiffness) and 1e-3 <= stiffness <= 1e6):
        raise InputError(f"stiffness is {stiffness}; pass a number from 0.001 to 1e6")
    settings = Settings(stiffness, levels_differ(rows) if own_levels is None else own_levels)
    if start is not None:
        if start.seasonal.shape != rows.shape[1:]:
            raise InputError(
                f"start has {len(start.seasonal)} points but curves have {rows.shape[1]}; "
                "pass a decomposition on the same grid, or none"
            )
        basis, size = basis or start.basis, start.size if size is None else size
    if size is not None:
        check_count(size, "size", 1)
    bases = candidate_bases(
        suitable_families(rows) if basis is None else [basis],
        _SIZES if size is None else [size],
        rows.shape[1],
    )
    if basis is None and size is None and not ends_meet(rows):
        # A constant misses the ends as a Fourier sum does.
        bases = [b for b in bases if b.size > 1 or b.family == "sine"] or bases
    if start is not None:
        fits = [fit_from_shape(rows, bases[0], settings, start.seasonal, threads=threads)]
    elif len(bases) == 1:
        fits = [fit_cold(rows, bases[0], settings, threads=threads)]
    else:
        fits = fit_all(rows, bases, settings, threads=threads)
    best = first_good_fit(fits)
    return Decomposition(
        trend=best.trend,
        seasonal=best.seasonal,
        warps=best.warps,
        offsets=integral(best.trends - best.trend) * best.own,
        fitted=best.trends + best.warped,
        cost=float(best.costs.mean()),
        basis=best.basis.family,
        size=best.basis.size,
        distortion=_distortion(best),
        converged=best.converged,
        candidates={(fit.basis.family, fit.basis.size): float(fit.costs.mean()) for fit in fits},
    )


def _distortion(fit: Fit) -> float:
    """Return the mean of ‖Π(g, γ)‖ / ‖(g, γ)‖ in percent (equation 2.3 of the dissertation)."""
    whole = l2_norm(fit.warped)
    inside = np.linalg.norm(fit.basis.coefficients(fit.warped), axis=1)
    return float(100 * np.mean(inside / np.where(whole > 0, whole, 1.0)))
