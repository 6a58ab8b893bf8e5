"""The series that a page is about, and what pages read of it."""

import time
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from phasecast.daemon.cycle.state import decode
from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.spacing import SAMPLE, find_grid, without_stray_stamps
from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers
from phasecast.properties import cached_property
from phasecast.readings import Readings
from phasecast.storage.queries import dashboard
from phasecast.storage.queries.views import Record
from phasecast.storage.series import find_series
from phasecast.storage.states import load_state

# A chart of a dense series shows fewer periods, so that it reads no more than about this many.
_MOST_READINGS = 12_000


@dataclass(frozen=True)
class Recent:
    """How a series is divided, and its last reading that is not a stray stamp."""

    grid: Grid
    last: int

    @property
    def period(self) -> int:
        return self.grid.period_at(self.last)

    def affordable(self, wanted: int) -> int:
        """Return how many of ``wanted`` periods one chart may read; at least 1."""
        grid = self.grid
        each = grid.n_points * grid.step // (grid.spacing or grid.step)
        return max(1, min(wanted, _MOST_READINGS // each))


@dataclass(frozen=True)
class SeriesView:
    """A row of ``series_status``, within the transaction that it was read in."""

    connection: Connection
    status: Record

    @property
    def name(self) -> str:
        return str(self.status["series"])

    @property
    def unit(self) -> str:
        return str(self.status["unit"])

    @cached_property
    def period_start(self) -> str | None:
        row = find_series(self.connection, self.name)
        return row.period_start if row else None

    def recent(self, end: int | None = None, sample: int = SAMPLE) -> Recent | None:
        """Return the series as of its last readings before ``end``; None if they fit no grid."""
        times = dashboard.latest_stamps(self.connection, self.name, sample, end)
        try:
            grid = find_grid(
                times, self.status["timezone"], self.status["period"], self.period_start
            )
        except InputError:
            return None
        return Recent(grid, int(without_stray_stamps(grid, times, int(time.time()))[-1]))

    def read(self, grid: Grid, periods: range) -> tuple[Integers, Floats]:
        """Return the instants of ``periods`` from the first with a reading, and what was read."""
        readings = self._readings(grid, periods)
        first = grid.period_at(int(readings.times[0])) if len(readings) else periods.start
        instants = grid.instants(first, periods.stop - first)
        return instants, grid.values_at(readings, instants)

    def cut(self, grid: Grid, periods: range) -> Floats:
        """Return the curves of ``periods``, with NaN where nothing was read."""
        return grid.cut(self._readings(grid, periods), periods.start, len(periods))

    def _readings(self, grid: Grid, periods: range) -> Readings:
        span = grid.cutoff(periods.start), grid.cutoff(periods.stop)
        return dashboard.readings_between(self.connection, self.name, *span)

    @cached_property
    def curves(self) -> Curves | None:
        """The curves that the last cycle learnt from; None if no sound state is saved."""
        row = find_series(self.connection, self.name)
        saved = load_state(self.connection, row.id) if row else None
        state = decode(*saved) if saved else None
        return state.curves if state else None


def mean_of(values: Floats, axis: int) -> Floats:
    """Return the mean of what was read, and NaN, without a warning, where nothing was."""
    counts = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(counts, counts, np.nan))
