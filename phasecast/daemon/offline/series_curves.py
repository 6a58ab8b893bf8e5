"""A series' last periods as curves, with their names and their axis."""

from collections.abc import Iterable
from zoneinfo import ZoneInfo

import numpy as np

from phasecast.daemon.cycle.trend_windows import DEFAULT_PERIODS
from phasecast.daemon.ingest.read_once import LoadedSeries
from phasecast.daemon.offline.curve_sets import CurveSet
from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.grid import MONTH, Grid
from phasecast.daemon.timegrid.spacing import find_origin, grid_of
from phasecast.daemon.timegrid.zones import DAY
from phasecast.errors import InputError
from phasecast.instants import moment
from phasecast.models.arrays import Floats
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.trend.checks import FEWEST_TO_FIT
from phasecast.models.trend.day_types import DAYS_TO_LEARN_FROM, ordinary_curves

_PERIODS_TO_ALIGN = 28
_FEWEST_TO_ALIGN = 2


def as_read(feed: LoadedSeries, periods: int | None) -> CurveSet:
    """Return the last periods with their day types, whose timing is worth seeing."""
    grid, complete = complete_periods(feed)
    wanted = periods or _PERIODS_TO_ALIGN
    count = max(1, min(len(complete), wanted))
    first = complete.stop - count
    values = grid.cut(feed.data.readings.without(feed.series.excluded), first, count)
    kept = np.flatnonzero(well_read(values))
    _check_count(len(kept), _FEWEST_TO_ALIGN, wanted, grid)
    remarks = []
    if len(kept) < count:
        remarks.append(f"{count - len(kept)} incomplete left out")
    if filled := np.isnan(values[kept]).sum():
        remarks.append(f"{filled} of {values[kept].size} points filled in")
    return _set_of(feed, grid, first + kept, fill_gaps(values[kept], season=1), remarks)


def without_day_types(feed: LoadedSeries, periods: int | None) -> CurveSet:
    """Return the last periods as one of the daemon's trend windows has them."""
    grid, complete = complete_periods(feed)
    wanted = periods or DEFAULT_PERIODS[grid.period]
    first = max(complete.start, complete.stop - wanted - DAYS_TO_LEARN_FROM)
    values = grid.cut(
        feed.data.readings.without(feed.series.excluded), first, complete.stop - first
    )
    history = Curves(grid, first, values, np.empty((0, *values.shape))).history(feed.series)
    ordinary = ordinary_curves(history, wanted)
    _check_count(len(ordinary.curves), FEWEST_TO_FIT, wanted, grid)
    remarks = ["day types removed"] if grid.step <= DAY else []
    return _set_of(feed, grid, ordinary.numbers, ordinary.curves, remarks)


def complete_periods(feed: LoadedSeries) -> tuple[Grid, range]:
    """Return the series' grid, and its periods from the first to the last complete one."""
    series, times = feed.series, feed.data.readings.times
    grid = grid_of(series, times)
    return grid, range(grid.period_at(int(times[0])), find_origin(grid, times))


def period_name(grid: Grid, number: int) -> str:
    day = moment(grid.start(number), ZoneInfo(grid.zone))
    return day.strftime({"month": "%Y-%m", "year": "%Y"}.get(grid.period, "%Y-%m-%d"))


def period_axis(grid: Grid) -> tuple[str, Floats]:
    seconds = np.arange(grid.n_points, dtype=np.float64) * grid.step
    if grid.period == "day":
        return "hour of the day", (grid.period_start.seconds + seconds) / 3600
    if grid.step >= MONTH:
        return "month of the year", 1 + seconds / MONTH
    return f"day of the {grid.period}", 1 + seconds / DAY


def _check_count(count: int, fewest: int, wanted: int, grid: Grid) -> None:
    if count < fewest:
        raise InputError(
            f"too few curves: {count} of the last {wanted} {grid.period}s are complete, "
            f"where {fewest} are needed; add history, or raise --periods"
        )


def _set_of(
    feed: LoadedSeries, grid: Grid, numbers: Iterable[int], values: Floats, remarks: list[str]
) -> CurveSet:
    names = tuple(period_name(grid, int(number)) for number in numbers)
    words = ", ".join([f"{len(names)} {grid.period}s", f"{names[0]} to {names[-1]}", *remarks])
    return CurveSet(feed.series.name, words, names, *period_axis(grid), values, consecutive=True)
