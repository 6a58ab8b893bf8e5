"""A file as curves to be aligned. A series keeps its day types, whose timing is worth seeing."""

import numpy as np

from phasecast.config.settings import Settings
from phasecast.daemon.curve_sets import CurveSet, period_axis, period_name, read_column_set
from phasecast.daemon.sources import Feed, read_sources
from phasecast.daemon.spacing import find_grid, find_origin
from phasecast.errors import InputError
from phasecast.models.gaps import fill_gaps, well_read

_PERIODS = 28


def read_curves_as_they_are(
    settings: Settings, *, periods: int | None, columns: bool
) -> list[CurveSet]:
    """Return the one set in a table of curves, or a set for each series in the file.

    Args:
        periods: How many of a series' last periods to take.
        columns: Take the file for a table of curves, whatever it looks like.
    """
    if table := read_column_set(settings, periods=periods, columns=columns):
        return [table]
    return [_last_periods(feed, periods or _PERIODS) for feed in read_sources(settings)]


def _last_periods(feed: Feed, wanted: int) -> CurveSet:
    series, readings = feed.series, feed.data.readings
    try:
        grid = find_grid(readings.times, series.zone, series.settings.period)
        origin = find_origin(grid, readings.times)
        first = min(max(grid.period_at(int(readings.times[0])), origin - wanted), origin - 1)
        values = grid.cut(readings, first, origin - first)
        kept = np.flatnonzero(well_read(values))
        if len(kept) < 2:
            raise InputError(
                f"too few curves: {len(kept)} of the last {wanted} {grid.period}s are complete, "
                "where 2 are needed; add history, or raise --periods"
            )
    except InputError as error:
        raise InputError(f"series '{series.name}': {error}") from None
    names = tuple(period_name(grid, first + int(row)) for row in kept)
    description = f"{len(names)} {grid.period}s, {names[0]} to {names[-1]}"
    if len(kept) < len(values):
        description += f", {len(values) - len(kept)} incomplete left out"
    if filled := np.isnan(values[kept]).sum():
        description += f", {filled} of {values[kept].size} points filled in"
    curves = fill_gaps(values[kept], season=1)
    return CurveSet(series.name, description, names, *period_axis(grid), curves, consecutive=True)
