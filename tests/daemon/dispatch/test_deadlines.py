"""Forecasts at the times in ``issue_at``, and backtests of them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import time_machine

import phasecast
from phasecast.config.load import load_settings
from phasecast.daemon.runtime.service import Service
from tests.daemon.data import NUMBERS, eventually, hourly, save, utc

CONFIG = """
workers = 0
[[sources]]
path = "load.csv"
timezone = "Europe/Berlin"
[defaults]
model = "naive"
horizon = 2
windows = []
alerts.kinds = []
"""


def configure(more):
    Path("phasecast.toml").write_text(CONFIG + more)


def deadlines(db):
    rows = db.read("SELECT DISTINCT deadline, issued_at FROM scheduled_forecast ORDER BY 1")
    return [f"{at:%m-%d %H:%M}" for at in rows.deadline]


def run_at(cli, db, *times):
    for time in times:
        with time_machine.travel(utc(time).to_pydatetime()):
            cli("run", "--once", "--db", db.url)


def test_each_deadline_is_published_once_through_restarts(cli, db):
    readings = hourly(21)
    configure('issue_at = ["10:00", "12:00"]')
    save(readings[:-20])
    run_at(cli, db, "2024-01-21 07:00")
    assert deadlines(db) == []
    save(readings[:-14])
    run_at(cli, db, "2024-01-21 08:59", "2024-01-21 09:00", "2024-01-21 09:01")
    assert deadlines(db) == ["01-21 09:00"]
    scheduled = db.view("scheduled_forecast", "valid_at")
    assert scheduled.horizon.tolist() == [0] * 14 + [2] * 24
    latest = db.view("latest_forecast", "valid_at")[-38:]
    np.testing.assert_array_equal(latest[[*NUMBERS, "version"]], scheduled[[*NUMBERS, "version"]])
    assert db.view("latest_peaks", "period_start").horizon.tolist() == [0, 2]

    # The clock goes back, and then the daemon is down for three days.
    run_at(cli, db, "2024-01-21 08:00", "2024-01-21 09:02", "2024-01-24 10:00")
    assert deadlines(db) == ["01-21 09:00", "01-23 11:00", "01-24 09:00"]
    # A clock that was years ahead neither blocks deadlines nor repeats them.
    run_at(cli, db, "2031-01-01 08:00", "2024-01-24 09:01", "2024-01-24 11:00")
    assert deadlines(db)[:4] == ["01-21 09:00", "01-23 11:00", "01-24 09:00", "01-24 11:00"]


@pytest.mark.parametrize(
    ("day", "expected"), [("2024-03-31", "03-31 01:30"), ("2024-10-27", "10-27 00:30")]
)
def test_a_daemon_meets_a_time_that_the_clocks_skip_or_repeat(cli, sqlite, day, expected):
    save(hourly(10))
    configure("issue_at = [02:30:00]")
    with time_machine.travel(utc(day).to_pydatetime()) as clock:
        service = Service(load_settings(db=sqlite.url), lambda: False, once=True)
        try:
            for _ in range(18):
                service.tick()
                clock.shift(600)
        finally:
            service.close()
    assert deadlines(sqlite) == [expected]
    scheduled = sqlite.view("scheduled_forecast")
    assert (scheduled.issued_at - scheduled.deadline).max() < pd.Timedelta("10min")


def test_scheduled_forecasts_outlast_thinning_and_are_scored_apart(cli, db):
    configure('issue_at = ["10:00"]\nretention.every_forecast = 1')
    cli("replay", save(hourly(30)), "--config", "phasecast.toml", "--db", db.url, "--periods", 11)
    scheduled = db.view("scheduled_forecast")
    assert scheduled.groupby("deadline").size().tolist() == [14 + 24] * 11
    history = db.view("forecast_history")
    oldest = history[history.origin == history.origin.min()]
    assert oldest[~oldest.issued_at.isin(scheduled.issued_at)].horizon.tolist() == [1] * 24
    scores = db.view("scheduled_scores")
    assert scores.groupby("horizon").size().to_dict() == {0: 11, 2: 10}
    assert not db.view("forecast_scores").issued_at.isin(scheduled.issued_at).any()
    first = scheduled.query("horizon == 2").merge(db.view("observed"), on="valid_at")
    errors = (first.forecast - first.value).abs().groupby(first.deadline).mean()
    np.testing.assert_allclose(scores.query("horizon == 2").sort_values("deadline").mae, errors)


def test_revisions_stay_whole_for_a_while_and_only_their_own_period_is_scored(cli, db):
    readings = hourly(24)

    def horizons_after(*hours):
        for count in hours:
            save(readings[: 24 * 20 + count])
            cli("run", "--once", "--db", db.url)
        history = db.view("forecast_history")
        first = history[history.origin == history.origin.min()]
        return list(map(sorted, first.groupby("version").horizon.unique()))

    configure("")
    assert horizons_after(4, 10, 16) == [[1, 2], [0, 2], [0, 2], [0, 2]]
    latest = db.view("latest_forecast", "valid_at")
    assert latest.version.tolist() == [1] * 4 + [2] * 6 + [3] * 6 + [4] * 32
    assert horizons_after(48) == [[1, 2], [0, 2], [0, 2], [0, 2]]
    assert db.view("forecast_scores").horizon.value_counts().to_dict() == {0: 3, 1: 2, 2: 1}
    assert horizons_after(72) == [[1, 2], [0], [0], [0]]


def backtest(cli, readings, offset, *options):
    cli("backtest", save(readings), "--output", "out.csv", f"--issue-at={offset}", *options)
    table = pd.read_csv("out.csv")
    return table.assign(valid_at=pd.to_datetime(table.timestamp, utc=True))


@pytest.mark.parametrize(("offset", "count"), [("-14h", 4 * 24 - 1), ("10h", 4 * 14)])
def test_a_backtest_gives_what_was_published_at_the_deadline(cli, sqlite, offset, count):
    readings = hourly(40, start="2024-02-23").drop(pd.Timestamp("2024-03-31 02:00"))
    options = ("--timezone", "Europe/Berlin", "--config", "c.toml")
    Path("c.toml").write_text('[defaults]\nissue_at = ["10:00"]\nwindows = []')
    table = backtest(cli, readings, offset, "--periods", 4, *options)
    assert len(table) == count
    assert table.valid_at.is_unique
    cli("replay", "load.csv", "--db", sqlite.url, "--periods", 4 + (offset < "0"), *options)
    both = table.merge(sqlite.view("scheduled_forecast"), on=["valid_at", "horizon"])
    assert len(both) == count
    np.testing.assert_allclose(*(both[[n + end for n in NUMBERS]] for end in ("_x", "_y")), 1e-12)


@pytest.mark.parametrize(
    ("step", "size", "offset", "ended", "scored"),
    [
        ("h", 24 * 30, "-13h30m", "2024-01-29 10:00", "2024-01-30"),
        ("D", 366, "10d", "2024-12-11", "2024-12-11"),
        ("MS", 72, "130d", "2029-05-01", "2029-06-01"),
    ],
)
def test_only_readings_that_have_ended_count(cli, step, size, offset, ended, scored):
    stamps = pd.date_range("2024-01-01", periods=size, freq=step, name="timestamp")
    readings = pd.Series(hourly(30).to_numpy()[:size], stamps, name="value")
    table = backtest(cli, readings, offset, "--periods", 1)
    assert table.valid_at.tolist() == stamps[stamps >= scored].tz_localize("UTC").tolist()
    later = backtest(cli, readings.where(stamps < ended, -7.0), offset, "--periods", 1)
    pd.testing.assert_frame_equal(table[NUMBERS], later[NUMBERS], check_exact=True)
    known = readings[stamps < ended].rename("load")
    known.iloc[-1] *= 1.2
    earlier = backtest(cli, known.combine_first(readings), offset, "--periods", 1)
    assert (earlier.forecast != table.forecast).any()


def test_the_function_revises_tomorrow_too():
    readings = hourly(60, level=np.append(np.ones(56), np.linspace(1.05, 1.2, 4)))
    midnight, evening = (phasecast.forecast(readings[:end], horizon=3) for end in (-24, -4))
    assert evening.horizon.unique().tolist() == [1, 0, 2, 3]
    for name in ("forecast", "q05", "band_high"):
        assert (evening.query("horizon > 1")[name].to_numpy() != midnight[name][24:]).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--issue-at", "10:00"], "such as -14h"),
        (["--issue-at", "24h"], "past the end of a day"),
        (["--issue-at", "-70d"], "give a nearer offset"),
        (["--issue-at", "-30d"], "too few readings"),
        (["--issue-at", "23h30m"], "issue it earlier"),
        (["--issue-at", "1h", "--horizon", 2], "leave --horizon out"),
    ],
)
def test_a_bad_offset_names_the_mend(cli, options, words):
    failed = cli(
        "backtest", save(hourly(10)), "--periods", 2, "--model", "naive", *options, status=2
    )
    assert words in failed.err


def _hold_the_clock_for_one_round():
    before, tick = utc("2024-01-11 08:59:59").to_pydatetime(), Service.tick
    clock = time_machine.travel(before, tick=False).start()

    def tick_and_go_on(service):
        tick(service)
        clock.move_to(before + pd.Timedelta("1s"), tick=True)

    Service.tick = tick_and_go_on


def test_a_daemon_that_seldom_polls_wakes_for_a_deadline(daemon, sqlite):
    save(hourly(10))
    configure('issue_at = ["10:00"]\n[[outputs]]\nkind = "file"\npath = "out"')
    running = daemon("--db", sqlite.url, poll_seconds=3600, fault=_hold_the_clock_for_one_round)
    written = Path("out/load.csv")
    eventually(lambda: written.exists() and pd.read_csv(written).issued_at[0] > "2024-01-11T09")
    assert deadlines(sqlite) == ["01-11 09:00"]
    assert running.stop() == 0


def test_a_backtest_names_the_periods_that_no_forecast_reached(cli):
    readings = hourly(20)
    file = save(readings.drop(readings["2024-01-12":"2024-01-18"].index))
    done = cli("backtest", file, "--periods", 3, "--model", "naive", "--issue-at=-14h")
    (warning,) = (line for line in done.err.splitlines() if "not scored" in line)
    assert "2024-01-19" in warning
