"""A file as sets of whole curves on an even grid: a series' periods, or a table's columns."""

import contextlib
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import structlog

from phasecast.adapters.files import CurveTable, read_curve_table
from phasecast.config.settings import Settings
from phasecast.daemon.curves import Curves
from phasecast.daemon.grid import MONTH, Grid
from phasecast.daemon.sources import Feed, read_sources
from phasecast.daemon.spacing import find_grid, find_origin
from phasecast.daemon.windows import DEFAULT_PERIODS
from phasecast.daemon.zones import DAY
from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.trend.checks import FEWEST_TO_FIT
from phasecast.models.trend.day_types import DAYS_TO_LEARN_FROM, ordinary_curves

log = structlog.get_logger()


# Two columns are more often a series and its covariate.
_FEWEST_COLUMNS = 3
# A table longer than this is more likely several quantities over time than a set of curves.
_MOST_ROWS = 3000
# Months differ in length by less than this share, and count as evenly spaced.
_EVEN = 0.15
_MOST_REFINEMENT = 4


@dataclass(frozen=True)
class CurveSet:
    """Curves to be analysed together.

    Attributes:
        description: What the curves are, in words.
        axis: Evenly spaced, shape (n_points,).
        labels: The axis as the file spells it, if that is not as numbers. Then ``label_places``
            tells where on the axis each one stands.
        values: Shape (n_curves, n_points), without gaps.
        consecutive: The curves follow each other in time, and so are not independent.
    """

    name: str
    description: str
    curve_names: tuple[str, ...]
    axis_name: str
    axis: Floats
    values: Floats
    consecutive: bool
    labels: tuple[str, ...] = ()
    label_places: tuple[float, ...] = ()


def read_curve_sets(settings: Settings, *, periods: int | None, columns: bool) -> list[CurveSet]:
    """Return the one set in a table of curves, or a set for each series in the file.

    Args:
        periods: How many of a series' last periods to take.
        columns: Take the file for a table of curves, whatever it looks like.
    """
    if table := read_column_set(settings, periods=periods, columns=columns):
        return [table]
    return [_from_series(feed, periods) for feed in read_sources(settings)]


def read_column_set(settings: Settings, *, periods: int | None, columns: bool) -> CurveSet | None:
    """Return the file's columns as curves, or None if it is to be read as a series."""
    source = settings.sources[0]
    assert source.kind == "file"
    of_series = (source.value, source.series_column, source.covariates, settings.defaults.period)
    if columns and (periods or any(of_series)):
        raise InputError(
            "--columns makes a curve of each column, so it does not go with --value, "
            "--series-column, --covariate, --period or --periods; leave one of them out"
        )
    if columns:
        return _from_columns(source.path.stem, read_curve_table(source.path, source))
    table = None
    if not (periods or any(of_series)):
        # Whatever is wrong with the file, reading it as a series will say so.
        with contextlib.suppress(InputError):
            table = read_curve_table(source.path, source)
    if table and len(table.names) >= _FEWEST_COLUMNS and len(table.axis) <= _MOST_ROWS:
        return _from_columns(source.path.stem, table)
    return None


def _from_columns(name: str, table: CurveTable) -> CurveSet:
    for note in table.notes:
        log.info(note)
    read = np.isfinite(table.values)
    kept = np.flatnonzero(read.mean(axis=1) > 0.5)
    for row in np.setdiff1d(np.arange(len(read)), kept):
        log.info(f"column '{table.names[row]}' is left out, as half or more of it is missing")
    if len(kept) < FEWEST_TO_FIT:
        raise InputError(
            f"too few curves: {len(kept)} column has numbers in most rows, where {FEWEST_TO_FIT} "
            "are needed; add columns, or cut one into periods with --value"
        )
    steps, span = np.diff(table.axis), table.axis[-1] - table.axis[0]
    even = np.ptp(steps) <= _EVEN * steps.mean()
    cells = len(steps) if even else min(round(span / steps.min()), _MOST_REFINEMENT * len(steps))
    axis = np.linspace(table.axis[0], table.axis[-1], cells + 1)
    places = axis if even else table.axis
    values = [np.interp(axis, places[read[k]], table.values[k, read[k]]) for k in kept]
    description = f"{len(kept)} columns, {table.axis_name} {table.labels[0]} to {table.labels[-1]}"
    if not (even and read[kept].all()):
        description += ", interpolated to an even grid"
    try:
        float(table.labels[0])
        labels: tuple[str, ...] = ()
    except ValueError:
        labels = table.labels
    return CurveSet(
        name=name,
        description=description,
        curve_names=tuple(table.names[k] for k in kept),
        axis_name=table.axis_name,
        axis=axis,
        values=np.array(values),
        consecutive=False,
        labels=labels,
        label_places=tuple(places.tolist()) if labels else (),
    )


def _from_series(feed: Feed, periods: int | None) -> CurveSet:
    series, readings = feed.series, feed.data.readings
    try:
        grid = find_grid(readings.times, series.zone, series.settings.period)
        wanted, origin = periods or DEFAULT_PERIODS[grid.period], find_origin(grid, readings.times)
        first = max(grid.period_at(int(readings.times[0])), origin - wanted - DAYS_TO_LEARN_FROM)
        values = grid.cut(readings, first, origin - first)
        history = Curves(grid, first, values, np.empty((0, *values.shape))).history(series)
        ordinary = ordinary_curves(history, wanted)
        if len(ordinary.curves) < FEWEST_TO_FIT:
            raise InputError(
                f"too few curves: {len(ordinary.curves)} of the last {wanted} {grid.period}s are "
                f"complete, where {FEWEST_TO_FIT} are needed; add history, or raise --periods"
            )
    except InputError as error:
        raise InputError(f"series '{series.name}': {error}") from None
    starts = tuple(period_name(grid, int(number)) for number in ordinary.numbers)
    description = f"{len(starts)} {grid.period}s, {starts[0]} to {starts[-1]}"
    if grid.step <= DAY:
        description += ", day types removed"
    axis_name, axis = period_axis(grid)
    return CurveSet(
        series.name, description, starts, axis_name, axis, ordinary.curves, consecutive=True
    )


def period_name(grid: Grid, number: int) -> str:
    day = datetime.fromtimestamp(grid.start(number), ZoneInfo(grid.zone))
    return day.strftime({"month": "%Y-%m", "year": "%Y"}.get(grid.period, "%Y-%m-%d"))


def period_axis(grid: Grid) -> tuple[str, Floats]:
    seconds = np.arange(grid.n_points, dtype=np.float64) * grid.step
    if grid.period == "day":
        return "hour of the day", seconds / 3600
    if grid.step >= MONTH:
        return "month of the year", 1 + seconds / MONTH
    return f"day of the {grid.period}", 1 + seconds / DAY
