"""Faults that users of other forecasters have met, each through the command line."""

import numpy as np
import pandas as pd
import pytest

from tests.daemon.data import NUMBERS, fleet, hourly, save, utc


@pytest.fixture
def run(cli, sqlite):
    return lambda readings, *options: cli(
        "run", save(readings), "--db", sqlite.url, "--once", *options
    )


def test_a_row_at_a_time_that_does_not_exist_is_counted(run, sqlite):
    readings = hourly(21, start="2025-09-17")
    assert pd.Timestamp("2025-10-05 02:00") in readings.index
    log = run(readings, "--timezone", "Australia/Sydney").err
    assert "1 row (line 436): dropped, as the clocks in Australia/Sydney skipped" in log
    assert len(sqlite.view("observed")) == len(readings) - 1
    assert sqlite.view("latest_forecast").valid_at.min() == utc("2025-10-07 13:00")


def test_a_week_of_quarter_hours_over_the_spring_change(run, sqlite):
    readings = hourly(22, start="2026-03-03").resample("15min").interpolate()[:"2026-03-23"]
    run(readings, "--timezone", "Europe/Berlin")
    instants = sqlite.view("latest_forecast", "valid_at").valid_at.tolist()
    assert instants == list(pd.date_range(utc("2026-03-23 23:00"), periods=668, freq="15min"))


def test_a_run_each_midnight_over_the_spring_change(run, sqlite):
    readings, zone = hourly(24, start="2026-02-14"), "America/Los_Angeles"
    midnights = pd.date_range("2026-03-07", "2026-03-10")
    for midnight in midnights:
        run(readings[readings.index < midnight], "--timezone", zone)
    first_days = sqlite.read("SELECT * FROM forecast_history WHERE horizon = 1")
    hours = first_days.groupby("period_start").size()
    assert hours.to_dict() == dict(zip(midnights.tz_localize(zone), [24, 23, 24, 24], strict=True))
    assert sqlite.view("forecast_history").issued_at.nunique() == 4


def test_two_empty_days_do_not_shift_the_weekdays(run, sqlite):
    readings = hourly(42)
    readings[readings.index.day_of_week >= 5] /= 3
    readings["2024-01-23":"2024-01-24"] = np.nan
    run(readings)
    latest = sqlite.view("latest_forecast")
    by_weekday = latest.groupby(latest.valid_at.dt.day_of_week).forecast.mean()
    assert by_weekday[[5, 6]].max() < 0.5 * by_weekday[[0, 1, 2, 3, 4]].min()


def test_a_series_of_one_reading_says_what_it_needs(run, cli, sqlite):
    run(fleet(a=hourly(21), lone=hourly(1)[:1], b=hourly(21, seed=1)), "--series-column", "series")
    assert set(sqlite.view("latest_forecast").series) == {"a", "b"}
    status = {row["series"]: row for row in cli("status", "--db", sqlite.url, "--json").json}
    assert "1 reading" in status["lone"]["reason"]
    assert "needs at least" in status["lone"]["reason"]


@pytest.mark.parametrize("value", [7, 0])
def test_a_constant_series_is_forecast_as_it_is(cli, sqlite, value):
    cli("replay", save(hourly(70) * 0 + value), "--db", sqlite.url, "--periods", 4)
    forecasts = sqlite.view("forecast_history")
    assert forecasts.origin.nunique() >= 4
    assert (forecasts[NUMBERS] == value).all(axis=None)
    assert not any("change" in kind for kind in sqlite.view("alert_history").kind)


def test_a_correction_between_two_runs_of_one_hour_makes_a_second_version(run, sqlite):
    readings = hourly(22)[:"2024-01-22 09:00"]
    run(readings)
    before = sqlite.view("forecast_history", "version, valid_at")
    readings.iloc[-1] += 25
    run(readings)
    history = sqlite.view("forecast_history", "version, valid_at")
    pd.testing.assert_frame_equal(history[: len(before)], before)
    noon = history[(history.valid_at == utc("2024-01-22 12:00")) & (history.horizon == 0)]
    assert (len(noon), noon.version.nunique(), noon.forecast.nunique()) == (2, 2, 2)
    assert sqlite.view("observed", "valid_at").value.tolist() == readings.tolist()
