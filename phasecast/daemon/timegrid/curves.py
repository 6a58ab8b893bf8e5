"""The sliding window of a series' latest curves, kept in step with its readings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from phasecast.config.series import Period
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import SEASON, Grid
from phasecast.daemon.timegrid.opening_hours import OpeningHours, learn_opening_hours
from phasecast.daemon.timegrid.resampling import MARGIN, onto_grid
from phasecast.daemon.timegrid.spacing import SAMPLE
from phasecast.daemon.timegrid.special_days import holiday_numbers, special_of
from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.history import History
from phasecast.readings import OWN, Changes, Readings, Versions

# The most periods that models see. This bounds a cycle's cost however long the history is.
WINDOW: dict[Period, int] = {"day": 420, "week": 156, "month": 120, "year": 60}


class Archive(Protocol):
    """A series' readings, as known at one moment."""

    def between(self, start: int, end: int, channel: str = OWN) -> Readings: ...

    @property
    def recent(self) -> Readings:
        """The last ``SAMPLE`` of its own readings."""

    def covariate(self, name: str, start: int, end: int, as_of: int | None) -> Readings:
        """Return a named covariate as ``Versions.as_known`` does, by the archive's own moment."""

    def renewals(self, name: str) -> Sequence[int]:
        """Return when a named covariate's latest versions became known, in order."""


@dataclass(frozen=True)
class MemoryArchive:
    channels: Mapping[str, Readings]
    shared: Mapping[str, Versions] = field(default_factory=dict)
    clock: int | None = None

    def between(self, start: int, end: int, channel: str = OWN) -> Readings:
        return self.channels.get(channel, Readings()).between(start, end)

    @property
    def recent(self) -> Readings:
        own = self.channels[OWN]
        return Readings(own.times[-SAMPLE:], own.values[-SAMPLE:])

    def covariate(self, name: str, start: int, end: int, as_of: int | None) -> Readings:
        return self.shared[name].as_known(start, end, as_of, self.clock)

    def renewals(self, name: str) -> Sequence[int]:
        return ()


@dataclass(frozen=True)
class Curves:
    """Consecutive curves from period ``start`` on, with NaN where nothing was read.

    Attributes:
        values: The complete periods, shape (n_periods, n_points).
        covariates: Shape (n_covariates, n_periods + n_ahead, n_points).
        covariates_at: See ``History``. It is not saved.
    """

    grid: Grid
    start: int
    values: Floats
    covariates: Floats
    covariates_at: Callable[[int], Floats] | None = None

    @property
    def origin(self) -> int:
        return self.start + len(self.values)

    @property
    def end(self) -> int:
        """The period after the last that is forecast."""
        return self.start + int(self.covariates.shape[1])

    def history(self, series: Series) -> History:
        grid, own = self.grid, series.settings
        weekday, special, dates, holiday = _calendar(
            grid, grid.offset, range(self.start, self.end), own.holidays, own.special_days
        )
        return History(
            self.start,
            self.values,
            SEASON[grid.period],
            weekday,
            special,
            self.covariates,
            dates,
            holiday,
            self.covariates_at,
        )

    def opening_hours(self, series: Series) -> OpeningHours:
        return learn_opening_hours(self.grid, self.start, self.values, series.settings)


@lru_cache(maxsize=4)
def _calendar(
    grid: Grid, _offset: int, periods: range, region: str | None, special_days: tuple[date, ...]
) -> tuple[NDArray[np.int8], Mask, Integers, Integers]:
    """Series share these arrays. The offset is in the key, as grids that differ in it are equal."""
    span = periods.start, len(periods)
    holiday = holiday_numbers(grid, *span, region, special_days)
    return grid.weekdays(*span), special_of(grid, holiday), grid.dates(*span), holiday


def slide(
    old: Curves | None,
    series: Series,
    grid: Grid,
    origin: int,
    archive: Archive,
    changes: Changes,
    *,
    as_of: int | None = None,
) -> Curves:
    """Return the window that ends at ``origin``, reading only what ``old`` lacks or has wrong.

    Args:
        as_of: Use no later version of a named covariate.
    """
    first = origin - WINDOW[grid.period]
    end = origin + series.reach(grid.period)

    def rows(channel: str, known: Floats | None, first: int, end: int) -> Floats:
        """Return the curves up to ``end``, less any empty ones before ``old``."""
        parts, stale = [], first
        if old is not None and known is not None:
            changed = grid.period_at(changes[channel][0]) if channel in changes else end
            stale = max(first, min(old.start + len(known), changed, end))
            parts.append(known[max(first - old.start, 0) : max(stale - old.start, 0)])
        if stale < end:
            readings = archive.between(grid.cutoff(stale), grid.cutoff(end), channel)
            if channel in series.own_channels:
                readings = readings.without(series.excluded)
            parts.append(grid.cut(readings, stale, end - stale))
        return np.concatenate(parts)

    values = _from_first_read(rows(OWN, old.values if old else None, first, origin))
    start = origin - len(values)
    covariates = np.empty((len(series.covariates), end - start, grid.n_points))
    reusable = old if old and start >= old.start else None
    for k, name in enumerate(series.covariates):
        if name not in series.shared:
            known = reusable.covariates[k] if reusable else None
            covariates[k] = rows(name, known, start, end)
        elif old and name not in changes and (old.start, old.end) == (start, end):
            covariates[k] = old.covariates[k]
        else:
            covariates[k] = _named(archive, name, grid, range(start, end), as_of)
    earlier = partial(_covariates_at, series, grid, archive, origin) if series.shared else None
    return Curves(grid, start, values, covariates, earlier)


def _from_first_read(curves: Floats) -> Floats:
    if np.isfinite(curves[:1]).any():
        return curves
    read = np.isfinite(curves).any(axis=1)
    return curves[int(read.argmax()) if read.any() else len(curves) :]


def own_curves(
    known: Curves, series: Series, origin: int, archive: Archive, changes: Changes
) -> Curves:
    """Return the periods before ``origin``, with the readings that ``known`` lacks.

    Its covariates are not to be relied on.
    """
    grid, origin = known.grid, max(origin, known.origin)
    if origin > known.origin or (OWN in changes and changes[OWN][0] < grid.cutoff(origin)):
        alone = replace(series, covariates=(), shared=()) if series.covariates else series
        return slide(known, alone, grid, origin, archive, changes)
    return known


def _named(archive: Archive, name: str, grid: Grid, periods: range, as_of: int | None) -> Floats:
    span = grid.start(periods.start) - MARGIN, grid.start(periods.stop) + MARGIN
    return onto_grid(archive.covariate(name, *span, as_of), grid, periods)


def _covariates_at(
    series: Series, grid: Grid, archive: Archive, present: int, origin: int
) -> Floats:
    ahead = range(origin, origin + series.reach(grid.period))
    known = np.full((len(series.covariates), len(ahead), grid.n_points), np.nan)
    for k, name in enumerate(series.covariates):
        if name in series.shared and origin < present:
            known[k] = _named(archive, name, grid, ahead, grid.start(origin))
    return known
