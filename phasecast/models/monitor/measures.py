"""Measure each ordinary period's level, tilt, timing and shape against its type's usual curve.

Weather moves a curve in a few habitual ways, such as a higher afternoon. So the level and the
delay are fitted by generalised least squares, under the covariance of the series' own departures,
which gives most weight to the times of day that are otherwise steady.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.explained import covariate_effects, departures, yearly_cycle
from phasecast.models.monitor.jumps import find_jumps
from phasecast.models.monitor.ordinary import OrdinaryPeriods, coarsen
from phasecast.models.monitor.paces import PACES
from phasecast.models.monitor.warps import slopes_of, smooth, tilt_line
from phasecast.models.robust import Groups, median, running_median
from phasecast.models.trend.day_types import WEEK

# The columns of ``Measures.columns``. Those from SHAPE on are the parts of the period.
LEVEL, MEAN, TILT, DELAY, WHOLE, FIRST_HALF, SECOND_HALF, SHAPE = range(8)
FEWEST_POINTS_OF_A_SHAPE = 7

_MOST_POINTS_TO_WEIGH, _PARTS = 24, 12
_FEWEST_OF_A_TYPE = 4
# As a share of the series' size. A ripple on a nearly flat curve is no peak.
_LEAST_HEIGHT = 0.4
# The share of the variance within a period that the templates must explain to have a timing.
_CLEAR_PATTERN = 0.4
# Readings above this share of the series' size are compared in proportion, and the rest in amount.
_PROPORTIONAL = 0.4
# The covariance is drawn toward equal weights as by this many periods, and forgets over these.
_SHRINKAGE, _HALF_LIFE = 3.0, 90


@dataclass(frozen=True)
class Measures:
    """One row for each ordinary period. What cannot be measured is zero.

    Attributes:
        numbers: The periods, counted as ``History.start`` is.
        learnt: How many of the first rows say what is normal. The later ones are on trial.
        curves: Less what covariates and the time of year explain, in units of ``size``.
        templates: The usual curve of each of the ``types``, in the same unit.
        columns: The weighted level and the plain mean, which are logarithms if ``relative``; the
            tilt; delays, as shares of the period; and what those leave, in units of ``height``.
        jumps: What the readings leapt by within the period, in the unit of the level; mostly 0.
        effects: The mean of what covariates explain.
        size: The series' usual root mean square, in its unit.
        height: The usual range within a period, in units of ``size``.
        relative: Whether the level is far enough above zero for percentages to have a meaning.
        each_type: How many periods each template was learnt from.
    """

    numbers: Integers
    learnt: int
    curves: Floats
    types: Integers
    templates: Floats
    columns: Floats
    jumps: Floats
    effects: Floats
    size: float
    height: float
    relative: bool
    each_type: float


def measure(periods: OrdinaryPeriods, season: int, on_trial: int) -> Measures | None:
    """Measure the periods by those before ``on_trial``; None if too few of them are ordinary."""
    pace, learnt = PACES[season], int(periods.numbers.searchsorted(on_trial))
    if learnt < max(pace.fewest - pace.brief - 1, 8):
        return None
    types = _types(periods.numbers, season, learnt)
    numbers, curves, covariates = (rows[types >= 0] for rows in vars(periods).values())
    types, learnt = types[types >= 0], int(numbers.searchsorted(on_trial))
    typical = slice(max(learnt - pace.typical, 0), learnt)
    if np.bincount(types[typical], minlength=types.max() + 1).min() < _FEWEST_OF_A_TYPE - 1:
        typical = slice(0, learnt)
    size = _size(curves[typical]) or _size(curves) or 1.0
    curves = curves / size
    means = curves[:learnt].mean(axis=1)
    relative = bool(means[typical].mean() > 0.2 and np.mean(means < 0) < 0.02)

    templates = _templates(curves[typical], types[typical], relative)
    effects = np.zeros(len(curves))
    if covariates.size:
        explained = covariate_effects(curves - templates[types], covariates, learnt)
        curves, effects = curves - explained, explained.mean(axis=1)
        templates = _templates(curves[typical], types[typical], relative)
    levels = _levels(curves, templates, types, relative)
    if season == WEEK and (cycle := yearly_cycle(levels, numbers, learnt)).any():
        curves, levels = at_level_zero(curves, cycle - cycle[learnt - 1], relative), levels - cycle

    height = max(float(np.ptp(templates, axis=1).mean()), _LEAST_HEIGHT)
    columns, jumps = np.column_stack([levels, levels]), np.zeros(len(levels))
    if curves.shape[1] >= FEWEST_POINTS_OF_A_SHAPE:
        level_free = at_level_zero(curves, levels, relative)
        residuals, lifts, slopes = _evened(level_free, templates, types, relative)
        level, delay = _weighted_fits(residuals, levels, lifts, slopes, types, learnt).T
        tilts, delays, rest = _plain_fits(level_free, templates, types)
        left, whole = (median(own[typical].var(axis=1)) for own in (rest, smooth(level_free)))
        delays = np.column_stack([delay, delays]) * (left < (1 - _CLEAR_PATTERN) * whole)
        columns = np.column_stack([level, levels, tilts, delays, coarsen(rest, _PARTS) / height])
        jumps = find_jumps(residuals + levels[:, None] * lifts[types], numbers, learnt)
    each_type = (typical.stop - typical.start) / len(templates)
    return Measures(
        numbers,
        learnt,
        curves,
        types,
        templates,
        columns,
        jumps,
        effects,
        size,
        height,
        relative,
        each_type,
    )


def at_level_zero(curves: Floats, levels: Floats, relative: bool) -> Floats:
    return curves * np.exp(-levels)[:, None] if relative else curves - levels[:, None]


def _types(numbers: Integers, season: int, learnt: int) -> Integers:
    """Number the places in the season, if they have recurred enough. A rare place gets -1."""
    places = numbers % season
    common = np.bincount(places[:learnt], minlength=season) >= _FEWEST_OF_A_TYPE - 1
    if common[places[:learnt]].mean() < 0.8:
        return np.zeros_like(numbers)
    return np.where(common, np.cumsum(common) - 1, -1)[places]


def _size(curves: Floats) -> float:
    highest = float(np.abs(curves).max())
    return highest and highest * float(np.sqrt(np.mean((curves / highest) ** 2)))


def _templates(curves: Floats, types: Integers, relative: bool) -> Floats:
    """Average each type at a common level, without the highest and the lowest sixth."""
    groups = Groups(types, types.max() + 1)
    cuts, means = (groups.sizes + 1) // 6, curves.mean(axis=1, keepdims=True)
    levels = _levels(means, groups.trimmed_means(means, cuts), types, relative)
    around = running_median(levels[:, None], 7)[:, 0]
    return groups.trimmed_means(at_level_zero(curves, around, relative), cuts)


def _levels(curves: Floats, templates: Floats, types: Integers, relative: bool) -> Floats:
    usual = templates.mean(axis=1)
    residuals = curves.mean(axis=1) - usual[types]
    if not relative:
        return np.asarray(residuals)
    # A type that is nearly idle, such as Sunday in an office, must not count in percentages.
    scales = np.maximum(usual, max(usual.mean() / 2, 0.01))[types]
    return np.asarray(np.log(np.maximum(1 + residuals / scales, 0.02)))


def _evened(
    curves: Floats, templates: Floats, types: Integers, relative: bool
) -> tuple[Floats, Floats, Floats]:
    """Return the residuals, and what a rise and a delay of 1 would add to those of each type."""
    lifts = np.ones(templates.shape)
    if relative:
        lifts = templates / np.hypot(templates, _PROPORTIONAL)
        curves, templates = (np.arcsinh(own / _PROPORTIONAL) for own in (curves, templates))
    return curves - templates[types], lifts, -slopes_of(templates) * (curves.shape[1] - 1)


def _weighted_fits(
    residuals: Floats, levels: Floats, lifts: Floats, slopes: Floats, types: Integers, learnt: int
) -> Floats:
    """Return each curve's level and delay, given its ``residuals`` at its plain level."""
    residuals, lifts, slopes = (
        coarsen(own, _MOST_POINTS_TO_WEIGH) for own in (residuals, lifts, slopes)
    )
    moves, weights = departures((residuals + levels[:, None] * lifts[types])[:learnt])
    weights *= 0.5 ** (np.arange(learnt)[::-1] / _HALF_LIFE)
    scatter, evenly = (moves.T * weights) @ moves, np.eye(moves.shape[1])
    spread = np.trace(scatter) / len(evenly) + 1e-12
    precision = np.linalg.inv(scatter / spread + _SHRINKAGE / weights.sum() * evenly)
    fits = _fit(np.stack([lifts, slopes], axis=1), precision, residuals, types)
    fits[:, 0] += levels
    # The rows that made the covariance would look too calm, so each is fitted as if left out.
    leverages = weights * np.vecdot(moves @ precision, moves) / spread
    fits[:learnt] += departures(fits[:learnt])[0] * (leverages / (1 - leverages))[:, None]
    return fits


