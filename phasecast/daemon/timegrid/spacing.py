"""Find a series' grid from the spacing of its latest readings."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from phasecast.config.calendar import MIDNIGHT, Period, recurrence
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import MONTH, MOST_DAYS, WEEK, Grid
from phasecast.daemon.timegrid.zones import DAY, to_wall
from phasecast.errors import InputError
from phasecast.models.arrays import Integers

# The grid follows this many of the latest readings: it outlasts an outage, yet notices a new meter.
SAMPLE = 500
# Finer readings are averaged into longer steps.
MAX_POINTS = 1500
_MIN_POINTS = 3
_HABIT = 4
_STRAYS = 2
_STEPS = [
    *(1, 2, 5, 10, 15, 20, 30),
    *(60 * minutes for minutes in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
    *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24)),
    *(WEEK, MONTH, 2 * MONTH, 3 * MONTH),
]


def grid_of(series: Series, times: Integers) -> Grid:
    return find_grid(times, series.zone, series.settings.period, series.settings.period_start)


def find_grid(
    times: Integers, zone: str, period: Period | None, period_start: str | None = None
) -> Grid:
    """Return the grid for increasing stamps ``times``, or raise InputError if none fits."""
    return _find_grid(_sample(times), zone, period, period_start)


def _sample(times: Integers) -> bytes:
    """Return the latest stamps as a key, since a fleet's series mostly share them."""
    return times[-SAMPLE:].astype(np.int64, copy=False).tobytes()


@lru_cache(maxsize=16)
def _find_grid(sample: bytes, zone: str, period: Period | None, period_start: str | None) -> Grid:
    times, begins = np.frombuffer(sample, np.int64), recurrence(period_start)
    period = period or begins.period
    if len(times) < 2:
        raise InputError(
            f"it has {len(times)} reading{'' if len(times) == 1 else 's'}, and a forecast needs "
            f"at least one complete {period or 'period'}, better 14 or more; add history, or wait"
        )
    # Below the median, because missing readings only ever lengthen gaps.
    typical = float(np.sort(times[1:] - times[:-1])[int(0.4 * (len(times) - 2))])
    spacing = _nearest_step(typical)
    period = period or ("day" if spacing < DAY else "month" if spacing == DAY else "year")
    span = MOST_DAYS[period] * DAY
    if span < _MIN_POINTS * max(spacing, typical) or (spacing > DAY and period != "year"):
        mend = "supply finer readings" if period == "year" else "choose a longer --period"
        raise InputError(f"readings {describe(typical)} apart make no curve of a {period}; {mend}")
    step = next(s for s in _STEPS if s >= spacing and s * MAX_POINTS >= span)
    if step >= MONTH and begins.days:
        raise InputError(
            f"readings {describe(step)} apart make no year from {period_start}; "
            "give --period-start the first day of a month"
        )
    # A reading of a whole day belongs to its date, whatever its time.
    begins = begins._replace(seconds=0) if spacing >= DAY else begins
    if not any(begins[1:]):
        begins = MIDNIGHT
    if step > spacing:
        return Grid(period, step, zone, spacing=spacing, period_start=begins)
    offset = _usual_offset(to_wall(times, zone) - begins.seconds, step)
    grid = Grid(period, step, zone, offset, period_start=begins)
    return replace(grid, offset_months=_usual_month(grid, times)) if step > MONTH else grid


def without_stray_stamps(grid: Grid, times: Integers, present: int | None) -> Integers:
    """Leave out the last stamps if a long gap precedes them and they are very few, or future.

    A mistyped date must not carry the origin past periods that are yet to be read.
    """
    gaps = (times[1:] - times[:-1] > MOST_DAYS[grid.period] * DAY + grid.step).nonzero()[0] + 1
    if not len(gaps):
        return times
    few = len(times) - gaps <= min(_STRAYS, grid.n_points // 4)
    strays = gaps[few | (times[gaps] > (np.inf if present is None else present))]
    return times[: strays[0]] if len(strays) else times


def find_origin(grid: Grid, times: Integers) -> int:
    """Return the first period that is not complete, by the data's own clock.

    A period is complete once its last reading is in, or any later one. For a series that falls
    silent each evening, that is the last one that its recent periods had.
    """
    if grid.spacing:
        return grid.period_at(int(times[-1]) + grid.spacing)
    return _find_origin(grid, grid.offset, _sample(times))


@lru_cache(maxsize=16)
def _find_origin(grid: Grid, _offset: int, sample: bytes) -> int:
    """The offset is part of the key, as grids that differ in it are equal."""
    periods, points = grid.locate(np.frombuffer(sample, np.int64))
    current = int(periods[-1])
    earlier = periods < current
    habitual = len(set(periods[earlier].tolist())) >= _HABIT
    final = points[earlier].max() if habitual else grid.n_points - 1
    return current + 1 if points[-1] >= final else current


def describe(seconds: float) -> str:
    """Word a duration roughly, as in "15 minutes"."""
    units = ("month", MONTH), ("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1)
    name, size = next((unit for unit in units if seconds >= 0.9 * unit[1]), units[-1])
    count = round(seconds / size)
    return f"{count} {name}{'' if count == 1 else 's'}"


def _nearest_step(seconds: float) -> int:
    """Allow for jitter and for months of unequal length; otherwise round up, to leave no holes."""
    nearest = min(_STEPS, key=lambda step: abs(math.log(step / seconds)))
    if abs(nearest / seconds - 1) < 0.1:
        return nearest
    return next((step for step in _STEPS if step > seconds), _STEPS[-1])


def _usual_month(grid: Grid, times: Integers) -> int:
    """Return which month of its slot a stamp is usually in, counted from 0."""
    months = to_wall(times + grid.lead, grid.zone).astype("datetime64[s]").astype("datetime64[M]")
    within = (months.astype(np.int64) - grid.period_start.months) % (grid.step // MONTH)
    return int(np.bincount(within).argmax())


def _usual_offset(walls: Integers, step: int) -> int:
    if step >= MONTH:
        months = walls.astype("datetime64[s]").astype("datetime64[M]")
        offsets = walls - months.astype("datetime64[s]").astype(np.int64)
    else:
        offsets = walls % step
    if (offsets == offsets[0]).all():
        values, counts = offsets[:1], np.array([len(offsets)])
    else:
        values, counts = np.unique(offsets, return_counts=True)
    usual = int(values[counts.argmax()])
    # A stamp on the 31st is no offset that every month has.
    return usual if 2 * counts.max() >= len(walls) and usual < 28 * DAY else 0
