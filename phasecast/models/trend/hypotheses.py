"""Tests of the trend's shape, of the seasonal shape's, and of a change of trend."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.compiled import in_slices
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.bases import integral, l2_norm, trapezoid_weights
from phasecast.models.trend.bootstrap import (
    FEWEST_REPLICATES,
    REPLICATES,
    Bootstrap,
    bootstrap,
    generator,
    prepare,
)
from phasecast.models.trend.checks import check_choice, check_count
from phasecast.models.trend.descent import Fit, fit_each
from phasecast.models.trend.resampling import block_length
from phasecast.models.trend.sign_flips import draw_signs, quick_fit

# In the order of the number of polynomials that each allows.
NULLS = ("zero", "constant", "linear")
# Less than this share of the curves' size is rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Verdict:
    """The outcome of a test.

    Attributes:
        p_value: Small if the null is false. A calibrated test's is at least 1 / (replicates + 1).
        statistic: The root mean square of the departure from the null, in the curves' unit.
            The published test of linearity takes it of the derivative.
        standard_error: The statistic's standard deviation over the replicates.
    """

    p_value: float
    statistic: float
    standard_error: float


def trend_test(
    curves: ArrayLike,
    null: str = "zero",
    basis: str = "cosine",
    size: int = 3,
    *,
    component: str = "trend",
    method: str = "calibrated",
    block: int | None = 1,
    replicates: int = REPLICATES,
    seed: int = 0,
    threads: int | None = None,
) -> Verdict:
    """Test whether the trend, or the seasonal shape, is zero, constant or linear.

    Args:
        curves: Shape (n_curves, n_points), on an even grid over [0, 1]. At least 4.
        null: ``zero``, ``constant`` or ``linear``, as far as the basis can express it. If every
            trend in the basis meets the null, the p-value is 1.
        basis: With ``size``, as in ``decompose``. Choose them before looking at the curves.
        component: ``trend`` or ``seasonal``.
        method: ``calibrated``, or ``published``, which rejects a true null far too often.
        block: How many consecutive curves are resampled together. 1 if they are independent;
            None, for a length that suits their number, if they are consecutive periods.
        threads: None for every available core. The result does not depend on it.
    """
    check_choice(null, "null", NULLS)
    check_choice(component, "component", ("trend", "seasonal"))
    check_choice(method, "method", ("calibrated", "published"))
    rows, fit = prepare(curves, basis, size, threads)
    random = generator(seed)
    if method == "calibrated" and component == "seasonal":
        return seasonal_verdict(rows, fit, null, block, replicates, random, threads)
    sample = bootstrap(rows, fit, block, replicates, random, threads)
    if method == "published":
        return published_verdict(sample, null, component)
    return trend_verdict(sample, null)


def same_trend_test(
    first: ArrayLike,
    second: ArrayLike,
    basis: str = "cosine",
    size: int = 3,
    *,
    block: int | None = None,
    replicates: int = REPLICATES,
    seed: int = 0,
    threads: int | None = None,
) -> Verdict:
    """Test whether two windows of curves have the same trend.

    Each is decomposed by itself. They share a grid but no curves, and by default each is taken
    to be consecutive periods. Other arguments are as in ``trend_test``.
    """
    windows = [
        prepare(first, basis, size, threads, "first"),
        prepare(second, basis, size, threads, "second"),
    ]
    points = [rows.shape[1] for rows, _ in windows]
    if points[0] != points[1]:
        raise InputError(f"first has {points[0]} points and second {points[1]}; use one grid")
    random = generator(seed)
    one, other = (bootstrap(rows, fit, block, replicates, random, threads) for rows, fit in windows)
    distance = _beyond_rounding(float(l2_norm(one.fit.trend - other.fit.trend)), one.fit)
    return Verdict(
        _p_value(distance, l2_norm(one.trend_errors - other.trend_errors)),
        distance,
        float(l2_norm(one.trends - other.trends).std(ddof=1)),
    )


def trend_verdict(sample: Bootstrap, null: str) -> Verdict:
    """Set the estimate's departure from the null against that of the estimate's errors."""
    fit = sample.fit
    allowed = _orthonormal_span(fit.basis.project(_polynomials(null, len(fit.trend))))
    departure = _outside(fit.trend, allowed)
    shifts = _outside(fit.basis.project(sample.centring_shifts), allowed)
    # The null stands if it holds for any way of centring the warps, or for one in between.
    nearest = np.clip(-integral(shifts * departure) / (integral(shifts**2) + 1e-300), 0, 1)
    least = _beyond_rounding(float(l2_norm(departure + nearest[:, None] * shifts).min()), fit)
    return Verdict(
        _p_value(least, l2_norm(_outside(sample.trend_errors, allowed))),
        _beyond_rounding(float(l2_norm(departure)), fit),
        float(l2_norm(_outside(sample.trends, allowed)).std(ddof=1)),
    )


def seasonal_verdict(
    curves: Floats,
    fit: Fit,
    null: str,
    block: int | None,
    replicates: int,
    random: np.random.Generator,
    threads: int | None,
) -> Verdict:
    """Set the seasonal shape against those found in curves that meet the null.

    Warps line noise up into a shape, so g's estimate is far from zero even where g is zero, and
    resampling the curves cannot show that. Flipping the signs of the null's residuals does.
    """
    check_count(replicates, "replicates", FEWEST_REPLICATES)
    basis, polynomials = fit.basis, _polynomials(null, curves.shape[1])
    allowed = _orthonormal_span(polynomials - basis.project(polynomials))
    mean = curves.mean(axis=0)
    under_null = fit_each(curves, basis, mean - _outside(mean, allowed), fit.penalty, own=fit.own)
    expected = under_null.trends + under_null.warped
    signs = draw_signs(len(curves), block_length(block, len(curves)), replicates, random)
    # The curves themselves go first, through the very procedure that the others do.
    signs = np.vstack([np.ones(len(curves)), signs])
    sizes, costs = np.empty((2, len(signs)))

    def work(some: slice) -> None:
        for index in range(len(signs))[some]:
            flipped = expected + signs[index, :, None] * (curves - expected)
            refit = quick_fit(flipped, basis, own_levels=bool(fit.own))
            sizes[index] = _beyond_rounding(float(l2_norm(_outside(refit.seasonal, allowed))), fit)
            costs[index] = refit.costs.mean()

    in_slices(work, len(signs), threads=threads)
    angles = np.arctan2(sizes, np.sqrt(costs))
    return Verdict(
        _p_value(float(angles[0]), angles[1:]),
        float(l2_norm(_outside(fit.seasonal, allowed))),
        float(sizes[1:].std(ddof=1)),
    )


def published_verdict(sample: Bootstrap, null: str, component: str) -> Verdict:
    """Set ρ over its bootstrap standard error against N(0, 1), as in section 3.3 of the paper."""
    fit = sample.fit
    if component == "trend":
        curves = np.vstack([fit.trend, sample.trends])
    else:
        curves = np.vstack([fit.seasonal, sample.seasonals])
    if null == "linear":
        curves = np.gradient(curves, grid(curves.shape[1]), axis=1)
    rho = l2_norm(curves if null == "zero" else curves - integral(curves)[:, None])
    statistic, error = _beyond_rounding(float(rho[0]), fit), float(rho[1:].std(ddof=1))
    return Verdict(NormalDist().cdf(-statistic / (error + 1e-300)), statistic, error)


def _polynomials(null: str, n_points: int) -> Floats:
    return np.asarray(grid(n_points) ** np.arange(NULLS.index(null))[:, None])


def _orthonormal_span(functions: Floats) -> Floats:
    root = np.sqrt(trapezoid_weights(functions.shape[1]))
    _, strengths, directions = np.linalg.svd(functions * root, full_matrices=False)
    return np.asarray(directions[strengths > _ROUNDING] / root)


def _outside(curves: Floats, span: Floats) -> Floats:
    """Return what is left of ``curves`` after projection on the orthonormal rows of ``span``."""
    return curves - (curves * trapezoid_weights(curves.shape[-1])) @ span.T @ span


def _beyond_rounding(distance: float, fit: Fit) -> float:
    return distance if distance > _ROUNDING * l2_norm(fit.trend + fit.seasonal) else 0.0


def _p_value(observed: float, under_null: Floats) -> float:
    return float((1 + np.sum(under_null >= observed)) / (1 + len(under_null)))
