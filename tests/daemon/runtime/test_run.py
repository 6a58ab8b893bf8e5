"""The main job: a file in, forecasts in the views."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phasecast.config.load import load_settings
from phasecast.daemon.cycle import catch_up, prediction
from phasecast.daemon.cycle import step as cycle
from phasecast.daemon.runtime.signals import Requests
from phasecast.daemon.runtime.supervisor import run_once
from tests.daemon.data import NUMBERS, eventually, fleet, hourly, save, utc


@pytest.fixture
def run(cli, db):
    def once(readings, *options, status=0):
        return cli("run", save(readings), "--db", db.url, "--once", *options, status=status)

    return once


def test_a_file_becomes_a_week_of_forecasts(run, db):
    readings = hourly(61)
    run(readings[:-24])
    latest = db.view("latest_forecast", "valid_at")
    assert latest.valid_at.tolist() == list(pd.date_range(utc("2024-03-01"), periods=168, freq="h"))
    assert latest.horizon.tolist() == np.arange(1, 8).repeat(24).tolist()
    assert (latest.period_start == latest.valid_at.dt.floor("D")).all()
    assert (np.diff(latest[["band_low", *NUMBERS[1:], "band_high"]], axis=1) >= 0).all()
    assert np.abs(latest.forecast[:24] / readings[-24:].to_numpy() - 1).mean() < 0.1
    assert db.view("observed", "valid_at").value.tolist() == readings[:-24].tolist()

    (status,) = db.view("series_status").itertuples()
    assert (status.series, status.state, status.reason, status.model) == (
        "load",
        "ok",
        None,
        "auto",
    )
    assert status.last_reading_at == utc("2024-02-29 23:00")
    assert status.last_forecast_at == latest.issued_at[0]

    peaks = db.view("latest_peaks", "horizon")
    days = latest.groupby("horizon").forecast
    np.testing.assert_allclose(peaks.total_q50, days.sum(), rtol=0.03)
    np.testing.assert_allclose(peaks.peak_q50, days.max(), rtol=0.06)
    assert peaks.peak_at_q50.dt.hour.isin([18, 19]).all()
    assert (peaks.peak_at_q50.dt.floor("D") == peaks.period_start).all()


def test_a_second_run_adds_no_row(run, db):
    readings = hourly(30)[:-5]
    run(readings)
    before = db.row_counts(), db.view("forecast_history", "issued_at, valid_at")
    run(readings.sample(frac=1, random_state=0))
    assert db.row_counts() == before[0]
    pd.testing.assert_frame_equal(db.view("forecast_history", "issued_at, valid_at"), before[1])


@pytest.mark.parametrize("late", [False, True])
def test_a_late_or_corrected_reading_makes_a_new_version(run, db, late):
    readings = hourly(30)
    stamp = readings.index[-6]
    run(readings.drop(stamp) if late else readings)
    first = db.view("forecast_history", "valid_at")
    readings[stamp] += 20
    run(readings)

    history = db.view("forecast_history", "version, valid_at")
    pd.testing.assert_frame_equal(history[:168], first)
    second = history[168:].reset_index(drop=True)
    pd.testing.assert_frame_equal(db.view("latest_forecast", "valid_at"), second)
    assert second.version[0] == 2
    assert second.issued_at[0] > first.issued_at[0]
    assert (second.forecast != first.forecast).any()
    assert db.view("observed", "valid_at").value.tolist() == readings.tolist()
    assert db.stored_readings() == len(readings) + (not late)


def test_missed_periods_are_caught_up_as_if_none_was_missed(cli, db, tmp_path):
    readings = hourly(34)
    for days in (30, 34):
        cli("run", save(readings[: 24 * days]), "--db", db.url, "--once")
    for days in range(30, 35):
        cli("run", save(readings[: 24 * days]), "--db", "daily.db", "--once")
    caught_up = db.view("forecast_history", "issued_at, valid_at")
    assert caught_up.origin.unique().tolist() == list(pd.date_range(utc("2024-01-31"), periods=5))
    daily = pd.DataFrame(cli("forecast", "--db", "daily.db", "--json").json)
    np.testing.assert_array_equal(caught_up[NUMBERS][-168:], daily[NUMBERS])


def test_a_restart_resumes_from_saved_state(run, monkeypatch):
    readings = hourly(31)
    run(readings[:-24])
    given = []
    advance = prediction.advance
    monkeypatch.setattr(
        prediction, "advance", lambda *a, **k: given.append(a[1]) or advance(*a, **k)
    )
    run(readings)
    assert [bool(state) for state in given] == [True]


def test_damaged_state_is_rebuilt_from_readings(run, db):
    readings = hourly(31)
    run(readings[:-24])
    db.execute("UPDATE pc_states SET arrays = substr(arrays, 1, 99)")
    assert "rebuilding" in run(readings).err
    assert db.view("latest_forecast").valid_at.min() == utc("2024-02-01")


def test_the_rest_of_today_is_revised_with_horizon_zero(run, db):
    readings = hourly(41, level=np.append(np.ones(40), 1.16))
    for hours in (24, 16, 12):
        run(readings[:-hours])
    latest = db.view("latest_forecast", "valid_at")
    assert latest.valid_at.is_unique
    assert latest.horizon[:48].tolist() == [1] * 8 + [0] * 16 + [2] * 24
    assert latest.version[:25].tolist() == [1] * 8 + [2] * 4 + [3] * 13
    assert db.view("latest_peaks", "period_start").horizon.tolist() == [0, 2, 3, 4, 5, 6, 7]
    first = db.read("SELECT * FROM forecast_history WHERE horizon = 1 ORDER BY valid_at")
    assert latest.forecast[12:24].mean() > 1.04 * first.forecast[12:].mean()


def test_every_forecast_is_scored_when_its_period_ends(run, db, cli):
    readings = hourly(42)
    for hours in (48, 24, 12):
        run(readings[:-hours])
    assert db.view("forecast_scores").period_start.tolist() == [utc("2024-02-10")]
    run(readings)
    scores = db.read("SELECT * FROM forecast_scores ORDER BY period_start, horizon")[1:]
    assert scores.horizon.tolist() == [0, 1, 2]
    assert scores.readings.tolist() == [12, 24, 24]
    actual, week_ago = readings[-24:].to_numpy(), readings[-192:-168].to_numpy()
    issued = db.read("SELECT * FROM forecast_history WHERE horizon = 1 ORDER BY valid_at")[24:48]
    assert scores.mae.iloc[1] == pytest.approx(np.abs(issued.forecast - actual).mean())
    assert scores.naive_mae.iloc[1] == pytest.approx(np.abs(week_ago - actual).mean())
    ahead = db.read("SELECT * FROM forecast_scores WHERE horizon = 1")
    (status,) = cli("status", "--db", db.url, "--json").json
    assert status["error_ratio"] == pytest.approx(ahead.rmse.sum() / ahead.naive_rmse.sum())


def test_short_and_constant_series_fall_back_and_say_why(run, db):
    name = "x'); DROP TABLE pc_series; --"
    table = fleet(few=hourly(3), one=hourly(1)[:1], stuck=hourly(30) * 0 + 7, **{name: hourly(30)})
    run(table, "--series-column", "series")
    status = db.view("series_status").set_index("series")
    assert status.state.to_dict() == {
        "few": "degraded",
        "one": "waiting",
        "stuck": "degraded",
        name: "ok",
    }
    assert "has 3" in status.reason["few"]
    assert "1 reading" in status.reason["one"]
    latest = db.view("latest_forecast").set_index("series")
    assert latest[NUMBERS].notna().all(axis=None)
    assert set(latest.model["few"]) == {status.model["few"]} != {"auto"}
    assert (latest.loc["stuck", NUMBERS] == 7).all(axis=None)


def test_one_failing_series_does_not_stop_the_others(run, db, monkeypatch):
    def fail_for_a(series, *arguments, **options):
        if series.name == "a":
            raise ZeroDivisionError("simulated")
        return cycle.run_cycle(series, *arguments, **options)

    table = fleet(a=hourly(20), b=hourly(20))
    with monkeypatch.context() as patch:
        patch.setattr(catch_up, "run_cycle", fail_for_a)
        run(table, "--series-column", "series", status=1)
    assert db.view("series_status").state[0] == "failed"
    assert set(db.view("latest_forecast").series) == {"b"}
    run(table, "--series-column", "series")
    assert set(db.view("latest_forecast").series) == {"a", "b"}


def test_of_two_racing_daemons_only_one_publishes(run, db, monkeypatch):
    def overtaken(*arguments, **options):
        monkeypatch.setattr(catch_up, "run_cycle", cycle.run_cycle)
        assert run_once(load_settings(file=Path("load.csv"), db=db.url), Requests())
        return cycle.run_cycle(*arguments, **options)

    monkeypatch.setattr(catch_up, "run_cycle", overtaken)
    assert "not committed" in run(hourly(20)).err
    assert db.row_counts()["pc_forecasts"] == 1


def test_changed_settings_make_a_new_version_within_the_limits(run, db):
    readings = hourly(30)
    run(readings)
    Path("limits.toml").write_text("[series.load]\nminimum = 70\nmaximum = 120\nmodel = 'far'")
    run(readings, "--config", "limits.toml", "--horizon", "2")
    latest = db.view("latest_forecast")
    assert (len(latest), set(latest.model), set(latest.version)) == (48, {"far"}, {2})
    assert (latest.band_low.min(), latest.band_high.max()) == (70, 120)


def test_a_late_covariate_is_reported_and_used_once_it_comes(run, db):
    table = hourly(61).to_frame()
    table["heat"] = np.random.default_rng(1).normal(0, 5, 61).repeat(24)
    table.loc[table.index[-24:], "heat"] = 10
    table["value"] += 3 * table.heat
    table.loc[table.index[-24:], "value"] = np.nan
    run(table[:-24], "--covariate", "heat")
    (status,) = db.view("series_status").itertuples()
    assert status.state == "degraded"
    assert "no heat is known" in status.reason
    run(table, "--covariate", "heat")
    assert db.view("series_status").state[0] == "ok"
    query = "SELECT avg(forecast) FROM forecast_history WHERE horizon = 1 GROUP BY version"
    without, with_it = db.read(f"{query} ORDER BY version").iloc[:, 0]
    assert with_it - without > 15


def test_a_daemon_publishes_again_when_a_day_is_appended(cli, daemon, db):
    readings = hourly(22)
    path = save(readings[:-48])
    process = daemon(path, "--db", db.url, "--strict", workers=2)

    def forecasts_from(day):
        return lambda: db.view("latest_forecast").valid_at.min() == utc(day)

    eventually(forecasts_from("2024-01-21"))
    readings[-48:-24].to_csv(path, mode="a", header=False)
    eventually(forecasts_from("2024-01-22"))

    with path.open("a") as file:
        file.write("2024-01-22 00:00:00,oops\n")
    eventually(lambda: "oops" in (db.view("series_status").reason[0] or ""))
    save(readings)
    eventually(forecasts_from("2024-01-23"))
    assert db.view("series_status").state[0] != "failed"

    assert process.stop() == 0
    assert "Traceback" not in Path("daemon.log").read_text()
