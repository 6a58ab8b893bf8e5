"""Signals, a second daemon, things that hang, and the clock."""

import json
import signal
import socket
import tempfile
from pathlib import Path

import psutil

from tests.daemon.data import eventually, fleet, hourly, save, utc
from tests.guarantees import faults

LONG = ("load.csv", "--series-column", "series")


def origins(db):
    """Return each series' newest origin, as a day of January."""
    latest = db.read("SELECT series, max(origin) AS origin FROM latest_forecast GROUP BY series")
    return dict(zip(latest.series, latest.origin.dt.day, strict=True))


def reasons(db):
    return db.view("series_status").set_index("series").reason.fillna("")


def test_sigterm_ends_a_long_catch_up_with_status_0_and_the_rest_is_done_later(cli, daemon, db):
    readings = {name: hourly(80, seed=seed) for seed, name in enumerate("abcdef")}
    save(fleet(**{name: own[: 24 * 20] for name, own in readings.items()}))
    cli("run", *LONG, "--db", db.url, "--once")
    save(fleet(**readings))
    process = daemon(*LONG, "--db", db.url)
    eventually(lambda: origins(db)["a"] > 21)
    assert process.stop() == 0
    assert origins(db)["f"] < 81
    cli("run", *LONG, "--db", db.url, "--once")
    assert db.row_counts()["pc_forecasts"] == 6 * 61


def test_sighup_reloads_and_a_bad_config_leaves_the_old_in_force(daemon, db):
    readings, config = hourly(21), Path("c.toml")
    save(readings[:-24])
    good = "log_format = 'json'\n[[sources]]\npath = 'load.csv'\n[defaults]\nmodel = '{}'"
    config.write_text(good.format("naive"))
    process = daemon("--config", config, "--db", db.url)
    eventually(lambda: origins(db) == {"load": 21})

    for count, bad in enumerate(
        (good.format("best"), good.format("far").replace("load.", "no.")), 1
    ):
        config.write_text(bad)
        process.send(signal.SIGHUP)
        eventually(lambda count=count: process.log.count("old config stays") == count)
    save(readings)
    eventually(lambda: origins(db) == {"load": 22})
    assert set(db.view("forecast_history").model) == {"naive"}

    config.write_text(good.format("far"))
    process.send(signal.SIGHUP)
    eventually(lambda: set(db.view("latest_forecast").model) == {"far"})
    assert process.stop() == 0
    assert {"watching", "published", "reloaded", "stopped"} <= {
        json.loads(line)["event"] for line in process.log.splitlines()
    }


def test_a_daemon_takes_no_huge_pages(daemon):
    process = daemon(save(hourly(2)))
    eventually(lambda: "watching" in process.log)
    assert "THP_enabled:\t0" in Path(f"/proc/{process.pid}/status").read_text()


def test_two_daemons_share_the_work_and_one_takes_over(daemon, db):
    readings = {f"s{k}": hourly(23, seed=k) for k in range(12)}

    def feed(days):
        save(fleet(**{name: own[: 24 * days] for name, own in readings.items()}))
        eventually(lambda: origins(db) == dict.fromkeys(readings, days + 1))

    save(fleet(**{name: own[:24] for name, own in readings.items()}))
    one, other = (daemon(*LONG, "--db", db.url, log=f"{k}.log") for k in range(2))
    eventually(lambda: "watching" in one.log and "watching" in other.log and len(origins(db)) == 12)
    feed(6)
    assert "published" in one.log
    assert "published" in other.log
    one.kill()
    feed(8)
    assert db.row_counts()["pc_forecasts"] == 12 * 8
    assert set(db.view("forecast_history").version) == {1}
    assert db.stored_readings() == 12 * 8 * 24


