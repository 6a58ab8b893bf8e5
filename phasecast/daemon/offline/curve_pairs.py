"""Files as pairs of curves: a series and its covariate, two parts of a period, or two tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import structlog

from phasecast.adapters.files import CurveTable, read_curve_table
from phasecast.config.input import InputOptions
from phasecast.daemon.ingest.read_once import LoadedSeries
from phasecast.daemon.offline.series_curves import complete_periods, period_axis, period_name
from phasecast.daemon.timegrid.special_days import special_points
from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Mask
from phasecast.models.gaps import well_read

log = structlog.get_logger()

_FEWEST_POINTS = 4
_LONGEST_RUN = 7
_FEWEST_RUNS = 10


@dataclass(frozen=True)
class Side:
    """The predictors or the responses: shape (n_pairs, n_points), NaN where nothing was read."""

    name: str
    axis_name: str
    axis: Floats
    values: Floats

    @property
    def curves(self) -> Floats | list[tuple[Floats, Floats]]:
        """The curves as the regression takes them."""
        times = self.to_fractions(self.axis)
        if np.allclose(times, np.linspace(0, 1, len(times))):
            return self.values
        return [(times, row) for row in self.values]

    def to_fractions(self, places: Floats) -> Floats:
        return np.asarray((places - self.axis[0]) / np.ptp(self.axis))

    def to_places(self, fractions: Floats) -> Floats:
        return np.asarray(self.axis[0] + fractions * np.ptp(self.axis))


@dataclass(frozen=True)
class CurvePairs:
    """Curves to be regressed.

    Attributes:
        run_length: How many neighbouring pairs are too alike to count as independent.
    """

    description: str
    names: tuple[str, ...]
    x: Side
    y: Side
    run_length: int = 1


def pairs_of_tables(predictors: Path, responses: Path, options: InputOptions) -> CurvePairs:
    """Pair the columns of two tables: by name if they have the same names, or else in order."""
    x, y = (read_curve_table(path, options) for path in (predictors, responses))
    for note in (*x.notes, *y.notes):
        log.info(note)
    if len(x.names) != len(y.names):
        raise InputError(
            f"{predictors} has {len(x.names)} curves and {responses} has {len(y.names)}; "
            "give each one column for each pair"
        )
    by_name = len(set(x.names)) == len(x.names) and set(x.names) == set(y.names)
    inputs = x.values[[x.names.index(name) for name in y.names]] if by_name else x.values
    kept = np.isfinite(inputs).any(axis=1) & np.isfinite(y.values).any(axis=1)
    if not kept.all():
        log.info(f"{np.sum(~kept)} pairs are left out, as one of their columns is empty")
    return CurvePairs(
        f"{kept.sum()} columns, paired {'by name' if by_name else 'in order'}",
        tuple(y.names[k] for k in np.flatnonzero(kept)),
        _table_side(predictors.stem, x, inputs[kept]),
        _table_side(responses.stem, y, y.values[kept]),
    )


def pairs_of_series(
    feed: LoadedSeries, *, lag: int, split: float | None, periods: int, working_days: bool
) -> CurvePairs:
    """Pair each of a series' last ``periods`` with its predictor, ``lag`` periods before.

    Args:
        split: The predictor ends and the response begins at this place on the period's axis.
    """
    series, readings = feed.series, feed.data.readings
    grid, complete = complete_periods(feed)
    if not complete:
        raise InputError(f"series '{series.name}' has no complete {grid.period}; add history")
    first, count = complete[-periods:].start, len(complete[-periods:])
    x_name, source = next(iter(feed.data.covariates.items()), (series.name, readings))
    x, y = grid.cut(source, first - lag, count), grid.cut(readings, first, count)
    y_name, (axis_name, axis) = series.name, period_axis(grid)
    if lag:
        x_name += f", {lag} {grid.period}{'s' * (lag > 1)} before"
    before = after = np.ones(len(axis), np.bool_)
    if split is not None:
        before, after = _parts(axis_name, axis, split)
        x_name, y_name = f"{x_name} until {split:g}", f"{y_name} from {split:g}"
    x, y = x[:, before], y[:, after]

    kept, kind = well_read(x) & well_read(y), str(grid.period)
    if not kept.any():
        raise InputError(
            f"none of the last {count} {kind}s has both curves complete; add history, "
            "raise --periods, or lower --lag"
        )
    if working_days:
        if grid.period != "day":
            raise InputError(f"these curves are {kind}s, not days; leave out --working-days")
        special = special_points(grid, first, count, series.settings).any(axis=1)
        kept, kind = kept & (grid.weekdays(first, count)[:, 0] < 5) & ~special, "working day"
    names = tuple(period_name(grid, first + int(row)) for row in np.flatnonzero(kept))
    return CurvePairs(
        f"{len(names)} {kind}s{f', {names[0]} to {names[-1]}' if names else ''}",
        names,
        Side(x_name, axis_name, axis[before], x[kept]),
        Side(y_name, axis_name, axis[after], y[kept]),
        run_length=max(1, min(_LONGEST_RUN, len(names) // _FEWEST_RUNS)),
    )


def _parts(axis_name: str, axis: Floats, split: float) -> tuple[Mask, Mask]:
    before = axis < split
    if min(before.sum(), (~before).sum()) < _FEWEST_POINTS:
        raise InputError(
            f"--split {split:g} leaves a part with fewer than {_FEWEST_POINTS} points; the "
            f"{axis_name} runs from {axis[0]:g} to {axis[-1]:g}, so choose one nearer the middle"
        )
    return before, ~before


def _table_side(name: str, table: CurveTable, values: Floats) -> Side:
    # Dates are read as days since 1970, which nobody would give as knots.
    if any(mark in table.labels[0][1:] for mark in "-/ ") and table.axis[-1] > 24:
        return Side(name, f"days from {table.labels[0]}", table.axis - table.axis[0], values)
    return Side(name, table.axis_name, table.axis, values)
