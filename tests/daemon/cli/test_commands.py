"""The smaller commands, and what every command does with bad input."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.daemon.data import fleet, hourly, save

GOOD = "timestamp,value\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n2024-01-01 02:00,3\n"


@pytest.mark.parametrize("command", [("run", "--once"), ("run",), ("replay", "--periods", 1)])
@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", (), ["bad.csv", "empty"]),
        (GOOD, ("--value", "load"), ["bad.csv", "load"]),
        (GOOD.replace(",2\n", ",2x?\n"), (), ["bad.csv", "line 3", "2x?"]),
        (GOOD, ("--timezone", "Berlin"), ["Europe/Berlin"]),
        (GOOD, ("--holidays", "AU-XX"), ["VIC"]),
        (GOOD, ("--where", "x"), ["COLUMN=VALUE"]),
        (GOOD, ("--model", "best"), ["naive"]),
    ],
)
def test_bad_input_exits_2_and_creates_no_database(cli, command, text, options, words):
    Path("bad.csv").write_text(text)
    message = cli(*command, "bad.csv", *options, status=2).err
    assert all(word in message for word in words), message
    assert [path.name for path in Path().iterdir()] == ["bad.csv"]


def test_bad_input_leaves_an_existing_database_untouched(cli, db):
    path = save(hourly(5))
    cli("run", path, "--db", db.url, "--once")
    before = db.row_counts(), db.view("series_status")
    path.write_text(path.read_text() + "2024-01-06 00:00:00,5\n2024-01-06 01:00:00,five\n")
    assert "line 123" in cli("run", path, "--db", db.url, "--once", "--strict", status=2).err
    assert db.row_counts() == before[0]
    pd.testing.assert_frame_equal(db.view("series_status"), before[1])
    assert "line 123" in cli("run", path, "--db", db.url, "--once").err
    assert db.stored_readings() == 121


def test_one_bad_source_does_not_stop_the_others(cli):
    save(hourly(5))
    Path("phasecast.toml").write_text("sources = [{path = 'gone.csv'}, {path = 'load.csv'}]")
    assert "gone.csv" in cli("run", "--once", status=1).err
    assert len(cli("forecast", "load", "--json").json) == 168


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("status", "no phasecast database"),
        ("run --once", "nothing to read"),
        ("run load.csv --once --db load.csv", "not a SQLite database"),
        ("run load.csv --once --db no/such.db", "does not exist"),
        ("run load.csv --once --db mysql://me:hunter2@localhost/x", "not supported"),
        ("status --db postgresql://me:x@hunter2@localhost/x", "%40"),
        ("status --db password=hunter2", "a path or a URL"),
        ("backtest load.csv --periods 5", "--periods 4 or fewer"),
        ("backtest load.csv --periods 1 --output load.csv", "is the input file"),
        ("backtest load.csv --periods 1 --plot p.doc", ".png"),
        ("simulate load.csv", "--force"),
    ],
)
def test_bad_usage_is_explained_and_harms_nothing(cli, arguments, words):
    before = save(hourly(5)).read_bytes()
    message = cli(*arguments.split(), status=2).err
    assert words in message
    assert "hunter2" not in message
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"load.csv": before}


def test_an_absent_server_exits_1_without_showing_the_password(cli, tmp_path):
    url = f"postgresql://me:hunter2@/x?host={tmp_path}&password=hunter2"
    message = cli("status", "--db", url, status=1).err
    assert "failed" in message
    assert "hunter2" not in message


def test_simulate_init_check_run(cli):
    cli("simulate", "days.csv", "--days", 30, "--series", 2, "--last-day", "2024-05-31")
    Path("etc").mkdir()
    options = ("--series-column", "series", "--timezone", "Europe/Rome", "--holidays", "IT")
    cli("init", "days.csv", "--config", "etc/my.toml", *options)
    report = cli("check", "--config", "etc/my.toml").out
    assert "simulated-2: 720 readings up to 2024-05-31 23:00 Europe/Rome" in report
    assert not Path("etc/phasecast.db").exists()
    cli("run", "--config", "etc/my.toml", "--once")
    status = cli("status", "--db", "etc/phasecast.db", "--json").json
    assert [row["series"] for row in status] == ["simulated-1", "simulated-2"]
    assert status[0]["last_reading_at"] == "2024-05-31T21:00:00+00:00"


def test_forecast_shows_the_stored_numbers_and_names_as_text(cli, db):
    name = "[bold]$x^$ \x1b[31m"
    cli(
        "run",
        save(fleet(**{name: hourly(20)})),
        "--series-column",
        "series",
        "--db",
        db.url,
        "--once",
    )
    shown = cli("forecast", "--db", db.url, "--plot", "f.svg").out
    (row,) = (line for line in shown.splitlines() if line.startswith("Sun 2024-01-21 18:00"))
    assert float(row.split()[3]) == round(db.view("latest_forecast", "valid_at").forecast[18], 1)
    for text in (shown, cli("status", "--db", db.url).out, Path("f.svg").read_text()):
        assert "[bold]$x^$ \\x1b[31m" in text
        assert "\x1b" not in text
    assert "no series 'other'" in cli("forecast", "other", "--db", db.url, status=2).err


def test_reading_commands_load_no_model(cli):
    cli("run", save(hourly(3)), "--once")
    for command in ("status", "forecast", "--help"):
        call = [sys.executable, "-X", "importtime", "-m", "phasecast", command]
        imports = subprocess.run(call, capture_output=True, text=True, check=True).stderr
        assert "typer" in imports
        assert not {"numba", "sklearn", "fastapi"} & set(imports.split())
