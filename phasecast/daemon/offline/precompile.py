"""Compile the kernels ahead of the work that needs them, by forecasting simulated series.

A worker that misses a kernel starts this as a process, on a core that would otherwise be idle.
"""

import math
import os
import sys
import threading
from collections.abc import Iterator

import numpy as np

from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.catch_up import catch_up
from phasecast.daemon.cycle.state import SeriesState
from phasecast.daemon.memory import collect_seldom
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import MemoryArchive
from phasecast.daemon.timegrid.spacing import find_grid
from phasecast.models.arrays import Floats
from phasecast.models.interpreter import allow_interpreting
from phasecast.models.simulation import simulate_days
from phasecast.models.trend.bases import make_basis
from phasecast.models.trend.descent import Settings, fit_warm
from phasecast.readings import OWN, Readings

_SERIES = Series("simulated", "UTC", SeriesSettings())
_HOUR, _DAY = 3600, 86400
# Over a year, so that what recurs yearly is looked for.
_DAYS = 400


def precompile() -> None:
    """Begin with the last kernels that a first forecast waits for, and share the others."""
    values = simulate_days(np.arange(_DAYS) % 7, 24, np.random.default_rng(0)).ravel()
    hourly = Readings(np.arange(len(values)) * _HOUR, values)
    _descend(values.reshape(_DAYS, -1)[:28])
    allow_interpreting(math.inf, new=False)
    try:
        for readings in _kinds_of_series(hourly):
            _forecast_twice(readings)
    finally:
        allow_interpreting(0)


def _kinds_of_series(hourly: Readings) -> Iterator[Readings]:
    yield hourly
    read = np.arange(len(hourly)) % 100 > 2
    yield Readings(hourly.times[read], hourly.values[read]).between(None, 30 * _DAY)
    yield Readings(hourly.times[::24].copy(), hourly.values[::24].copy())


def _descend(curves: Floats) -> None:
    """Fit a trend without the alignment, which the worker is compiling meanwhile."""
    n_curves, n_points = curves.shape
    basis, settings = make_basis("fourier", 3, n_points), Settings(searches=0, max_rounds=2)
    warps = np.tile(np.linspace(0, 1, n_points), (n_curves, 1))
    fit_warm(curves, basis, settings, np.zeros(n_points), curves[0], warps)


def _forecast_twice(readings: Readings) -> None:
    """Run a first fit, and a routine cycle with a revision."""
    grid = find_grid(readings.times, _SERIES.zone, None)
    last = grid.period_at(int(readings.times[-1]))
    ends = grid.start(last - 1), (grid.start(last) + int(readings.times[-1])) // 2
    state: SeriesState | None = None
    for end in ends:
        archive = MemoryArchive({OWN: readings.between(None, end)})
        for outcome in catch_up(_SERIES, state, archive, {OWN: (ends[0], end)}):
            state = outcome.state or state


def _end_with_input() -> None:
    sys.stdin.read()
    os._exit(0)


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(19)
    collect_seldom()
    threading.Thread(target=_end_with_input, daemon=True).start()
    precompile()
    os._exit(0)  # An orderly exit would wait for the thread that reads.
