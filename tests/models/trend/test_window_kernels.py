"""The window's light kernels, beside plain twins."""

import numpy as np
import pytest

from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.bands import simultaneous_width
from phasecast.models.trend.bases import make_basis
from phasecast.models.trend.day_types import _sort_columns, ordinary_curves
from phasecast.models.trend.window_kernels import extent, from_rises, largest_errors, to_rises
from tests.models.forecast.series import history_of, two_peaks


def test_the_extent_is_of_the_readings_alone():
    assert extent(np.array([[1, np.nan, 4], [-9, -8, np.inf]])) == (9, 3)


@pytest.mark.parametrize("n_points", [3, 24, 1440])
def test_saved_warps_keep_their_slopes_and_their_periods(n_points):
    warps = grid(n_points) ** np.array([[0.9], [1.0], [1.2]])
    rises = to_rises(warps, np.array([3, 2, 0]), 4)
    found, first = from_rises(rises, np.array([3, 2, 1, 0, -1]))
    np.testing.assert_allclose(np.diff(found[[0, 1, 3]]), np.diff(warps), rtol=1e-4)
    assert np.isnan(found[[2, 4]]).all()
    assert (first, from_rises(rises, np.array([3, 2, 0]))[1]) == (2, 2)


def test_largest_errors_give_the_simultaneous_width():
    errors = np.random.default_rng(0).normal(size=(3, 100)).cumsum(axis=0)
    functions = make_basis("sine", 3, 24).functions
    scales, largest = largest_errors(errors, functions)
    plain = simultaneous_width(errors.T @ functions, 0.9)
    np.testing.assert_allclose(np.sort(largest)[90] * scales, plain, atol=1e-12)


def test_the_sorting_network():
    for size in range(1, 40):
        table = np.random.default_rng(size).integers(20, size=(size + 1, 3)).astype(float)
        plain = np.vstack([np.sort(table[:size], axis=0), table[size]])
        _sort_columns(table, size)
        np.testing.assert_array_equal(table, plain)


@pytest.mark.parametrize("holidays", [(), (5, 12, 19, 26, 33, 30)])
def test_ordinary_days(holidays):
    values = two_peaks(40)
    history = history_of(values, special=holidays)
    rows = np.setdiff1d(np.arange(40), holidays)
    days, places, effects = values[rows], rows % 7, np.zeros((7, 24))
    present = np.unique(places)
    for _ in range(3 if holidays else 1):
        firsts = np.clip(np.arange(len(rows)) - 3, 0, len(rows) - 7)
        offsets = days - [(days - effects[places])[k : k + 7].mean(axis=0) for k in firsts]
        medians = np.array([np.median(offsets[places == place], axis=0) for place in present])
        effects[present] = medians - medians.mean(axis=0)
    found = ordinary_curves(history, 28)
    np.testing.assert_allclose(found.curves, (days - effects[places])[rows >= 12])
    np.testing.assert_array_equal(found.numbers, history.start + rows[rows >= 12])
    assert found.spread_kept == pytest.approx(1 - (len(present) - 1) / (len(rows) - 1))
