"""Simulated weeks, months and years, revised from within."""

import numpy as np
import pandas as pd
import pytest

from phasecast.models.forecast.scores import coverage, mae
from tests.models.forecast.long_periods.test_long_periods import forecast, miss, sales
from tests.models.forecast.revision.test_revise import revised, until
from tests.models.forecast.series import history_of, step_through


@pytest.mark.parametrize(("model", "gain"), [("auto", 0.3), ("auto", 3), ("far", 0.3)])
def test_a_lasting_change_in_mid_month_is_followed_within_a_week(model, gain):
    truth = sales("2022-01-01", "2024-06-30")
    truth["2024-05-10":] *= gain
    table = forecast(truth, "2024-05-16", horizon=2, model=model)
    for span in (table["2024-05-17":"2024-05-31"], table["2024-06-01":]):
        assert miss(span) < 0.1
        assert span.truth.between(span.q05, span.q95).mean() > 0.6


def test_one_day_of_zeros_is_not_followed():
    truth = sales("2022-01-01", "2024-05-31")
    truth["2024-05-16"] = 0
    assert miss(forecast(truth, "2024-05-16")["2024-05-17":]) < 0.04


def test_a_lasting_drop_in_a_month_of_several_readings_a_day():
    days = sales("2022-01-01", "2024-05-31")
    days["2024-05-10":] *= 0.3
    times = pd.date_range("2022-01-01", periods=4 * len(days), freq="6h")
    truth = pd.Series(np.outer(days, [0.9, 1, 1.1, 1]).ravel(), times)
    assert miss(forecast(truth, "2024-05-17 06:00", period="month")["2024-05-18":]) < 0.2


def test_a_covariate_keeps_its_effect():
    rng = np.random.default_rng(0)
    weather = rng.normal(size=(1, 54, 31))
    values = 100 + 10 * weather[0, :40] + rng.normal(size=(40, 31))
    history = history_of(values, season=12, covariates=weather)
    state, _ = step_through(history, [39])
    assert mae(revised(history, 39, state, until(values[39], 12)).forecast[0], values[39]) < 1.5


def test_bands_open_from_the_last_reading_and_hold():
    values = 500 + np.random.default_rng(0).normal(size=50 * 31).cumsum().reshape(50, 31)
    history, state, covered, widths = history_of(values, season=12), {}, [], []
    for row in range(42, 50):
        state, [first] = step_through(history, [row], state)
        for point in (5, 20):
            low, *_, high = revised(history, row, state, until(values[row], point)).quantiles[:, 0]
            covered.append(coverage(low[point:], high[point:], values[row, point:]))
        widths.append([(high - low)[[20, -1]], np.ptp(first.quantiles[:, 0, [20, -1]], axis=0)])
    assert 0.8 < np.mean(covered) < 0.98
    assert (np.divide(*np.mean(widths, axis=0)) < [0.4, 0.8]).all()


def test_an_early_spring_promises_no_higher_summer_and_the_peak_keeps_its_height():
    rng, weeks = np.random.default_rng(0), np.arange(52)
    onsets = np.append(rng.normal(24, 2, 24), 21)[:, None]
    values = (20 + 80 * np.exp(-(((weeks - onsets) / 6) ** 2))) * rng.normal(1, 0.03, (25, 52))
    history = history_of(values, season=1)
    state, [first] = step_through(history, [24])
    outlook = revised(history, 24, state, until(values[24], 17))
    assert values[24, 16] > 1.3 * first.forecast[0, 16]
    assert mae(outlook.forecast[0, 17:], values[24, 17:]) < mae(
        first.forecast[0, 17:], values[24, 17:]
    )
    assert outlook.forecast.max() == pytest.approx(100, rel=0.1)


def test_a_peak_that_is_still_to_come_is_raised():
    values = 100 + np.random.default_rng(0).gamma(1, 10, (30, 31))
    history = history_of(values, season=12)
    state, _ = step_through(history, [29])
    outlook = revised(history, 29, state, until(values[29], 10))
    usual = np.median(values[:, 10:].max(axis=1))
    assert outlook.quantiles[3, 0, 10:].max() < usual - 15
    assert outlook.forecast[0, 10:].max() == pytest.approx(usual, abs=8)


def test_a_year_whose_last_reading_has_come():
    values = 100 + np.random.default_rng(0).normal(size=(6, 12))
    history = history_of(values, season=1)
    state, _ = step_through(history, [5])
    assert (revised(history, 5, state, values[5]).paths == values[5]).all()
