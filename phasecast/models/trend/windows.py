"""The trend of a series' latest periods, brought up to date once a period."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, State
from phasecast.models.elastic.sampling import resample
from phasecast.models.history import History
from phasecast.models.trend.bases import FAMILIES, Basis, integral, largest_size, make_basis
from phasecast.models.trend.checks import FEWEST_TO_RESAMPLE, check_extent, usable_curves
from phasecast.models.trend.day_types import WEEK, ordinary_curves
from phasecast.models.trend.descent import Fit, Settings, fit_cold, fit_from_shape, fit_onward
from phasecast.models.trend.resampling import block_length, draw_means, widen
from phasecast.models.trend.selection import candidate_bases, first_good_fit, fit_all
from phasecast.models.trend.window_kernels import extent, from_rises, largest_errors, to_rises

# A day's level comes from the weather and says nothing of its timing, so each curve has its own.
WINDOW_SETTINGS = Settings(own_levels=True, tolerance=0.1, max_rounds=30)

# Sines cannot hold a level. Size 1 would show no trend within the period, and a large basis
# would show the seasonal shape over again.
_FAMILIES, _SIZES = ("legendre", "cosine", "fourier"), (2, 3, 4)
# A day ends where the next begins, so its trend had better be a swell than a slope.
_DAILY_FAMILIES, _DAILY_SIZES = ("fourier", "cosine"), (3, 4, 5)
_POINTS_TO_SELECT_ON = 97
_REPLICATES = 600


@dataclass(frozen=True)
class WindowOptions:
    """A window's settings.

    Attributes:
        periods: Its length.
        basis: The trend's family. None: selected.
        size: The number of basis functions. None: selected.
        reselect_after: Periods between selections. None: three times the window's length.
        confidence: Of the band, which holds the whole trend, and of the level's interval.
    """

    periods: int
    basis: str | None = None
    size: int | None = None
    reselect_after: int | None = None
    confidence: float = 0.95


@dataclass(frozen=True)
class WindowResult:
    """A window's decomposition, in the series' unit. Arrays have shape (n_points,).

    Attributes:
        level: The trend's mean over the period.
        n_curves: The periods that were used, which leaves out holidays and outages.
        warps: γ of the periods from the first that is new to the window on, by their numbers.
    """

    trend: Floats
    trend_low: Floats
    trend_high: Floats
    seasonal: Floats
    level: float
    level_low: float
    level_high: float
    basis: str
    size: int
    n_curves: int
    warps: Mapping[int, Floats] = field(default_factory=dict)


def advance_window(
    history: History, state: State, options: WindowOptions, seed: int
) -> tuple[State, WindowResult]:
    """Decompose the last ``options.periods`` periods of ``history``, free of day types.

    Args:
        state: Empty, or what the last call with these options and this grid returned.
    """
    ordinary = ordinary_curves(history, options.periods)
    count = len(ordinary.curves)
    if count < FEWEST_TO_RESAMPLE:
        mend = "wait for more" if options.periods >= FEWEST_TO_RESAMPLE else "lengthen the window"
        raise InputError(
            f"too few curves: {count} of the last {options.periods} periods are complete and "
            f"ordinary, where a trend needs {FEWEST_TO_RESAMPLE}; {mend}"
        )
    # Flatness is judged on the readings, before the weekdays are taken out or leave a trace.
    check_extent(*extent(history.values.take(ordinary.numbers - history.start, axis=0)))
    random, ages = np.random.default_rng(seed), history.origin - 1 - ordinary.numbers
    # Periods that were not in the last window have no warp yet. The last one counts as new even in
    # a rerun, since its readings may have been corrected.
    known, first = np.full(ordinary.curves.shape, np.nan), 0
    if "rises" in state and (passed := history.origin - int(state["schedule"][0])) >= 0:
        known, first = from_rises(state["rises"].copy(), ages - passed)
    state, fit = _advance(
        ordinary.curves, history.origin, state, options, random, known, daily=history.season == WEEK
    )
    errors = _errors(ordinary.curves, fit.basis, block_length(None, count), random)
    errors /= ordinary.spread_kept**0.5
    new = dict(zip(ordinary.numbers[first:].tolist(), fit.warps[first:], strict=True))
    result = _summarise(fit, errors, options.confidence, fit.seasonal + ordinary.weekly, new)
    return {**state, "rises": to_rises(fit.warps, ages, options.periods)}, result


def advance_group(
    curves: Floats, state: State, options: WindowOptions, seed: int
) -> tuple[State, WindowResult]:
    """Decompose a group of series as one window.

    Args:
        curves: ``options.periods`` rows for the first series, then as many for the second, and
            so on. No gaps.
        state: As in ``advance_window``.
    """
    rows = usable_curves(curves, FEWEST_TO_RESAMPLE)
    random = np.random.default_rng(seed)
    calls = int(state["schedule"][0]) + 1 if state else 0
    state, fit = _advance(rows, calls, state, options, random)
    # A series' periods resemble each other, so series are drawn whole if there are enough.
    n_series, rest = divmod(len(rows), options.periods)
    if n_series >= FEWEST_TO_RESAMPLE and not rest:
        means = rows.reshape(n_series, options.periods, -1).mean(axis=1)
        errors = _errors(means, fit.basis, 1, random)
    else:
        errors = _errors(rows, fit.basis, block_length(None, len(rows)), random)
    return state, _summarise(fit, errors, options.confidence, fit.seasonal, {})


def _candidates(options: WindowOptions, n_points: int, *, daily: bool) -> list[Basis]:
    """List the bases on offer, the preferred one first."""
    families, sizes = (_DAILY_FAMILIES, _DAILY_SIZES) if daily else (_FAMILIES, _SIZES)
    offered = families if options.basis is None else (options.basis,)
    if options.size is not None:
        return candidate_bases(offered, (options.size,), n_points)
    roomy = largest_size(offered[0], n_points) >= sizes[0]
    return candidate_bases(offered, sizes if roomy else (1,), n_points)


def _advance(
    curves: Floats,
    now: int,
    state: State,
    options: WindowOptions,
    random: np.random.Generator,
    warps: Floats | None = None,
    *,
    daily: bool = False,
) -> tuple[State, Fit]:
    """Fit the curves, in a newly selected basis if that is due. ``warps``: see ``fit_onward``."""
    interval = options.reselect_after or 3 * options.periods
    if state:
        _, due, family, size = state["schedule"].tolist()
        basis = make_basis(FAMILIES[family], size, curves.shape[1])
        if now >= due:
            bases = _candidates(options, curves.shape[1], daily=daily)
            others = [other for other in bases if other is not basis]
            fit, due = _select(curves, [basis, *others]), now + interval
        elif warps is None:
            fit = fit_from_shape(curves, basis, WINDOW_SETTINGS, state["seasonal"])
        else:
            fit = fit_onward(curves, basis, WINDOW_SETTINGS, state["seasonal"], warps)
    else:
        # Series that start together must not all select again on the same day.
        due = now + interval - int(random.integers(interval // 2 + 1))
        fit = _select(curves, _candidates(options, curves.shape[1], daily=daily))
    schedule = np.array([now, due, FAMILIES.index(fit.basis.family), fit.basis.size], np.int64)
    return {"schedule": schedule, "seasonal": fit.seasonal}, fit


def _select(curves: Floats, bases: list[Basis]) -> Fit:
    """Fit in the first of ``bases`` that is good enough."""
    n_points, chosen = curves.shape[1], bases[0]
    if len(bases) > 1:
        points = min(n_points, max(_POINTS_TO_SELECT_ON, 4 * chosen.size))
        coarse = [make_basis(basis.family, basis.size, points) for basis in bases]
        rows = curves if points == n_points else resample(curves, points)
        # A change of basis breaks the comparison of windows, so it has to gain a good deal.
        fit = first_good_fit(fit_all(rows, coarse, WINDOW_SETTINGS), margin=0.1)
        if points == n_points:
            return fit
        chosen = fit.basis
    return fit_cold(curves, make_basis(chosen.family, chosen.size, n_points), WINDOW_SETTINGS)


def _errors(curves: Floats, basis: Basis, block: int, random: np.random.Generator) -> Floats:
    """Draw errors of the trend's coefficients, with the warped seasonal shapes held fixed.

    Holding their mean fixed, and not drawing each with its curve, keeps the variation in mean
    timing, which centring passes on to the trend.
    """
    scores = basis.coefficients(curves - curves.sum(axis=0) / len(curves))
    return widen(draw_means(scores, block, _REPLICATES, random), scores, block, random)


def _summarise(
    fit: Fit, errors: Floats, confidence: float, seasonal: Floats, warps: Mapping[int, Floats]
) -> WindowResult:
    """The band holds so many of the replicates whole, as in ``bands.simultaneous_width``."""
    trend, functions, errors = fit.trend, fit.basis.functions, np.ascontiguousarray(errors.T)
    scales, largest = largest_errors(errors, functions)
    ranked = np.array([largest, np.abs(integral(functions) @ errors)])
    ranked.sort()
    multiple, reach = ranked[:, int(confidence * len(largest))].tolist()
    width, level = multiple * scales, float(integral(trend))
    return WindowResult(
        trend=trend,
        trend_low=trend - width,
        trend_high=trend + width,
        seasonal=seasonal,
        level=level,
        level_low=level - reach,
        level_high=level + reach,
        basis=fit.basis.family,
        size=fit.basis.size,
        n_curves=len(fit.warps),
        warps=warps,
    )