def _plain_fits(
    curves: Floats, templates: Floats, types: Integers
) -> tuple[Floats, Floats, Floats]:
    """Return the tilts, the delays of the whole and of each half, and what those leave."""
    templates, n_points = smooth(templates), curves.shape[1]
    slopes, first = -slopes_of(templates) * (n_points - 1), np.arange(n_points) < n_points / 2
    design = np.empty((len(templates), 5, n_points))
    design[:, 0], design[:, 1] = 1, tilt_line(n_points)
    design[:, 2] = templates - templates.mean(axis=1, keepdims=True)
    design[:, 3], design[:, 4] = slopes * first, slopes * ~first
    residuals = smooth(curves) - templates[types]
    fits = _fit(design, np.eye(n_points), residuals, types)
    steepness = np.vecdot(design[:, 3:], design[:, 3:]) + 1e-12
    whole = np.vecdot(fits[:, 3:], (steepness / steepness.sum(axis=1, keepdims=True))[types])
    rest = residuals - (fits[:, None] @ design[types])[:, 0]
    return fits[:, 1], np.column_stack([whole, fits[:, 3:]]), rest


def _fit(design: Floats, precision: Floats, residuals: Floats, types: Integers) -> Floats:
    """Regress each row on its type's design, of shape (n_types, n_terms, n_points)."""
    gram = design @ precision @ design.mT
    # A type with next to no pattern has its estimates shrunk toward zero.
    ridge = np.diag(0.01 * gram.mean(axis=0).diagonal() + 1e-9)
    solvers = np.linalg.solve(gram + ridge, design @ precision)
    return np.asarray(np.vecdot(solvers[types], residuals[:, None]))
