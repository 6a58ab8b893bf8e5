"""Measure each ordinary period's trend, timing and shape against the usual curve of its type."""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.history import History
from phasecast.models.monitor.flatline import stuck_periods
from phasecast.models.monitor.warps import slopes_of, tilt_line, warp_onto
from phasecast.models.monitor.window_lengths import SPANS
from phasecast.models.robust import Groups, median
from phasecast.models.trend.day_types import WEEK, ordinary_curves

# The columns of ``Measures.trend`` and of ``Measures.timing``.
LEVEL, TILT = range(2)
WHOLE, FIRST_HALF, SECOND_HALF = range(3)

_MOST_POINTS_A_DAY, _MOST_POINTS = 48, 168
_FEWEST_POINTS_TO_WARP = 8
_FEWEST_OF_A_TYPE = 4
# As a share of the series' size. A ripple on a nearly flat curve is no peak.
_LEAST_HEIGHT = 0.4
# The share of the variance within a period that the templates must explain to have a timing.
_CLEAR_PATTERN = 0.4


@dataclass(frozen=True)
class Measures:
    """One row for each ordinary period. What cannot be measured is zero.

    Attributes:
        numbers: The periods, counted as ``History.start`` is.
        curves: Aligned and free of day types, in units of ``size``. Each keeps its mean.
        trend: The level, and the tilt within the period, in units of ``size``. The level is a
            logarithm if ``relative``.
        timing: Delays, as shares of the period.
        shape: What level, tilt, gain and timing leave at each point, in units of ``height``.
        moved: What warping changed at each point, in the same unit.
        unexplained: The shape with the tilt left in.
        size: The series' usual root mean square, in its unit.
        height: The usual range within a period, in the series' unit.
        relative: Whether the level is far enough above zero for percentages to have a meaning.
        n_types: How many templates were fitted to these rows.
    """

    numbers: Integers
    curves: Floats
    trend: Floats
    timing: Floats
    shape: Floats
    moved: Floats
    unexplained: Floats
    size: float
    height: float
    relative: bool
    n_types: int


