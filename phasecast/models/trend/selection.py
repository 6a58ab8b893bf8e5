"""Choose the trend's family and size by the cost of the fit (chapter 5 of the dissertation)."""

from collections.abc import Iterable, Sequence

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import in_slices
from phasecast.models.trend.bases import Basis, largest_size, make_basis
from phasecast.models.trend.descent import Fit, Settings, fit_cold


def candidate_bases(families: Sequence[str], sizes: Sequence[int], n_points: int) -> list[Basis]:
    """List the bases that the grid can hold, smallest first. Raises if it holds none."""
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


def suits_sines(curves: Floats) -> bool:
    """Tell whether the curves begin and end near zero, as every sum of sines does.

    If they do not, their level lands in the seasonal shape. Warps can then scale it to fit each
    curve, which lowers the cost and means nothing.
    """
    mean = curves.mean(axis=0)
    return bool(np.abs(mean[[0, -1]]).max() <= np.ptp(mean) / 2)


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


def first_good_fit(fits: Iterable[Fit], *, errors: float = 1.0, margin: float = 0.01) -> Fit:
    """Return the first fit, in order of preference, that the cheapest does not clearly beat.

    The published rule takes the cheapest. Where timing varies little all bases cost much the
    same, and that rule picks one by chance.

    Args:
        errors: A clear gain exceeds this many of its standard errors over the curves.
        margin: It also exceeds this share of the cost.
    """
    ordered = list(fits)
    cheapest = min(ordered, key=lambda fit: float(fit.costs.mean()))
    # Differences between fits that are exact are rounding.
    least = margin * cheapest.costs.mean() + 1e-9 * np.mean(cheapest.warped**2)

    def is_good(fit: Fit) -> bool:
        excess = fit.costs - cheapest.costs
        error = excess.std(ddof=1) / np.sqrt(len(excess))
        return bool(excess.mean() <= max(errors * error, least))

    return next(filter(is_good, ordered))
