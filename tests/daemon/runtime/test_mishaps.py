"""Mistakes that operators make, and mend."""

import time
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest

from phasecast.daemon.cycle import catch_up
from tests.daemon.data import fleet, hourly, save, utc


@pytest.fixture
def run(cli, db):
    Path("c.toml").write_text("")

    def once(readings, *options, status=0):
        common = ("--config", "c.toml", "--db", db.url, "--once")
        return cli("run", save(readings), *common, *options, status=status)

    return once


@pytest.mark.parametrize("whole_day", [False, True])
def test_a_mistyped_date_does_not_carry_the_origin_away(run, db, whole_day):
    today = pd.Timestamp(datetime.now(UTC).date())
    readings = hourly(21, today - pd.Timedelta(days=21 if whole_day else 200))
    stray = readings[-24 if whole_day else -1 :].shift(31, "D")
    run(readings[:-24])
    run(pd.concat([readings[:-24], stray]))
    run(readings)
    origins = db.view("forecast_details").origin.dt.tz_localize(None)
    assert origins.max() == readings.index[-1] + pd.Timedelta(hours=1)


def test_mended_options_withdraw_what_was_misread(run, db):
    readings = hourly(10)
    readings.iloc[50] = -1
    run(readings)
    run(readings, "--missing", "-1")
    assert db.view("observed", "valid_at").value.tolist() == readings[readings > 0].tolist()
    run(readings, "--missing", "-1", "--stamps", "end")
    assert db.view("observed", "valid_at").value.tolist() == readings[readings > 0].tolist()


def test_a_file_that_carries_on_from_another_withdraws_nothing(cli, db):
    readings = hourly(10)
    for folder, part in (("old", readings[:-48]), ("new", readings[-48:])):
        Path(folder).mkdir()
        cli("run", save(part, f"{folder}/load.csv"), "--db", db.url, "--once")
    assert db.view("observed", "valid_at").value.tolist() == readings.tolist()


def test_a_series_fails_with_its_edited_source(cli, db):
    config = "sources = [{{path = 'a.csv'{}}}, {{path = 'b.csv'}}]"
    for name in ("a.csv", "b.csv"):
        save(hourly(20), name)
    for edit, status, states in (("", 0, "ok"), (", value = 'typo'", 1, "failed"), ("", 0, "ok")):
        Path("c.toml").write_text(config.format(edit))
        cli("run", "--config", "c.toml", "--db", db.url, "--once", status=status)
        assert db.view("series_status").state.tolist() == [states, "ok"]


def test_dense_readings_are_not_each_a_revision(run, db):
    minutes = hourly(4).resample("5min").interpolate()
    for count in range(3 * 288 + 1, 3 * 288 + 12, 2):
        run(minutes[:count], "--horizon", 1)
    assert db.row_counts()["pc_forecasts"] == 1 + 2


def test_a_correction_neither_repeats_an_alert_nor_displaces_the_real_forecast(run, db):
    Path("c.toml").write_text(
        "[defaults]\nretention.every_forecast = 7\nalerts.thresholds = [{above = 300}]"
    )
    readings = hourly(30)
    readings.iloc[24 * 20 + 8] = 400
    run(readings[: 24 * 20])
    for _ in range(2):
        run(readings[: 24 * 20 + 12])
        readings.iloc[24 * 19] += 1
    alerts = db.view("alert_history").query("kind == 'threshold'")
    assert alerts.resolved_at.isna().tolist() == [True]
    run(readings)
    history = db.view("forecast_history")
    assert set(history.version[history.origin == utc("2024-01-21")]) == {1}


def test_dropped_readings_do_not_come_back(run):
    Path("c.toml").write_text("[defaults]\nmodel = 'naive'\nretention.readings = 420")
    readings = hourly(431)[::4]
    run(readings[:-6])
    assert "new_values=6\n" in run(readings[::-1]).err


def test_a_cycle_that_always_outlasts_its_lease_fails(run, db, monkeypatch):
    def slowly(*arguments, real=catch_up.run_cycle, **options):
        time.sleep(1.1)
        return real(*arguments, **options)

    monkeypatch.setattr(catch_up, "run_cycle", slowly)
    Path("c.toml").write_text("deadline_seconds = 1")
    run(hourly(3), status=1)
    assert "longer than deadline_seconds" in db.view("series_status").reason[0]


def test_a_default_regression_leaves_its_predictor_alone(run, db):
    Path("c.toml").write_text("[defaults]\nregression.on = 'a'")
    run(fleet(a=hourly(20), b=hourly(20)), "--series-column", "series")
    assert db.view("series_status").state.tolist() == ["ok", "degraded"]
