"""A file as sets of whole curves on an even grid: a table's columns, or each series' periods."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import structlog

from phasecast.adapters.files import CurveTable, read_curve_table
from phasecast.config.settings import Settings
from phasecast.daemon.ingest.read_once import LoadedSeries, read_sources
from phasecast.daemon.terminal import printable
from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.trend.checks import FEWEST_TO_FIT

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

    @property
    def title(self) -> str:
        return printable(f"{self.name}: {self.description}")

    def as_json(self) -> dict[str, object]:
        """Return what a command's JSON says of its curves, without their values."""
        return {
            "name": self.name,
            "description": self.description,
            "curves": self.curve_names,
            "axis_name": self.axis_name,
            "axis": self.axis.tolist(),
        }


def read_curve_sets(
    settings: Settings,
    cut: Callable[[LoadedSeries, int | None], CurveSet],
    *,
    periods: int | None,
    columns: bool,
) -> list[CurveSet]:
    """Return the one set in a table of curves, or a set for each series in the file.

    Args:
        cut: Makes a set of a series' last ``periods``.
        columns: Take the file for a table of curves, whatever it looks like.
    """
    if table := _column_set(settings, periods=periods, columns=columns):
        return [table]
    sets = []
    for feed in read_sources(settings):
        try:
            sets.append(cut(feed, periods))
        except InputError as error:
            raise InputError(f"series '{feed.series.name}': {error}") from None
    return sets


def _column_set(settings: Settings, *, periods: int | None, columns: bool) -> CurveSet | None:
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
