"""The shortcuts of a routine day give what the plain way does."""

import numpy as np
import pytest

from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.catch_up import catch_up
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid import opening_hours
from phasecast.daemon.timegrid.curves import MemoryArchive, slide
from phasecast.daemon.timegrid.grid import Grid
from phasecast.readings import OWN, Readings

ZONE = "Europe/Berlin"


@pytest.mark.parametrize(("period", "step"), [("day", 21600), ("month", 86400)])
def test_a_window_that_slides_equals_one_that_is_cut_afresh(period, step):
    rng, grid = np.random.default_rng(0), Grid(period, step, ZONE)
    series = Series.of("a", ZONE, ["heat"], SeriesSettings())
    times, first = grid.instants(300, 520), 340
    # Nothing is known of the first periods at first, nor of any in an outage.
    known = (times >= grid.start(first)) & (np.abs(grid.locate(times)[0] - 360) > 3)
    values, curves = rng.normal(size=len(times)), None
    for origin in np.unique(rng.integers(first + 1, 800, 60)).tolist():
        late = rng.integers(times.searchsorted(grid.start(origin)), size=rng.integers(2))
        values[late], known[late] = 7, True
        channels = dict.fromkeys((OWN, "heat"), Readings(times[known], values[known]))
        changes = {name: (int(times[k]),) * 2 for name in channels for k in late}
        curves, fresh = (
            slide(old, series, grid, origin, MemoryArchive(channels), changes)
            for old in (curves, None)
        )
        assert curves.start == fresh.start
        np.testing.assert_array_equal(curves.values, fresh.values)
        np.testing.assert_array_equal(curves.covariates, fresh.covariates)


def test_a_late_reading_has_only_its_own_period_scored_again():
    series, times = Series.of("a", "UTC", [], SeriesSettings(model="naive")), 3600 * np.arange(240)
    values, state = np.sin(times), None
    for kept in (np.delete(np.arange(216), 50), np.arange(240)):
        archive = MemoryArchive({OWN: Readings(times[kept], values[kept])})
        [outcome] = catch_up(series, state, archive, {OWN: (int(times[50]), int(times[-1]))})
        state = outcome.state
    assert [period - state.curves.start for period in outcome.closed] == [2, 9]


def test_a_series_is_taken_for_always_open_only_if_it_is(monkeypatch):
    rng, grid, verdicts = np.random.default_rng(0), Grid("day", 3600), []
    always_open, settings = opening_hours._always_open, SeriesSettings()
    monkeypatch.setattr(opening_hours, "_always_open", lambda *_: False)
    for _ in range(60):
        read = rng.random((rng.integers(50, 120), 24)) > rng.choice([0.01, 0.3])
        read[rng.integers(70) :: rng.choice([1, 7, 9]), : rng.choice([0, 5, 24])] = False
        hours = opening_hours.learn_opening_hours(grid, 0, np.where(read, 1, np.nan), settings)
        verdicts.append((always_open(grid, read, settings), bool(hours.closed(0, 7).any())))
    assert set(verdicts) == {(True, False), (False, False), (False, True)}
