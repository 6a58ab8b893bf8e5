"""Times that never have readings, and spans that are not learnt from."""

from pathlib import Path

import holidays
import numpy as np
import pandas as pd
import pytest
import time_machine

import phasecast
from tests.daemon.data import NUMBERS, hourly, save, utc


def working_days(days, **options):
    readings = hourly(days, **options)
    return readings[readings.index.day_of_week < 5]


def configured(text):
    Path("c.toml").write_text(f"[defaults]\n{text}")
    return "--config", "c.toml"


def test_opening_hours_only(cli, db):
    readings = hourly(31).between_time("09:00", "16:00")
    cli("run", save(readings[:-8]), "--db", db.url, "--once")
    latest = db.view("latest_forecast", "valid_at")
    assert latest.valid_at.dt.hour.tolist() == list(range(9, 17)) * 7
    peaks = db.view("latest_peaks", "horizon")
    assert peaks.total_q50[0] == pytest.approx(readings[-8:].sum(), rel=0.1)
    assert peaks.peak_at_q05.dt.hour.min() >= 9
    assert peaks.peak_at_q95.dt.hour.max() <= 16


def test_closed_at_weekends_is_not_stale(cli, sqlite):
    readings = working_days(47)
    options = ("--db", sqlite.url, "--model", "naive", "--periods", 16)
    cli("replay", save(readings), *options)
    assert sqlite.read("SELECT id FROM alert_history WHERE kind = 'stale'").empty
    assert sqlite.view("forecast_history").valid_at.dt.day_of_week.max() == 4
    # The readings end on a Friday.
    monday = sqlite.read("SELECT * FROM latest_forecast WHERE horizon = 1")
    assert monday.period_start.unique().tolist() == [utc("2024-02-19")]

    sqlite.wipe()
    cli("replay", save(readings.drop(readings["2024-02-12":"2024-02-13"].index)), *options)
    stale = sqlite.read("SELECT * FROM alert_history WHERE kind = 'stale'")
    assert len(stale) == 1
    assert utc("2024-02-13") <= stale.raised_at[0] <= utc("2024-02-14")


def test_closed_days_cross_no_threshold(cli, sqlite):
    readings = hourly(26)
    # Saturdays have only mornings, which are low. The rest would be filled in from other days.
    stamps = readings.index
    readings = readings[(stamps.day_of_week != 5) | (stamps.hour < 4)]
    limit = readings.groupby(readings.index.date).max().median() * 0.8
    rule = configured(f"alerts.thresholds = [{{ above = {limit} }}]")
    for end, alerts in (("2024-01-26", 0), ("2024-01-25", 1)):
        sqlite.wipe()
        cli("run", save(readings[:end]), "--db", sqlite.url, "--once", *rule)
        assert len(sqlite.read("SELECT id FROM alert_history WHERE kind = 'threshold'")) == alerts


def test_a_month_of_working_days_ends_on_its_last_one():
    days = pd.bdate_range("2023-01-02", "2024-03-28")
    days = days[~days.isin(pd.to_datetime(list(holidays.DE(years=[2023, 2024]))))]
    readings = pd.Series(np.random.default_rng(0).normal(100, 3, len(days)), days)
    april = phasecast.forecast(readings, holidays="DE", model="naive")
    assert april.timestamp.tolist() == pd.bdate_range("2024-04-02", "2024-04-30").tolist()
    assert set(april.horizon) == {1}


def test_a_season_without_readings_gets_no_forecast():
    months = pd.date_range("2016-01-01", "2023-12-01", freq="MS")
    months = months[(months.month >= 4) & (months.month <= 10)]
    table = phasecast.forecast(pd.Series(50.0 + months.month, months), model="naive")
    assert table.timestamp.tolist() == pd.date_range("2024-04-01", periods=7, freq="MS").tolist()


@pytest.mark.parametrize("lost", [0.05, 0.3, 0.45])
@pytest.mark.parametrize("days", [8, 22, 70])
def test_readings_that_are_lost_at_random_close_nothing(days, lost):
    readings = hourly(days)
    kept = np.random.default_rng(days).random(len(readings)) > lost
    kept[-1] = True
    assert len(phasecast.forecast(readings[kept], horizon=7, model="naive")) == 7 * 24


def test_a_reading_at_a_closed_time_opens_it():
    readings = working_days(54)
    saturday = hourly(54)["2024-02-17":"2024-02-17"]
    table = phasecast.forecast(pd.concat([readings, saturday]).sort_index(), 7, model="naive")
    assert sorted(set(table.timestamp.dt.day_of_week)) == [0, 1, 2, 3, 4, 5]


