"""Decide what a shift that the screen has found is a change of, and how large that is."""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.change import Aspect, Estimate
from phasecast.models.monitor.limits import aspect_of, smallest
from phasecast.models.monitor.measures import FEWEST_POINTS_OF_A_SHAPE, MEAN, WHOLE, Measures
from phasecast.models.monitor.screen import Shift
from phasecast.models.monitor.templates import at_level_zero
from phasecast.models.monitor.trend import compare_trends
from phasecast.models.monitor.warps import slopes_of, smooth, tilt_line, warp_onto
from phasecast.models.robust import NORMAL_SPREAD, median

# The share of the screen's estimate that the closer look has to find again.
_CONFIRMED = 0.4
# A change of timing moves the curves by this many times what it leaves unexplained. From the second
# on, it accounts for what the other measures show.
_PARTLY_TIMING, _MOSTLY_TIMING = 1.0, 2.5
# In standard errors: enough to mention beside a change that is certain.
_NOTABLE = 2.5
# A change is one of shape if a point moves this many times as far as the mean does.
_PEAKED = 2.2
# But not if two thirds of the points move by this many times the smallest change of level.
_PLAINLY = 1.4
_TRIMMINGS = 4


@dataclass(frozen=True)
class _Windows:
    """The periods on either side of an onset.

    Attributes:
        old: The curves before it, without their types' differences. ``new`` are those after it.
            They are aligned if they differ mostly in timing.
        delays: How much later the new ones are: the whole period, and each half.
        warping: How far warping moves the new curves, over what it leaves of their difference.
    """

    old: Floats
    new: Floats
    delays: Floats
    warping: float


def attribute_shift(
    shift: Shift, measures: Measures, wanted: Sensitivity
) -> tuple[Aspect, Estimate] | None:
    """Return the change; None if the shift is too small, or the shadow of a change of another."""
    aspect, windows = aspect_of(shift.column), _windows(shift, measures)
    level, delay = _beside(shift, measures, MEAN, wanted.trend), float(windows.delays[0])
    shifted = windows.warping > _MOSTLY_TIMING and abs(delay) >= wanted.timing
    estimate = None
    if aspect == Aspect.TIMING:
        estimate = _timing(shift, windows, wanted, same_level=level == 0)
    elif shifted and shift.column != MEAN:
        # All other measures hold only for curves that have kept their timing.
        return None
    elif aspect == Aspect.LEVEL and _broad(windows, measures, wanted):
        estimate = _level(shift, windows, measures)
    elif not _tilted(windows):
        aspect, estimate = Aspect.SHAPE, _at_the_peak(windows, measures)
    elif aspect == Aspect.TILT:
        estimate = _confirmed(compare_trends(windows.old, windows.new).tilt, shift, measures.size)
    if estimate is None or abs(estimate.size) < smallest(aspect, wanted):
        return None
    level = float(np.expm1(level)) if measures.relative else np.nan
    if not shifted:
        unmoved = abs(delay) < wanted.timing and measures.columns.shape[1] > WHOLE
        delay = 0.0 if unmoved else np.nan
    return aspect, replace(estimate, level=level, delay=delay)


def _windows(shift: Shift, measures: Measures) -> _Windows:
    rows, count = np.append(shift.before, shift.after), len(shift.before)
    levels, types = measures.columns[rows, MEAN], measures.types[rows]
    curves = at_level_zero(measures.curves[rows], levels, measures.relative)
    templates, delays, warping = measures.templates, np.zeros(3), 0.0

    def change(rows: Floats) -> Floats:
        return np.asarray(median(rows[count:]) - median(rows[:count]))

    if curves.shape[1] >= FEWEST_POINTS_OF_A_SHAPE:
        # The usual curves may be of another season, or from before an earlier change.
        templates = smooth(templates + median((curves - templates[types])[:count]))
        curves = smooth(curves)
        warped = warp_onto(curves, templates, types)
        each = _mean_delays(warped.delays, templates, types)
        delays = each[count:].mean(axis=0) - each[:count].mean(axis=0)
        left = change(warped.residuals) + change(warped.tilts) * tilt_line(curves.shape[1])
        moved = change(warped.aligned - curves)
        warping = float(np.linalg.norm(moved) / (np.linalg.norm(left) + 1e-12))
        curves = warped.aligned if warping > _MOSTLY_TIMING else curves
    plain = curves - templates[types] + templates.mean(axis=0)
    plain += templates.mean() - plain.mean(axis=1, keepdims=True)
    plain = at_level_zero(plain, -levels, measures.relative)
    return _Windows(plain[:count], plain[count:], delays, warping)


def _timing(
    shift: Shift, windows: _Windows, wanted: Sensitivity, *, same_level: bool
) -> Estimate | None:
    """Size the delay of the whole period or, if that is slight, of the half that moved most."""
    whole, *halves = windows.delays.tolist()
    if windows.warping < _PARTLY_TIMING:
        return None
    if abs(whole) >= wanted.timing and shift.column <= WHOLE:
        return _confirmed(whole, shift, 1.0)
    half = int(np.abs(halves).argmax())
    # A busier or a quieter period is also longer or shorter, which moves one of its flanks.
    if not same_level or windows.warping < _MOSTLY_TIMING:
        return None
    estimate = _confirmed(halves[half], shift, 1.0)
    return estimate and replace(estimate, place=(half + 0.5) / 2)


