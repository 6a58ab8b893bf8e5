"""Months and years of simulated series, through ``phasecast.forecast``."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phasecast
from phasecast.models.forecast.scores import coverage
from tests.models.forecast.series import assert_publishable, history_of, step_through

WEEK = np.array([1.0, 0.95, 0.95, 1.0, 1.15, 1.3, 0.8])


def sales(first, last):
    days = pd.date_range(first, last)
    return pd.Series(
        1000 * WEEK[days.day_of_week] * (1 + 0.1 * np.sin(days.day_of_year / 58.1)), days
    )


def forecast(truth, until, noise=0.03, seed=1, **options):
    """Return the forecast from noisy readings up to ``until``, beside the truth."""
    known = truth[:until]
    readings = known * np.random.default_rng(seed).normal(1, noise, len(known))
    with warnings.catch_warnings(action="error"):  # A fallback would warn.
        table = phasecast.forecast(readings.rename("value").rename_axis("timestamp"), **options)
    table = table.set_index("timestamp")
    return table.assign(truth=truth.reindex(table.index))


def miss(table):
    return (table.forecast - table.truth).abs().mean() / abs(table.truth.mean())


@pytest.mark.parametrize(
    ("onset", "gain", "shift"),
    [("2024-04-20", *change) for change in [(0.3, 0), (3, 0), (1e-3, 0), (1e3, 0), (1, 900)]]
    + [("2024-05-17", *change) for change in [(0.3, 0), (3, 0), (1e3, 0), (1, 900)]],
)
def test_a_lasting_change_is_taken_up_and_the_weekdays_are_kept(onset, gain, shift):
    truth = sales("2021-01-01", "2024-06-30")
    truth[onset:] = gain * truth[onset:] + shift
    table = forecast(truth, "2024-05-31")
    assert miss(table) < 0.06
    assert (table.q95 - table.q05).mean() < 0.5 * table.truth.mean()


def test_a_lasting_change_in_a_series_that_goes_below_zero():
    truth = sales("2021-01-01", "2024-06-30") - 1000
    truth["2024-04-20":] -= 2000
    assert miss(forecast(truth, "2024-05-31")) < 0.04


@pytest.mark.parametrize(("weekday", "factor"), [(6, 0), (0, 0), (2, 2)])
def test_a_new_weekly_pattern_is_taken_up(weekday, factor):
    truth = sales("2021-01-01", "2024-06-30")
    truth[(truth.index >= "2024-04-21") & (truth.index.day_of_week == weekday)] *= factor
    table = forecast(truth, "2024-05-31")
    assert (table.forecast - table.truth)[
        table.index.day_of_week == weekday
    ].abs().mean() < 40 + 40 * factor
    assert miss(table) < 0.04


def test_a_day_of_zeros_is_no_change():
    truth = sales("2021-01-01", "2024-06-30")
    truth["2024-05-31"] = 0
    assert miss(forecast(truth, "2024-05-31")) < 0.04


@pytest.mark.parametrize(("month", "factor"), [(12, 0.4), (7, 0), (3, 1.8)])
def test_a_spell_that_comes_every_year_is_expected_and_is_not_carried_on(month, factor):
    truth = sales("2020-01-01", "2024-01-31")
    truth[(truth.index.month == month) & (truth.index.day > 22)] *= factor
    end = pd.Timestamp(2023, month, 31)
    assert miss(forecast(truth, end)) < 0.04
    assert miss(forecast(truth, end - pd.Timedelta(days=31))) < 0.05


def test_a_spell_that_came_once_is_not_expected_again():
    truth = sales("2020-01-01", "2023-12-31")
    truth["2022-12-10":"2022-12-18"] *= 0.3
    assert miss(forecast(truth, "2023-11-30")) < 0.04


def test_each_holiday_has_its_own_effect():
    truth = sales("2019-01-01", "2023-12-31")
    for month, day, factor in [(1, 1, 1.4), (7, 4, 1.4), (11, 11, 1.4), (12, 25, 0)]:
        truth[(truth.index.month == month) & (truth.index.day == day)] *= factor
    assert forecast(truth, "2023-11-30", holidays="US").forecast["2023-12-25"] < 60
    july = forecast(truth, "2023-06-30", holidays="US").loc["2023-07-04"]
    assert july.forecast == pytest.approx(july.truth, rel=0.08)


@pytest.mark.parametrize("rest_day", [4, 5, 6])
def test_a_first_holiday_is_like_the_series_own_rest_day(rest_day):
    days = pd.date_range("2023-01-01", "2023-08-31")
    truth = pd.Series(np.where(days.day_of_week == rest_day, 60.0, 150.0), days)
    special = [day.date() for day in pd.to_datetime(["2023-03-07", "2023-05-10", "2023-08-15"])]
    truth[pd.to_datetime(special)] = 60
    assert forecast(truth, "2023-07-31", special_days=special).forecast["2023-08-15"] < 72


def test_the_last_day_of_each_month_is_learnt():
    truth = sales("2022-01-01", "2023-02-28")
    truth[truth.index.is_month_end] *= 2
    last = forecast(truth, "2023-01-31").iloc[-1]
    assert last.forecast == pytest.approx(last.truth, rel=0.1)


@pytest.mark.parametrize(("days_before", "factor"), [(6, 1.5), (13, 1.5), (-1, 0.5)])
def test_weekly_readings_follow_easter(days_before, factor):
    truth = pd.Series(1000.0, pd.date_range("2011-01-03", "2024-12-30", freq="W-MON"))
    easters = [pd.Timestamp(year, 1, 1) + pd.offsets.Easter() for year in range(2011, 2025)]
    weeks = [easter - pd.Timedelta(days=days_before) for easter in easters]
    truth[weeks] *= factor
    table = forecast(truth, "2023-12-25", holidays="DE")
    assert table.forecast[weeks[-1]] == pytest.approx(1000 * factor, rel=0.08)
    assert miss(table) < 0.03


def test_growth_and_seasons_multiply():
    months = pd.date_range("2005-01-01", periods=16 * 12, freq="MS")
    truth = pd.Series(np.exp(np.arange(len(months)) / 70) * (2 + np.cos(months.month)), months)
    assert miss(forecast(truth, "2019-12-31")) < 0.025


def river(seed, years=16):
    """A flood each year, whose date has a standard deviation of two weeks."""
    rng, days = np.random.default_rng(seed), np.arange(366)
    dates, heights = rng.normal(160, 14, (years, 1)), rng.lognormal(4.5, 0.15, (years, 1))
    flow = 10 + heights * np.exp(-np.abs(days - dates) / 12)
    return flow * rng.lognormal(0, 0.05, flow.shape), dates[:, 0]


def daily_years(values):
    history = history_of(values, season=1)
    weekday = np.arange(history.weekday.size).reshape(history.weekday.shape) % 7
    return replace(history, weekday=weekday.astype(np.int8))


def test_a_flood_keeps_its_height_and_its_timing_is_reported():
    flow, dates = river(0)
    _, [issued] = step_through(daily_years(flow), [16])
    usual, (low, *_, high), median = (
        np.median(flow.max(axis=1)),
        issued.quantiles[:, 0],
        issued.quantiles[3, 0],
    )
    assert issued.forecast.max() == pytest.approx(usual, rel=0.1)
    assert median.max() < 0.7 * usual
    assert abs(issued.forecast.argmax() - np.median(dates)) < 8
    assert high[130] - median[130] > 1.5 * (median[130] - low[130])
    assert high[30] - low[30] < 0.1 * (high[160] - low[160])
    assert coverage(low[140:180], high[140:180], river(1, 200)[0][:, 140:180]).mean() > 0.75
    phases = issued.phases
    assert np.corrcoef(phases.delays, dates)[0, 1] > 0.98
    assert (phases.states[dates.argmin()], phases.states[dates.argmax()]) == (0, 2)
    assert phases.chances.sum() == pytest.approx(1)


def test_bands_of_a_random_walk_widen_with_the_lead_and_hold():
    held, whole, growth = [], [], []
    for seed in range(60):
        steps = np.random.default_rng(seed).normal(size=11 * 12)
        values = (100 + steps.cumsum()).reshape(11, 12)
        _, [issued] = step_through(history_of(values, season=1), [10])
        low, high = issued.quantiles[[0, -1], 0]
        held.append(coverage(low, high, values[10]))
        whole.append(coverage(issued.band_low[0], issued.band_high[0], values[10]) == 1)
        growth.append((high - low)[-1] / (high - low)[0])
    assert 0.85 < np.mean(held) < 0.96
    assert 0.8 < np.mean(whole) < 1
    assert 2.5 < np.median(growth) < 4.5


@pytest.mark.parametrize(
    ("season", "n_points"), [(52, 7), (12, 31), (1, 4), (1, 12), (1, 52), (1, 366)]
)
@pytest.mark.parametrize("kind", ["intermittent", "stopped", "one spike", "steps", "gaps", "huge"])
@pytest.mark.parametrize(("n_periods", "horizon"), [(3, 5), (9, 1)])
def test_awkward_series_are_forecast_within_reason(season, n_points, kind, n_periods, horizon):
    rng = np.random.default_rng(0)
    values = rng.lognormal(size=(n_periods, n_points))
    if kind == "intermittent":
        values *= rng.random(values.shape) < 0.3
    elif kind == "stopped":
        values[-1] = 0
    elif kind == "one spike":
        values[:] = 0
        values[-1, 1] = 5
    elif kind == "steps":
        values = np.arange(values.size, dtype=float).reshape(values.shape)
    elif kind == "gaps":
        values[:, 1] = np.nan
    else:
        values[1, 2] = 1e12
    _, [issued] = step_through(history_of(values, season=season), [n_periods], horizon=horizon)
    assert (issued.model, issued.reason) == ("auto", None)
    assert_publishable(issued, horizon, n_points)
    usual = np.nanmax(values[values < 1e12])
    assert issued.quantiles[3].max() < 5 * usual
    assert issued.forecast.max() < 5 * usual


def test_bands_hold_in_summer_when_a_covariate_explains_the_winter():
    rng, days = (
        np.random.default_rng(0),
        pd.date_range("2019-01-01", "2023-12-31", name="timestamp"),
    )
    temperature = 10 - 10 * np.cos(days.day_of_year / 58.1) + rng.normal(0, 3, len(days))
    gas = 30 + 12 * np.maximum(15 - temperature.to_numpy(), 0) + rng.normal(0, 4, len(days))
    table, held = pd.DataFrame({"value": gas, "temperature": temperature}, days), []
    for month in ("2023-01", "2023-06", "2023-07", "2023-08"):
        known = table[:month].copy()
        known.loc[month, "value"] = np.nan
        got = phasecast.forecast(known, value="value", covariates=["temperature"])
        held.append(coverage(got.q05.to_numpy(), got.q95.to_numpy(), table.value[month].to_numpy()))
    assert min(held) > 0.7


def test_bands_of_a_series_that_has_stopped_hold_zero():
    truth = sales("2021-01-01", "2024-06-30")
    truth["2024-04-20":] = 0
    table = forecast(truth, "2024-05-31")
    assert (table.q05 == 0).all()
    assert table.q50.max() < 10


def test_bands_of_occasional_sales_reach_them():
    days = pd.date_range("2019-01-01", "2024-06-30")
    truth = pd.Series(5.0 * (np.random.default_rng(0).random(len(days)) < 0.15), days)
    table = forecast(truth, "2024-05-31")
    assert table.q50.median() < 0.5
    assert 3.5 < table.q95.median() < 7


def test_a_step_up_does_not_inflate_the_peak():
    days = pd.date_range("2021-01-01", "2024-05-31")
    truth = pd.Series(
        np.where(days < "2024-01-10", 100, 1000) + np.random.default_rng(0).normal(0, 5, len(days)),
        days,
    )
    assert forecast(truth, "2024-05-31", noise=0).forecast.max() < 1025
