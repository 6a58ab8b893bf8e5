"""What every model promises, whatever its method."""

import json
from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.pipeline import make_model
from phasecast.models.forecast.registry import MODELS
from phasecast.models.forecast.training_data import prepare
from tests.models.forecast.series import (
    assert_publishable,
    before,
    history_of,
    step_through,
    two_peaks,
)

pytestmark = pytest.mark.parametrize("model", MODELS)


def test_publishes_ordered_bands_under_its_own_name(model):
    _, outlooks = step_through(history_of(two_peaks(62)), range(60, 63), model=model, horizon=9)
    for outlook in outlooks:
        assert (outlook.model, outlook.reason) == (model, None)
        assert_publishable(outlook, 9, 24)
        json.dumps(outlook.details, allow_nan=False)


def test_the_same_arguments_give_the_same_numbers(model):
    history = history_of(two_peaks(45))
    state, _ = step_through(history, [44], model=model)
    (one_state, [one]), (other_state, [other]) = (
        step_through(history, [45], state, model=model) for _ in range(2)
    )
    np.testing.assert_array_equal(one.paths, other.paths)
    np.testing.assert_equal(one_state, other_state)


def test_walking_forward_sees_nothing_after_each_origin(model):
    past = prepare(history_of(two_peaks(70)))
    changed = past.curves.copy()
    changed[64:] = changed[64:, ::-1] + 3
    one, other = (
        make_model(model).predict(ForecastTask(p, first=60, horizon=3, seed=0), {}).curves
        for p in (past, replace(past, curves=changed))
    )
    np.testing.assert_allclose(one[:5], other[:5], atol=1e-9)
    assert not np.allclose(one[-1], other[-1])


def test_inputs_are_not_written_to(model):
    values = two_peaks(40)
    values[30, 3:9] = np.nan
    history = history_of(values)
    for array in (history.values, history.weekday, history.special):
        array.flags.writeable = False
    _, outlooks = step_through(history, [39, 40], model=model)
    assert [outlook.reason for outlook in outlooks] == [None, None]


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e12, 0), (1, 1e8), (1, -500)])
def test_units_and_offsets_do_not_matter(model, scale, offset):
    values = two_peaks(52)
    plain, other = (
        step_through(history_of(v), [50, 51, 52], model=model, horizon=2)[1][-1]
        for v in (values, values * scale + offset)
    )
    np.testing.assert_allclose((other.forecast - offset) / scale, plain.forecast, rtol=2e-3)
    np.testing.assert_allclose((other.quantiles - offset) / scale, plain.quantiles, rtol=5e-3)


@pytest.mark.parametrize(
    ("season", "n_periods", "n_points"),
    [(7, 30, 2), (7, 30, 3), (7, 20, 1440), (52, 60, 7), (12, 30, 31), (1, 25, 12), (1, 16, 366)],
)
def test_every_kind_of_period_and_grid(model, season, n_periods, n_points):
    history = history_of(two_peaks(n_periods, n_points), season=season)
    _, outlooks = step_through(history, [n_periods - 1, n_periods], model=model, horizon=2)
    assert outlooks[-1].reason is None
    assert_publishable(outlooks[-1], 2, n_points)


def test_outages_unread_points_and_jumps(model):
    values = two_peaks(100)
    values[:3] = values[40:52] = values[88:] = np.nan
    values[:, :4] = np.nan
    values[60, 10] = np.inf
    _, outlooks = step_through(history_of(values), [45, 46, 70, 88, 90, 100], model=model)
    for outlook in outlooks:
        assert outlook.reason is None
        assert_publishable(outlook, 1, 24)
        assert 40 < outlook.forecast.min() < outlook.forecast.max() < 170


def test_a_repeating_curve_is_forecast_as_it_is(model):
    curve = two_peaks(1, noise=0)[0]
    _, [outlook] = step_through(history_of(np.tile(curve, (40, 1))), [40], model=model)
    assert outlook.reason is None
    np.testing.assert_allclose(outlook.forecast[0], curve, rtol=5e-3)
    np.testing.assert_allclose(outlook.band_high[0], curve, rtol=1e-2)


def test_learns_the_weekend(model):
    values = two_peaks(77, jitter=0.002)
    history = before(history_of(values), 70, 7)
    _, [outlook] = step_through(history, [70], model=model, horizon=7)
    peaks = outlook.forecast.max(axis=1)
    assert peaks[5:].max() < 0.92 * peaks[:5].min()