def test_excluded_readings_are_kept_and_change_nothing(cli, db):
    readings = hourly(40)[:-14]
    spans = 'exclude = ["2024-02-03/2024-02-06", { start = 2024-02-09T03:00:00 }]'
    broken = readings.copy()
    broken["2024-02-03":"2024-02-06"] = 0
    broken["2024-02-09 03:00":] = 9999
    run = ("run", "load.csv", "--db", db.url, "--once")
    save(readings)
    cli(*run, *configured(spans))
    wanted = db.view("latest_forecast", "valid_at")[NUMBERS]

    db.wipe()
    save(broken)
    cli(*run)
    assert not np.allclose(db.view("latest_forecast", "valid_at")[NUMBERS], wanted, rtol=0.05)
    cli(*run, *configured(spans))
    np.testing.assert_allclose(db.view("latest_forecast", "valid_at")[NUMBERS], wanted)
    assert db.view("observed", "valid_at").value.tolist() == broken.tolist()


def test_an_excluded_span_is_not_scored_and_raises_no_alert(cli, sqlite):
    readings = hourly(40)
    readings["2024-02-07":"2024-02-08"] = 5.0
    options = (
        "--db",
        sqlite.url,
        "--periods",
        4,
        *configured("exclude = [[2024-02-07, 2024-02-08]]"),
    )
    cli("replay", save(readings), *options)
    assert sqlite.view("alert_history").empty
    assert set(sqlite.view("forecast_scores").period_start.dt.day) == {6, 9}


def test_a_closure_is_learnt_from_the_readings_that_have_just_come(cli, sqlite):
    readings = working_days(26)
    for known in (readings[: 24 * 8], readings):
        cli("run", save(known), "--db", sqlite.url, "--once", "--model", "naive")
    monday = sqlite.read("SELECT * FROM latest_forecast WHERE horizon = 1")
    assert monday.period_start.unique().tolist() == [utc("2024-01-29")]


@pytest.mark.parametrize(
    ("last", "hours", "quiet", "late"),
    [
        ("02-16 21:00", 36, "02-20 09:00", "02-20 11:00"),
        ("02-16 21:00", 1, "02-16 22:30", "02-16 23:30"),
        ("02-14 21:00", 36, "02-16 09:00", "02-16 11:00"),
    ],
)
def test_a_weekend_does_not_count_if_fridays_last_readings_are_lost(
    cli, sqlite, last, hours, quiet, late
):
    file = save(working_days(47)[: f"2024-{last}"])
    rule = configured(f'model = "naive"\nwindows = []\nalerts.stale_after_hours = {hours}')
    arrival = utc(f"2024-{last}") + pd.Timedelta("1h")
    for now, state in (
        (arrival, "ok"),
        (utc(f"2024-{quiet}"), "ok"),
        (utc(f"2024-{late}"), "stale"),
    ):
        with time_machine.travel(now.to_pydatetime()):
            cli("run", file, "--db", sqlite.url, "--once", *rule)
        assert sqlite.view("series_status").state[0] == state


def test_a_span_that_is_excluded_afterwards_loses_its_scores(cli, db):
    readings = hourly(20)
    readings["2024-01-18":"2024-01-19"] = 0
    plain = 'model = "naive"\nwindows = []\nissue_at = ["10:00"]\n'
    cli("replay", save(readings), "--db", db.url, "--periods", 4, *configured(plain))
    run = ("run", "load.csv", "--db", db.url, "--once")
    for more, days in (("exclude = [[2024-01-18, 2024-01-19]]", {17, 20}), ("", {17, 18, 19, 20})):
        cli(*run, *configured(plain + more))
        for view in ("forecast_scores", "scheduled_scores"):
            assert set(db.view(view).period_start.dt.day) == days
    cli(*run, *configured(plain + "exclude = [{ start = 2024-01-17 }]"))
    assert db.view("series_status").error_ratio.isna().all()


def test_a_regression_on_the_series_own_past_sees_no_excluded_reading(cli, sqlite):
    readings, found = hourly(30), []
    regression = 'windows = []\nregression = { on = "load", lag = 1 }\n'
    for value in (0, 500):
        sqlite.wipe()
        readings["2024-01-30 08:00":"2024-01-30 10:00"] = value
        for more in ("", "exclude = [[2024-01-30T08:00:00, 2024-01-30T11:00:00]]"):
            cli("run", save(readings), "--db", sqlite.url, "--once", *configured(regression + more))
        found.append(sqlite.view("latest_forecast", "valid_at"))
    assert set(found[0].model) == {"warped"}
    np.testing.assert_allclose(found[0][NUMBERS], found[1][NUMBERS])