def test_a_daemon_that_wakes_after_its_lease_cannot_commit(daemon, db):
    save(hourly(20))
    options = ("load.csv", "--db", db.url)
    sleeper = daemon(*options, fault=faults.freeze_in_first_cycle, deadline_seconds=3)
    eventually(Path("frozen").exists)
    other = daemon(*options, log="other.log")
    eventually(lambda: "published" in other.log)
    sleeper.send(signal.SIGCONT)
    eventually(lambda: "lease has run out" in sleeper.log)
    assert "published" not in sleeper.log
    assert db.row_counts()["pc_forecasts"] == 1


def test_a_fit_that_never_returns_is_stopped_and_the_others_are_on_time(cli, daemon, db):
    def feed(days, **own):
        save(fleet(**{name: hourly(own.get(name, days)) for name in "abcd"}))

    feed(4)
    cli("run", *LONG, "--db", db.url, "--once")
    feed(5)
    Path("hang-a").touch()
    options = {"fault": faults.hanging_fits_among_others, "workers": 2, "deadline_seconds": 8}
    process = daemon(*LONG, "--db", db.url, **options)
    eventually(lambda: origins(db) == {"a": 5, "b": 6, "c": 6, "d": 6})
    assert "stopped" not in reasons(db)["a"]
    eventually(lambda: "stopped after deadline_seconds = 8" in reasons(db)["a"])

    Path("hang-a").unlink()
    feed(5, a=6)
    eventually(lambda: origins(db).get("a") == 7)
    assert "stopped" not in reasons(db)["a"]
    workers = psutil.Process(process.pid).children()
    process.kill()
    assert workers
    eventually(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))


def test_a_source_that_hangs_is_reported_and_the_others_are_on_time(daemon, db):
    Path("c.toml").write_text("sources = [{path = 'a.csv'}, {path = 'b.csv'}]")
    readings = hourly(6)
    for name in ("a.csv", "b.csv"):
        save(readings[:-24], name)
    process = daemon(
        "--config", "c.toml", "--db", db.url, fault=faults.hanging_sources, deadline_seconds=3
    )
    eventually(lambda: origins(db) == {"a": 6, "b": 6})
    Path("hang-a.csv").touch()
    eventually(lambda: "no answer within" in reasons(db)["a"])
    for name in ("a.csv", "b.csv"):
        save(readings, name)
    eventually(lambda: origins(db) == {"a": 6, "b": 7})
    Path("hang-a.csv").unlink()
    eventually(lambda: origins(db) == {"a": 7, "b": 7})
    Path("hang-a.csv").touch()
    assert process.stop() == 0


def test_the_clock_may_jump_either_way(daemon, db, receiver):
    Path("c.toml").write_text("[defaults.alerts]\nkinds = ['stale']\n" + receiver.sink())
    readings = hourly(14)
    save(readings[: 24 * 5])
    process = daemon("load.csv", "--config", "c.toml", "--db", db.url, fault=faults.movable_clock)
    eventually(lambda: origins(db) == {"load": 6})

    # A week asleep, and the week's readings come only some rounds after waking.
    Path("jump-0").write_text(str(7 * 86400))
    eventually(lambda: "clock jumped" in process.log)
    assert process.wait(1) is None
    save(readings[: 24 * 12])
    eventually(lambda: origins(db) == {"load": 13})
    issued = db.view("forecast_details", "issued_at")
    assert issued.origin.tolist() == [utc(f"2024-01-{day:02}") for day in range(6, 14)]

    Path("jump-1").write_text(str(-30 * 86400))
    eventually(lambda: process.log.count("clock jumped") == 2)
    save(readings)
    eventually(lambda: origins(db) == {"load": 15})
    assert (len(db.view("alert_history")), receiver.attempts) == (0, [])


def test_systemd_hears_that_the_daemon_is_ready_alive_and_stopping(daemon, monkeypatch):
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(120)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        process = daemon(save(hourly(3)))
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        process.send(signal.SIGTERM)
        assert (
            next(line for line in iter(lambda: systemd.recv(99), b"") if line != b"WATCHDOG=1")
            == b"STOPPING=1"
        )
