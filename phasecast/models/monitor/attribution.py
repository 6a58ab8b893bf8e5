"""Decide what a shift that the screen has found is a change of, and how large that is."""

from dataclasses import replace

import numpy as np

from phasecast.models.monitor.budget import student_quantile
from phasecast.models.monitor.change_state import Change
from phasecast.models.monitor.measures import LEVEL, WHOLE, Measures
from phasecast.models.monitor.screen import Shift
from phasecast.models.monitor.statistics import Aspect, ChangeStatistic, ChangeStatistics
from phasecast.models.monitor.trend import compare_trends
from phasecast.models.robust import NORMAL_SPREAD, median

# The share of the screen's estimate that the full decomposition has to find again.
_CONFIRMED = 0.75
# A change of timing moves the curves by this many times what it leaves unexplained.
_MOSTLY_TIMING = 2.5
# In standard errors: enough to mention, or to suspect, beside a change that is certain.
_NOTABLE = 2.5
_TRIMMINGS = 4


def attribute_shift(
    aspect: Aspect, shift: Shift, measures: Measures, statistics: ChangeStatistics, reshaped: int
) -> Change | None:
    """Return the change, or None if the shift is only the shadow of a change of another kind.

    Args:
        reshaped: The period in which the shape last changed.
    """
    level, delay = (
        _beside(shift, statistics["trend"], LEVEL),
        _beside(shift, statistics["timing"], WHOLE),
    )
    if aspect == "timing":
        # A busier or a quieter period is also longer or shorter, which moves one of its flanks.
        one_flank = shift.column != WHOLE and level != 0
        if one_flank or not _mostly_timing(shift, measures):
            return None
    if aspect == "trend" and not _broad(shift, measures, statistics["trend"].smallest):
        across = reshaped > measures.numbers[shift.before[0]]
        if across or _reshaped(shift, statistics["shape"]):
            return None
    reach = student_quantile(np.array(1.96), statistics[aspect].noise.degrees)
    change = Change(
        column=shift.column,
        onset=int(measures.numbers[shift.after[0]]),
        reference=int(measures.numbers[shift.before[0]]),
        shift=shift.size,
        size=shift.size,
        margin=float(reach * shift.standard_error),
        unit=measures.size,
        relative=False,
        place=np.nan,
        level=float(np.expm1(level)) if measures.relative else np.nan,
        delay=delay if not delay or _mostly_timing(shift, measures) else np.nan,
        news=True,
    )
    return _at_the_peak(change, shift, measures) if aspect == "shape" else change


def confirm_trend(change: Change, shift: Shift, measures: Measures) -> Change | None:
    """Return the change as Trend-L2 sizes it, or None if that does not bear the screen out."""
    trends = compare_trends(measures.curves[shift.before], measures.curves[shift.after])
    if shift.column != LEVEL:
        change = replace(change, size=trends.tilt)
    elif measures.relative and min(trends.before, trends.after) > 0:
        size, unit = float(np.log(trends.after / trends.before)), trends.before * measures.size
        change = replace(change, size=size, unit=unit, relative=True)
    else:
        # The screen's logarithm of a level that fell to nothing is no yardstick.
        change = replace(change, size=trends.after - trends.before)
        if measures.relative:
            return change
    if change.size / (shift.size - shift.correction) < _CONFIRMED:
        return None
    return replace(change, size=change.size + shift.correction)


def _at_the_peak(change: Change, shift: Shift, measures: Measures) -> Change:
    """Size a change of shape where it is greatest, against the points that kept their shape.

    Least squares spreads a new peak over the whole period, and the screen sees only the rest.
    """
    old, new = (median(measures.curves[rows]) for rows in (shift.before, shift.after))
    design, kept = np.stack([np.ones(len(old)), old], axis=1), np.ones(len(old), np.bool_)
    for _ in range(_TRIMMINGS):
        moves = new - design @ np.linalg.lstsq(design[kept], new[kept])[0]
        kept = np.abs(moves) <= np.quantile(np.abs(moves), 2 / 3)
    point = 1 + int(np.abs(moves[1:-1]).argmax())
    scale = measures.size / measures.height
    # A peak that is new varies more than that point ever did.
    heights = measures.curves[shift.after, point] - median(measures.curves[shift.after].T)
    size = float(moves[point] * scale)
    # The size is a median, so an outlier, which swells the first of these, does not unsettle it.
    for spread in (heights.std(ddof=1), NORMAL_SPREAD * median(np.abs(heights - median(heights)))):
        margin = float(np.hypot(change.margin, _NOTABLE * spread * scale / np.sqrt(len(heights))))
        if margin < abs(size):
            break
    else:
        # That point is too unsteady to size, unlike the one that the screen found.
        point, size, margin = shift.column, change.size, change.margin
    place = (point + 0.5) / len(old)
    return replace(change, size=size, margin=margin, unit=measures.height, place=place)


def _beside(shift: Shift, statistic: ChangeStatistic, column: int) -> float:
    """Return another measure's change between the same windows; 0 if slight, NaN if unclear."""
    if not statistic.rows.any():
        return np.nan
    sizes, errors = statistic.difference(shift.before, shift.after)
    if abs(sizes[column]) < statistic.smallest:
        return 0.0
    return float(sizes[column]) if abs(sizes[column]) >= _NOTABLE * errors[column] else np.nan


def _mostly_timing(shift: Shift, measures: Measures) -> bool:
    """Tell whether warping accounts for the difference. A peak that grows drags a warp too."""
    moved, left = (
        np.linalg.norm(rows[shift.after].mean(axis=0) - rows[shift.before].mean(axis=0))
        for rows in (measures.moved, measures.unexplained)
    )
    return bool(moved >= _MOSTLY_TIMING * left)


def _reshaped(shift: Shift, shape: ChangeStatistic) -> bool:
    sizes, errors = shape.difference(shift.before, shift.after)
    return bool((np.abs(sizes) >= np.maximum(shape.smallest, _NOTABLE * errors)).any())


def _broad(shift: Shift, measures: Measures, smallest: float) -> bool:
    """Tell whether the level moved through most of the period, and not by one peak alone."""
    moves = median(measures.curves[shift.after]) - median(measures.curves[shift.before])
    typical = median(moves) * np.sign(shift.size)
    return shift.column == LEVEL and bool(typical >= max(abs(moves.mean()) / 2, smallest))
