"""Choose the trend's family and size by the cost of the fit (chapter 5 of the dissertation)."""

from collections.abc import Iterable, Sequence

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import in_slices
from phasecast.models.trend.bases import FAMILIES, Basis, largest_size, make_basis
from phasecast.models.trend.descent import Fit, Settings, fit_cold


def candidate_bases(families: Sequence[str], sizes: Sequence[int], n_points: int) -> list[Basis]:
    """List the bases that the grid can hold, size by size. Raises if it holds none."""
    bases = [
        make_basis(family, size, n_points)
        for size in sizes
        for family in families
        if size <= largest_size(family, n_points)
        # A sine without its cosine would favour one time of day.
        and (family != "fourier" or size % 2 or len(sizes) == 1)
        # Of size 1, all but the sines are the same constant.
        and (size > 1 or family in (families[0], "sine"))
    ]
    return bases or [make_basis(families[0], sizes[0], n_points)]


def suitable_families(curves: Floats) -> list[str]:
    """List the families that can roughly meet the ends of the mean curve.

    Sines begin and end at zero, and a Fourier sum ends where it begins. What they miss lands in
    the seasonal shape, where warps can scale it to fit each curve. That lowers the cost and means
    nothing.
    """
    mean = curves.mean(axis=0)
    suits = {"sine": np.abs(mean[[0, -1]]).max() <= np.ptp(mean) / 2, "fourier": ends_meet(curves)}
    return [family for family in FAMILIES if suits.get(family, True)]


def ends_meet(curves: Floats) -> bool:
    """Tell whether the mean curve ends near where it begins, as a periodic trend does."""
    mean = curves.mean(axis=0)
    return bool(abs(mean[-1] - mean[0]) <= np.ptp(mean) / 2)


def fit_all(
    curves: Floats, bases: Sequence[Basis], settings: Settings, *, threads: int | None = 1
) -> list[Fit]:
    """Fit the curves in each basis."""
    fits: dict[int, Fit] = {}

    def work(some: slice) -> None:
        for index in range(len(bases))[some]:
            fits[index] = fit_cold(curves, bases[index], settings)

    in_slices(work, len(bases), threads=threads)
    return [fits[index] for index in range(len(bases))]


def first_good_fit(fits: Iterable[Fit], *, margin: float = 0.02) -> Fit:
    """Return the first fit, in order of preference, that the cheapest does not clearly beat.

    The published rule takes the cheapest. Where timing varies little all bases cost much the
    same, and that rule picks one by chance.

    Args:
        margin: A clear gain exceeds this share of the cost, and twice its own standard error.
    """
    ordered = list(fits)
    cheapest = min(ordered, key=lambda fit: float(fit.costs.mean()))
    # Differences between fits that are exact are rounding.
    least = margin * cheapest.costs.mean() + 1e-9 * np.mean(cheapest.warped**2)

    def is_good(fit: Fit) -> bool:
        excess = fit.costs - cheapest.costs
        error = excess.std(ddof=1) / np.sqrt(len(excess))
        return bool(excess.mean() <= max(2 * error, least))

    return next(filter(is_good, ordered))
