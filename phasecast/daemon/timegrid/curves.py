"""The sliding window of a series' latest curves, kept in step with its readings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from phasecast.config.series import Period
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import SEASON, Grid
from phasecast.daemon.timegrid.spacing import SAMPLE
from phasecast.daemon.timegrid.special_days import holiday_numbers, special_of
from phasecast.models.arrays import Floats
from phasecast.models.history import History
from phasecast.readings import OWN, Changes, Readings

# The most periods that models see. This bounds a cycle's cost however long the history is.
WINDOW: dict[Period, int] = {"day": 420, "week": 156, "month": 120, "year": 60}


class Archive(Protocol):
    """A series' readings, as known at one moment."""

    def between(self, start: int, end: int, channel: str = OWN) -> Readings: ...

    @property
    def recent(self) -> Readings:
        """The last ``SAMPLE`` of its own readings."""


@dataclass(frozen=True)
class MemoryArchive:
    channels: Mapping[str, Readings]

    def between(self, start: int, end: int, channel: str = OWN) -> Readings:
        return self.channels.get(channel, Readings()).between(start, end)

    @property
    def recent(self) -> Readings:
        own = self.channels[OWN]
        return Readings(own.times[-SAMPLE:], own.values[-SAMPLE:])


@dataclass(frozen=True)
class Curves:
    """Consecutive curves from period ``start`` on, with NaN where nothing was read.

    Attributes:
        values: The complete periods, shape (n_periods, n_points).
        covariates: Shape (n_covariates, n_periods + n_ahead, n_points).
    """

    grid: Grid
    start: int
    values: Floats
    covariates: Floats

    @property
    def origin(self) -> int:
        return self.start + len(self.values)

    def history(self, series: Series) -> History:
        count = self.covariates.shape[1]
        holiday = holiday_numbers(self.grid, self.start, count, series.settings)
        return History(
            self.start,
            self.values,
            SEASON[self.grid.period],
            self.grid.weekdays(self.start, count),
            special_of(self.grid, holiday),
            self.covariates,
            self.grid.dates(self.start, count),
            holiday,
        )


def slide(
    old: Curves | None, series: Series, grid: Grid, origin: int, archive: Archive, changes: Changes
) -> Curves:
    """Return the window that ends at ``origin``, reading only what ``old`` lacks or has wrong."""
    first = origin - WINDOW[grid.period]
    end = origin + series.reach(grid.period)

    def rows(channel: str, known: Floats | None, end: int) -> Floats:
        curves = np.full((end - first, grid.n_points), np.nan)
        stale = first
        if old is not None and known is not None:
            changed = grid.period_at(changes[channel][0]) if channel in changes else end
            stale = max(first, min(old.start + len(known), changed, end))
            kept = np.arange(max(first, old.start), stale)
            curves[kept - first] = known[kept - old.start]
        if stale < end:
            readings = archive.between(grid.cutoff(stale), grid.cutoff(end), channel)
            curves[stale - first :] = grid.cut(readings, stale, end - stale)
        return curves

    values = rows(OWN, old.values if old else None, origin)
    read = np.isfinite(values).any(axis=1)
    skipped = int(read.argmax()) if read.any() else len(values)
    covariates = np.empty((len(series.covariates), end - first - skipped, grid.n_points))
    reusable = old if old and first + skipped >= old.start else None
    for k, name in enumerate(series.covariates):
        covariates[k] = rows(name, reusable.covariates[k] if reusable else None, end)[skipped:]
    return Curves(grid, first + skipped, values[skipped:], covariates)
