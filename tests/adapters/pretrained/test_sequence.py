"""What the pretrained model is given. These tests need no torch."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from phasecast.adapters.pretrained.sequence import to_model_inputs
from phasecast.models.forecast.ensemble.member import known_at
from phasecast.models.forecast.training_data import prepare
from tests.models.forecast.series import AHEAD, history_of


def ramp(n_periods, n_points):
    return np.arange(n_periods * n_points, dtype=float).reshape(n_periods, n_points)


def question(history, horizon=2):
    return known_at(prepare(history), len(history.values), horizon)


def in_units(given):
    return given.centre + given.scale * given.context


def continued(given):
    """Return the curves of a model that carries a straight line on."""
    slope = given.context[-1] - given.context[-11]
    return given.to_curves([given.context[-1] + slope / 10 * (1 + np.arange(given.n_ahead))])[0]


def test_gaps_stay_gaps_and_the_context_is_bounded():
    values = ramp(200, 24)
    values[-2, 5:9] = np.nan
    [given] = to_model_inputs(question(history_of(values)))
    np.testing.assert_allclose(in_units(given), values.ravel()[-2048:], atol=0.01)
    assert given.covariates.shape == (0, 2048 + 48)


@pytest.mark.parametrize("read", [0, 7, 23])
@pytest.mark.parametrize("n_points", [24, 1440])
def test_the_answer_lands_on_the_right_points(n_points, read):
    values = ramp(32, n_points)
    partial = np.where(np.arange(n_points) < read, values[30], np.nan)
    [given] = to_model_inputs(replace(question(history_of(values[:30])), partial=partial))
    assert given.n_ahead <= 1024 * 2 / 7 + 1
    inner = slice(read + 5, -5)
    np.testing.assert_allclose(continued(given).ravel()[inner], values[30:].ravel()[inner], 1e-4)


def test_a_short_month_has_each_day_once():
    months = pd.period_range("2021-01", periods=13 + AHEAD, freq="M")
    first = (months.start_time - pd.Timestamp(0)).days.to_numpy()[:, None]
    dates = first + ((np.arange(31) + 0.5) / 31 * months.days_in_month.to_numpy()[:, None]) // 1
    history = replace(history_of(dates[:13], season=12), dates=dates.astype(int))
    [given] = to_model_inputs(question(history))
    assert (len(given.context), given.n_ahead) == (365 + 31, 28 + 31)
    np.testing.assert_allclose(continued(given), dates[13:15], atol=0.01)


def test_covariates_and_holidays_go_along_as_far_as_they_are_known():
    weather = ramp(30 + AHEAD, 24)[None] % 17
    weather[:, 31:] = np.nan
    history = history_of(ramp(30, 24), covariates=weather, special=[10, 31])
    [given] = to_model_inputs(question(history))
    weather, holiday = given.covariates.reshape(2, 32, 24)
    assert np.isfinite(weather).all(axis=1).tolist() == [True] * 31 + [False]
    assert np.flatnonzero(holiday.all(axis=1)).tolist() == [10, 31]


def test_a_young_series_is_also_told_its_calendar():
    plain, told = to_model_inputs(question(history_of(ramp(7, 24))))
    assert (len(plain.covariates), len(told.covariates)) == (0, 2)
    assert told.covariates[0, ::24].tolist() == [0, 0, 0, 0, 0, 1, 1, 0, 0]


def test_neither_a_typo_nor_a_large_offset_drowns_the_series():
    values = 1e12 + np.sin(ramp(30, 24))
    values[5, 5] = 1e18
    [given] = to_model_inputs(question(history_of(values)))
    assert given.context.std() < 2 * given.context[-100:].std()


def test_after_a_long_outage_the_filled_in_curves_serve():
    values = np.sin(ramp(200, 24))
    values[50:] = np.nan
    [given] = to_model_inputs(question(history_of(values)))
    assert np.isfinite(given.context).all()
