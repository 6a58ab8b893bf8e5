"""Estimate everything again on resampled curves (chapter 4 of the dissertation)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats
from phasecast.models.compiled import in_slices
from phasecast.models.elastic.warps import from_sphere, invert, karcher_mean
from phasecast.models.trend.bases import make_basis
from phasecast.models.trend.checks import FEWEST_TO_RESAMPLE, check_count, usable_curves
from phasecast.models.trend.descent import (
    Fit,
    Settings,
    fit_cold,
    fit_warm,
    levels_differ,
    warp_seasonal,
)
from phasecast.models.trend.resampling import block_length, draw_counts, widen

REPLICATES = 200
FEWEST_REPLICATES = 20
# A replicate lies about one standard error from the estimate, and needs less precision. Its
# warps start at the best of a global search against nearly the same seasonal shape.
_REPLICATE_SETTINGS = Settings(tolerance=0.1, max_rounds=20, searches=0)


@dataclass(frozen=True)
class Bootstrap:
    """An estimate and its replicates. Arrays have one row of n_points for each replicate.

    Attributes:
        trend_errors: Draws of the estimate's error, corrected for a small sample and for
            correlation. The same for ``seasonal_errors``.
        centring_shifts: A row for each other way to average warps: how far trend and seasonal
            shape together would move if the warps were centred that way. The data cannot say
            which way is right.
    """

    fit: Fit
    trends: Floats
    seasonals: Floats
    trend_errors: Floats
    seasonal_errors: Floats
    centring_shifts: Floats


def generator(seed: int) -> np.random.Generator:
    """Return the random generator for a user's seed."""
    check_count(seed, "seed", 0)
    return np.random.default_rng(seed)


def prepare(
    curves: ArrayLike, basis: str, size: int, threads: int | None, name: str = "curves"
) -> tuple[Floats, Fit]:
    """Check a user's curves and basis, and return the curves with their fit."""
    rows = usable_curves(curves, FEWEST_TO_RESAMPLE, name)
    settings = Settings(own_levels=levels_differ(rows))
    return rows, fit_cold(rows, make_basis(basis, size, rows.shape[1]), settings, threads=threads)


def bootstrap(
    curves: Floats,
    fit: Fit,
    block: int | None,
    replicates: int,
    random: np.random.Generator,
    threads: int | None,
) -> Bootstrap:
    """Refit trend, seasonal shape and warps on each sample, starting from ``fit``.

    All random numbers are drawn outside the threads, so their number does not matter.
    """
    check_count(replicates, "replicates", FEWEST_REPLICATES)
    length = block_length(block, len(curves))
    counts = draw_counts(len(curves), length, replicates, random)
    trends, seasonals = np.empty((2, replicates, curves.shape[1]))
    basis, trend = fit.basis, fit.trend
    settings = replace(_REPLICATE_SETTINGS, own_levels=bool(fit.own))

    def work(some: slice) -> None:
        for index in range(replicates)[some]:
            drawn = counts[index] > 0
            start = (fit.trends[drawn], fit.seasonal, fit.warps[drawn])
            refit = fit_warm(curves[drawn], basis, settings, *start, counts=counts[index, drawn])
            trends[index], seasonals[index] = refit.trend, refit.seasonal

    in_slices(work, replicates, threads=threads)
    errors = widen(basis.coefficients(trends - trend), basis.coefficients(curves), length, random)
    return Bootstrap(
        fit=fit,
        trends=trends,
        seasonals=seasonals,
        trend_errors=errors @ basis.functions,
        seasonal_errors=widen(
            seasonals - fit.seasonal, curves - basis.project(curves), length, random
        ),
        centring_shifts=_centring_shifts(fit),
    )


def _centring_shifts(fit: Fit) -> Floats:
    """Return the change in g from warping it by each other notion of the mean warp.

    The notions differ by the square of the warps' size, however many curves there are. Without
    this allowance, enough curves would turn a mere convention into a significant trend.
    """
    warps, inverses = fit.warps, invert(fit.warps)
    means = [
        warps.mean(axis=0),
        karcher_mean(warps),
        _geometric_mean(warps),
        invert(inverses.mean(axis=0)),
        invert(_geometric_mean(inverses)),
    ]
    return warp_seasonal(fit.seasonal, np.array(means)) - fit.seasonal


def _geometric_mean(warps: Floats) -> Floats:
    return from_sphere(np.exp(np.log(np.diff(warps)).mean(axis=0) / 2))
