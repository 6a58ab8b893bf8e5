"""Take the weekdays and holidays out of a series, so that they cannot pass for a trend."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.history import History
from phasecast.models.robust import Groups

WEEK = 7
# Enough for a steady median of each weekday, and short enough to follow the seasons.
DAYS_TO_LEARN_FROM = 8 * WEEK


@dataclass(frozen=True)
class OrdinaryCurves:
    """Recent periods, as they would be if every day were the week's average.

    Attributes:
        curves: Shape (n_curves, n_points), without gaps. Periods that were badly read are left
            out, and so are holidays if the periods are days.
        numbers: Each curve's period, counted as ``History.start`` is.
        weekly: What was taken from every curve alike, shape (n_points,). Zero unless the periods
            are weeks, where the weekdays are part of the seasonal shape.
        spread_kept: The share of the variance between curves that is left, since the weekdays'
            effects were learnt from these same days.
    """

    curves: Floats
    numbers: Integers
    weekly: Floats
    spread_kept: float


def ordinary_curves(history: History, periods: int) -> OrdinaryCurves:
    """Return the last ``periods`` periods of ``history`` with day types removed."""
    daily = history.season == WEEK
    total = len(history.values)
    rows = slice(max(total - max(periods, DAYS_TO_LEARN_FROM if daily else 0), 0), total)
    values, weekday, special = history.values[rows], history.weekday[rows], history.special[rows]
    numbers = history.start + np.arange(total)[rows]
    weekly, spread_kept = np.zeros(values.shape[1]), 1.0
    if not np.isfinite(values).any():
        return OrdinaryCurves(values[:0], numbers[:0], weekly, spread_kept)
    keep = well_read(values)
    curves = fill_gaps(values, history.season)
    if daily:
        keep &= 2 * special.sum(axis=1) < special.shape[1]
        if total < 2 * WEEK:
            raise InputError(
                f"too few days: {total}, where {2 * WEEK} are needed to tell the weekdays from "
                f"a trend; wait or backfill {2 * WEEK - total} more"
            )
        effects, _ = _weekday_effects(curves, numbers % WEEK, keep)
        curves = curves - effects[numbers % WEEK]
        weekdays_read = len(set((numbers[keep] % WEEK).tolist()))
        spread_kept = max(1 - (weekdays_read - 1) / max(keep.sum() - 1, 1), 0.25)
    elif (weekday >= 0).all():
        regular, holidays = _offsets_of_days(curves, weekday, special, keep)
        curves = curves - regular - holidays
        if (weekday == weekday[0]).all():
            weekly = regular[0]
    keep &= numbers >= history.origin - periods
    return OrdinaryCurves(curves[keep], numbers[keep], weekly, float(spread_kept))


def _offsets_of_days(
    curves: Floats, weekday: NDArray[np.int8], special: Mask, well_read_rows: Mask
) -> tuple[Floats, Floats]:
    """Return what its weekday adds to each point of longer periods, and what a holiday does."""
    firsts = np.flatnonzero(np.diff(weekday.ravel(), prepend=-1))
    lengths = np.diff(firsts, append=weekday.size)
    means = np.add.reduceat(curves.ravel(), firsts) / lengths
    days, holiday = weekday.ravel()[firsts].astype(np.int64), special.ravel()[firsts]
    ordinary = ~holiday & well_read_rows[firsts // curves.shape[1]]
    effects, baseline = _weekday_effects(means[:, None], days, ordinary)
    regular = effects[days, 0]
    # No two holidays are alike, so each is moved to the level of the days around it.
    unusual = np.where(holiday, means - regular - baseline[:, 0], 0.0)
    return (
        np.repeat(regular, lengths).reshape(curves.shape),
        np.repeat(unusual, lengths).reshape(curves.shape),
    )


def _weekday_effects(days: Floats, weekday: Integers, ordinary: Mask) -> tuple[Floats, Floats]:
    """Return each weekday's median departure from the week around it, and those weeks' means.

    Args:
        days: One row for each consecutive day.
        ordinary: The days to learn from.

    Returns:
        Effects of shape (7, n_columns), which sum to zero, and a baseline in the shape of ``days``.
    """
    effects = np.zeros((WEEK, days.shape[1]))
    if not ordinary.any():
        return effects, days
    groups = Groups(np.where(ordinary, weekday, -1), WEEK)
    present = np.minimum(groups.sizes, 1.0)
    # A week that lacks a day has a biased mean, until the effects are roughly known.
    for _ in range(1 if ordinary.all() else 3):
        baseline = _weekly_mean(days - effects.take(weekday, axis=0), ordinary)
        effects = groups.medians(days - baseline)
        effects -= present[:, None] * (present @ effects / present.sum())
    return effects, baseline


def _weekly_mean(days: Floats, ordinary: Mask) -> Floats:
    """Return the mean of the seven ordinary days nearest to each day."""
    sums = np.zeros((ordinary.sum() + 1, days.shape[1]))
    np.cumsum(days[ordinary], axis=0, out=sums[1:])
    width = min(WEEK, len(sums) - 1)
    first = np.minimum(np.maximum(ordinary.cumsum() - 1 - width // 2, 0), len(sums) - 1 - width)
    return np.asarray(((sums[width:] - sums[:-width]) / width).take(first, axis=0))