def measure(history: History, usual_periods: range) -> Measures | None:
    """Measure the latest periods; None if too few of them are ordinary.

    Args:
        usual_periods: Those that the templates are made from, if they are enough.
    """
    numbers, curves = _ordinary(history)
    if len(numbers) < SPANS[history.season].fewest:
        return None
    types = _types(numbers, history.season)
    if types.min() < 0:
        numbers, curves, types = numbers[types >= 0], curves[types >= 0], types[types >= 0]
    models = (numbers >= usual_periods.start) & (numbers < usual_periods.stop)
    if np.bincount(types, models).min() < _FEWEST_OF_A_TYPE - 1:
        models[:] = True
    groups = Groups(np.where(models, types, -1), types.max() + 1)
    # Without the highest and the lowest sixth.
    templates = groups.trimmed_means(curves, (groups.sizes + 1) // 6)
    size = _size(templates) or _size(curves) or 1.0
    curves, templates = curves / size, templates / size
    even = np.full(curves.shape[1], 1 / curves.shape[1])
    means, usual = curves @ even, templates @ even
    level = float(usual.sum()) / len(usual)
    relative = bool(level > 0.2 and np.count_nonzero(means < 0) < 0.02 * len(means))
    trend, timing = np.zeros((len(curves), 2)), np.zeros((len(curves), 3))
    shape = moved = unexplained = np.zeros((len(curves), 1))
    # A type that is nearly idle, such as Sunday in an office, must not count in percentages.
    scales = np.maximum(usual, level / 2)[types] if relative else np.ones(len(curves))
    residuals = (means - usual[types]) / scales
    trend[:, LEVEL] = np.log(np.maximum(1 + residuals, 0.02)) if relative else residuals
    height = max(float(np.ptp(templates, axis=1).mean()), _LEAST_HEIGHT)

    if curves.shape[1] >= _FEWEST_POINTS_TO_WARP:
        curves, templates = _smooth(curves), _smooth(templates)
        warped = warp_onto(curves, templates, types)
        # Higher curves depart more from their templates.
        stature = np.maximum(1 + residuals, 0.5) if relative else np.ones(len(curves))
        trend[:, TILT] = warped.tilts / stature
        shape = warped.residuals / (height * stature[:, None])
        # At the ends a warp cannot be told from a change of height.
        shape[:, 0] = shape[:, -1] = 0
        moved = (warped.aligned - curves) / (height * stature[:, None])
        unexplained = shape + trend[:, TILT, None] * (tilt_line(curves.shape[1]) / height)
        left, whole = (
            median(_variances(rows, even)[models]) for rows in (warped.residuals, curves)
        )
        if left < (1 - _CLEAR_PATTERN) * whole:
            timing = _mean_delays(warped.delays, templates, types)
        curves = warped.aligned

    plain = curves - templates.take(types, axis=0)
    plain += (residuals * scales.mean() - plain @ even)[:, None]
    plain += templates.mean(axis=0)
    return Measures(
        numbers,
        plain,
        trend,
        timing,
        shape,
        moved,
        unexplained,
        size,
        height * size,
        relative,
        len(templates),
    )


def _ordinary(history: History) -> tuple[Integers, Floats]:
    """Return the numbers and whole curves of the periods that are not special, stuck or unread."""
    count = min(SPANS[history.season].record, len(history.values))
    rows = slice(len(history.values) - count, len(history.values))
    values, numbers = history.values[rows], history.origin + np.arange(-count, 0)
    keep = ~stuck_periods(values, history.season)
    if np.isnan(values).any():
        keep &= well_read(values)
    if not keep.any():
        return numbers[keep], values[keep]
    if history.season == WEEK:
        keep &= 2 * history.special[rows].sum(axis=1) < values.shape[1]
        return numbers[keep], fill_gaps(_coarsen(values, _MOST_POINTS_A_DAY), WEEK)[keep]
    working = np.where(keep[:, None], values, np.nan)
    weekday, special = history.weekday[rows], history.special[rows]
    recent = replace(history, start=numbers[0], values=working, weekday=weekday, special=special)
    ordinary = ordinary_curves(recent, count)
    return ordinary.numbers, _coarsen(ordinary.curves + ordinary.weekly, _MOST_POINTS)


def _coarsen(values: Floats, most: int) -> Floats:
    """Average neighbouring points until there are at most ``most``."""
    n_points = values.shape[1]
    if n_points <= most:
        return values
    firsts, read = np.arange(most) * n_points // most, np.isfinite(values)
    totals = np.add.reduceat(np.where(read, values, 0), firsts, axis=1)
    counts = np.add.reduceat(read, firsts, axis=1, dtype=np.float64)
    return np.asarray(totals / np.where(counts > 0, counts, np.nan))


def _types(numbers: Integers, season: int) -> Integers:
    """Number the places in the season, if they have recurred enough. A rare place gets -1."""
    places = numbers % season
    common = np.bincount(places) >= _FEWEST_OF_A_TYPE
    if common[places].mean() < 0.8:
        return np.zeros_like(numbers)
    return np.where(common, np.cumsum(common) - 1, -1)[places]


def _variances(rows: Floats, even: Floats) -> Floats:
    centred = rows - (rows @ even)[:, None]
    return np.asarray(np.vecdot(centred, centred) / len(even))


def _size(curves: Floats) -> float:
    highest = float(np.abs(curves).max())
    return highest and highest * float(np.sqrt(np.mean((curves / highest) ** 2)))


def _smooth(curves: Floats) -> Floats:
    """Blur a little, or a sharp peak would change its shape as it moved between two points."""
    blurred, flat = np.empty(curves.shape), curves.ravel()
    blurred.reshape(-1)[1:-1] = (flat[:-2] + 2 * flat[1:-1] + flat[2:]) / 4
    blurred[:, 0], blurred[:, -1] = curves[:, 0], curves[:, -1]
    return blurred


def _mean_delays(delays: Floats, templates: Floats, types: Integers) -> Floats:
    """Average the delays where the template is steep, as only there can they be seen."""
    steepness = slopes_of(templates) ** 2
    steepness /= steepness.sum(axis=1, keepdims=True) + 1e-12
    first = np.arange(templates.shape[1]) < templates.shape[1] / 2
    parts = np.array([first | ~first, first, ~first], np.float64).T
    # A half with next to no pattern has its delay shrunk toward zero.
    return np.asarray(
        (delays * steepness.take(types, axis=0)) @ parts / np.maximum(steepness @ parts, 0.1)[types]
    )
