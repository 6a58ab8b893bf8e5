"""Take the weekdays and holidays out of a series, so that they cannot pass for a trend."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import inner, strict
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.history import History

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
    numbers = np.arange(history.start + rows.start, history.origin)
    weekly, keep = np.zeros(values.shape[1]), well_read(values)
    if not keep.any():
        return OrdinaryCurves(values[:0], numbers[:0], weekly, 1.0)
    curves = fill_gaps(values, history.season)
    if daily:
        if total < 2 * WEEK:
            raise InputError(
                f"too few days: {total}, where {2 * WEEK} are needed to tell the weekdays from "
                f"a trend; wait or backfill {2 * WEEK - total} more"
            )
        first = int(history.origin - periods)
        curves, numbers, spread_kept = _ordinary_days(curves, numbers, keep, special.copy(), first)
        return OrdinaryCurves(curves, numbers, weekly, spread_kept)
    if (weekday >= 0).all():
        regular, holidays = _offsets_of_days(curves, weekday, special, keep)
        curves = curves - regular - holidays
        if (weekday == weekday[0]).all():
            weekly = regular[0]
    return OrdinaryCurves(curves[keep], numbers[keep], weekly, 1.0)


@strict
def _ordinary_days(
    days: Floats, numbers: Integers, well_read_rows: Mask, special: Mask, first: int
) -> tuple[Floats, Integers, float]:
    """Return the curves, numbers and spread kept of the ordinary days from ``first`` on."""
    n_days, n_points = days.shape
    weekday, ordinary, seen = np.empty(n_days, np.int64), np.empty(n_days, np.bool_), np.zeros(WEEK)
    for day in range(n_days):
        marked = 0
        for t in range(n_points):
            marked += 1 if special[day, t] else 0
        weekday[day] = numbers[day] % WEEK
        ordinary[day] = well_read_rows[day] and 2 * marked < n_points
        seen[weekday[day]] += 1.0 if ordinary[day] else 0.0
    effects, _ = _weekday_effects(days, weekday, ordinary)
    curves, kept, count = np.empty(days.shape), np.empty(n_days, np.int64), 0
    for day in range(n_days):
        if ordinary[day] and numbers[day] >= first:
            for t in range(n_points):
                curves[count, t] = days[day, t] - effects[weekday[day], t]
            kept[count], count = numbers[day], count + 1
    weekdays, total = 0.0, 0.0
    for place in range(WEEK):
        weekdays, total = weekdays + min(seen[place], 1.0), total + seen[place]
    return curves[:count], kept[:count], max(1 - (weekdays - 1) / max(total - 1, 1.0), 0.25)


def _offsets_of_days(
    curves: Floats, weekday: NDArray[np.int8], special: Mask, well_read_rows: Mask
) -> tuple[Floats, Floats]:
    """Return what its weekday adds to each point of longer periods, and what a holiday does."""
    firsts = np.flatnonzero(np.diff(weekday.ravel(), prepend=-1))
    lengths = np.diff(firsts, append=weekday.size)
    means = np.add.reduceat(curves.ravel(), firsts) / lengths
    days, holiday = weekday.ravel()[firsts].astype(np.int64), special.ravel()[firsts]
    ordinary = ~holiday & well_read_rows[firsts // curves.shape[1]]
    effects, baseline = _effects_on_means(means.reshape(-1, 1), days, ordinary)
    regular = effects[days, 0]
    # No two holidays are alike, so each is moved to the level of the days around it.
    unusual = np.where(holiday, means - regular - baseline[:, 0], 0.0)
    return (
        np.repeat(regular, lengths).reshape(curves.shape),
        np.repeat(unusual, lengths).reshape(curves.shape),
    )


@strict
def _effects_on_means(means: Floats, weekday: Integers, ordinary: Mask) -> tuple[Floats, Floats]:
    return _weekday_effects(means, weekday, ordinary)


@inner
def _weekday_effects(days: Floats, weekday: Integers, ordinary: Mask) -> tuple[Floats, Floats]:
    """Return each weekday's median departure from the week around it, and those weeks' means.

    Args:
        days: One row for each consecutive day.
        ordinary: The days to learn from.

    Returns:
        Effects of shape (7, n_columns), which sum to zero, and a baseline in the shape of ``days``.
    """
    n_days, n_columns = days.shape
    effects, table, baseline = np.zeros((WEEK, n_columns)), np.empty(days.shape), days
    count = 0
    for day in range(n_days):
        count += 1 if ordinary[day] else 0
    # A week that lacks a day has a biased mean, until the effects are roughly known.
    for _ in range(1 if count == n_days else 3 if count else 0):
        baseline = _weekly_means(days, weekday, ordinary, effects)
        present, sums = np.empty(WEEK, np.bool_), np.zeros(n_columns)
        weekdays = 0
        for place in range(WEEK):
            size = 0
            for day in range(n_days):
                if ordinary[day] and weekday[day] == place:
                    for t in range(n_columns):
                        table[size, t] = days[day, t] - baseline[day, t]
                    size += 1
            present[place] = size > 0
            if size:
                _sort_columns(table, size)
                weekdays += 1
                for t in range(n_columns):
                    effects[place, t] = (table[size // 2, t] + table[(size - 1) // 2, t]) / 2
                    sums[t] += effects[place, t]
        for place in range(WEEK):
            for t in range(n_columns if present[place] else 0):
                effects[place, t] -= sums[t] / weekdays
    return effects, baseline


@inner
def _weekly_means(days: Floats, weekday: Integers, ordinary: Mask, effects: Floats) -> Floats:
    """Return the mean of the seven ordinary days nearest to each day, less their effects."""
    n_days, n_columns = days.shape
    sums, means, count = np.zeros((n_days + 1, n_columns)), np.empty(days.shape), 0
    for day in range(n_days):
        if ordinary[day]:
            before, after, effect = sums[count], sums[count + 1], effects[weekday[day]]
            for t in range(n_columns):
                after[t] = before[t] + (days[day, t] - effect[t])
            count += 1
    width, rank = min(WEEK, count), -1
    for day in range(n_days):
        rank += 1 if ordinary[day] else 0
        first = min(max(rank - width // 2, 0), count - width)
        before, after = sums[first], sums[first + width]
        for t in range(n_columns):
            means[day, t] = (after[t] - before[t]) / width
    return means


@inner
def _sort_columns(table: Floats, size: int) -> None:
    """Sort the first rows by Batcher's merge exchange, whose steps are alike for all columns."""
    top = 1
    while 2 * top < size:
        top *= 2
    bit = top
    while bit:
        half, match, gap = top, 0, bit
        while gap:
            for row in range(size - gap):
                if row & bit == match:
                    lows, highs = table[row], table[row + gap]
                    for t in range(len(lows)):
                        one, other = lows[t], highs[t]
                        lows[t] = one if one < other else other
                        highs[t] = other if one < other else one
            half, match, gap = half // 2, bit, half - bit
        bit //= 2
