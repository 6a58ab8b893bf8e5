"""Compile the kernels ahead of the work that needs them, by forecasting simulated series.

A worker that misses a kernel starts this as a process, on a core that would otherwise be idle.
"""

import os
import sys
import threading
from collections.abc import Iterator

import numpy as np

from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.catch_up import catch_up
from phasecast.daemon.cycle.state import SeriesState
from phasecast.daemon.cycle.trend_windows import run_trend_windows
from phasecast.daemon.memory import collect_seldom
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import MemoryArchive, slide
from phasecast.daemon.timegrid.spacing import find_grid
from phasecast.models.simulation import simulate_days
from phasecast.readings import OWN, Readings

_SERIES = Series("simulated", "UTC", SeriesSettings())
_HOUR, _DAY = 3600, 86400
# Over a year, so that what recurs yearly is looked for.
_DAYS = 400


def precompile() -> None:
    """Begin with what a worker's first cycle comes to last, so that neither repeats the other."""
    values = simulate_days(np.arange(_DAYS) % 7, 24, np.random.default_rng(0)).ravel()
    hourly = Readings(np.arange(len(values)) * _HOUR, values)
    _decompose_window(hourly)
    for readings in _kinds_of_series(hourly):
        _forecast_twice(readings)


def _kinds_of_series(hourly: Readings) -> Iterator[Readings]:
    yield hourly
    read = np.arange(len(hourly)) % 100 > 2
    yield Readings(hourly.times[read], hourly.values[read]).between(None, 30 * _DAY)
    yield Readings(hourly.times[::24].copy(), hourly.values[::24].copy())


def _decompose_window(readings: Readings) -> None:
    grid = find_grid(readings.times, _SERIES.zone, None)
    origin, archive = grid.period_at(int(readings.times[-1])), MemoryArchive({OWN: readings})
    history = slide(None, _SERIES, grid, origin, archive, {}).history(_SERIES)
    run_trend_windows(_SERIES, grid, history, {})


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