def _tilted(windows: _Windows) -> bool:
    """Tell whether a rising line is most of what an offset and a gain leave of the difference."""
    old, new = median(windows.old), median(windows.new)
    design = np.stack([tilt_line(len(old)), np.ones(len(old)), old], axis=1)
    fit = np.linalg.lstsq(design, new)[0]
    return bool(fit[0] ** 2 > np.mean((new - design @ fit) ** 2))


def _mean_delays(delays: Floats, templates: Floats, types: Integers) -> Floats:
    """Average the delays where the template is steep, as only there can they be seen."""
    steepness = slopes_of(templates) ** 2
    steepness /= steepness.sum(axis=1, keepdims=True) + 1e-12
    first = np.arange(templates.shape[1]) < templates.shape[1] / 2
    parts = np.array([first | ~first, first, ~first], np.float64).T
    # A half with next to no pattern has its delay shrunk toward zero.
    return np.asarray((delays * steepness[types]) @ parts / (steepness @ parts).clip(0.1)[types])


def _confirmed(size: float, shift: Shift, unit: float) -> Estimate | None:
    """The interval is widened to hold the screen's own, as far as it can without holding zero."""
    if size / shift.size < _CONFIRMED:
        return None
    widest = max(shift.margin, 0.9 * abs(size))
    return Estimate(size, min(float(np.hypot(shift.margin, size - shift.size)), widest), unit)


def _level(shift: Shift, windows: _Windows, measures: Measures) -> Estimate | None:
    """Size a change of level by Trend-L2; None if that does not bear the screen out."""
    trends = compare_trends(windows.old, windows.new)
    values = measures.columns[:, MEAN]
    # The screen knows what weather, or a wander before the onset, hides of the step in the mean.
    hidden = shift.size - float(values[shift.after].mean() - values[shift.before].mean())
    hidden = float(np.clip(hidden / shift.size, 0, 0.5)) * shift.size
    if not measures.relative:
        return _confirmed(trends.after - trends.before + hidden, shift, measures.size)
    if min(trends.before, trends.after) <= 0:
        return None
    size = float(np.log(trends.after / trends.before)) + hidden
    estimate = _confirmed(size, shift, trends.before * measures.size)
    return estimate and replace(estimate, relative=True)


def _broad(windows: _Windows, measures: Measures, wanted: Sensitivity) -> bool:
    """Tell whether the level moved through most of the period, and not by one peak alone."""
    if (peak := _at_the_peak(windows, measures)) is None:
        return True
    moves = median(windows.new) - median(windows.old)
    unit = np.abs(median(windows.old)) + 1e-9 if measures.relative else 1
    if np.quantile(np.sign(moves.mean()) * moves / unit, 1 / 3) >= _PLAINLY * wanted.trend:
        return True
    moved = abs(float(moves.mean()))
    return abs(peak.size) < max(wanted.shape, _PEAKED * moved / measures.height)


def _local_moves(windows: _Windows) -> Floats:
    """Return how each point moved, against the offset and gain of those that kept their shape."""
    old, new = median(windows.old), median(windows.new)
    design, kept = np.stack([np.ones(len(old)), old], axis=1), np.ones(len(old), np.bool_)
    for _ in range(_TRIMMINGS):
        moves = new - design @ np.linalg.lstsq(design[kept], new[kept])[0]
        kept = np.abs(moves) <= np.quantile(np.abs(moves), 2 / 3)
    return np.asarray(moves)


def _at_the_peak(windows: _Windows, measures: Measures) -> Estimate | None:
    """Size a change of shape where it is greatest, of the points that are steady enough."""
    if windows.old.shape[1] < FEWEST_POINTS_OF_A_SHAPE:
        return None
    moves = _local_moves(windows)
    # A peak that is new varies more than that point ever did.
    before, after = (_spreads(own - median(own.T)[:, None]) for own in (windows.old, windows.new))
    variances = before**2 / len(windows.old) + np.maximum(before, after) ** 2 / len(windows.new)
    sizes, margins = moves / measures.height, _NOTABLE * np.sqrt(variances) / measures.height
    # At the ends a warp cannot be told from a change of height.
    point = 1 + int((np.abs(sizes) * (np.abs(sizes) > margins))[1:-1].argmax())
    size, margin, place = float(sizes[point]), float(margins[point]), (point + 0.5) / len(moves)
    unit = measures.height * measures.size
    return Estimate(size, margin, unit, place=place) if margin < abs(size) else None


def _spreads(rows: Floats) -> Floats:
    return NORMAL_SPREAD * median(np.abs(rows - median(rows)))


def _beside(shift: Shift, measures: Measures, column: int, least: float) -> float:
    """Return another measure's change between the same windows; 0 if slight, NaN if unclear."""
    before, after = (measures.columns[rows, column] for rows in (shift.before, shift.after))
    size = float(median(after) - median(before))
    if abs(size) < least:
        return 0.0
    error = _spreads(before) * np.sqrt(2 / len(before) + 2 / len(after))
    return size if abs(size) >= _NOTABLE * error else np.nan
