from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.daemon.data import fleet, hourly, save


def test_json_has_the_figures_of_the_contract(cli):
    readings = hourly(3).drop(pd.Timestamp("2024-01-02 05:00"))
    found = cli("inspect", save(readings), "--json", "--timezone", "Europe/Berlin").json
    figures = {
        "readings": 71,
        "first_utc": "2023-12-31T23:00:00Z",
        "last_utc": "2024-01-03T22:00:00Z",
        "sum": pytest.approx(readings.sum()),
        "step_seconds": 3600,
        "missing": 1,
    }
    assert found == {
        **figures,
        "set_aside": 0,
        "notes": [],
        "series": [{"name": "load", **figures}],
    }
    assert not Path("phasecast.db").exists()


def test_many_series_are_added_up_and_listed(cli):
    table = fleet(a=hourly(2), b=hourly(3)[::2])
    found = cli("inspect", save(table), "--series-column", "series", "--json").json
    assert (found["readings"], found["step_seconds"]) == (84, None)
    assert [(s["name"], s["step_seconds"]) for s in found["series"]] == [("a", 3600), ("b", 7200)]


def test_months_have_no_step_in_seconds_and_a_wide_table_is_forecast(cli, sqlite):
    months = pd.period_range("2015-01", periods=96, freq="M", name="month")
    path = save(pd.DataFrame({"north": months.month * 1.5, "south": months.month + 7}, months))
    assert "--wide" in cli("inspect", path, status=2).err
    assert cli("inspect", path, "--wide", "--json").json["step_seconds"] is None
    cli("run", path, "--wide", "--once", "--db", sqlite.url)
    latest = sqlite.view("latest_forecast")
    assert latest.series.value_counts().to_dict() == {"north": 12, "south": 12}


def test_words_say_what_was_read_assumed_and_dropped(cli):
    readings = hourly(3).astype(object)
    readings.iloc[[4, 9]] = -999, "\x1b[2Joops"
    out = cli("inspect", save(readings)).out
    for words in ("'timestamp' (--time)", "UTC, as none was given", "1 hour", "--missing=-999"):
        assert words in out
    assert "line 11 was set aside" in out
    assert "\x1b" not in out
    assert "line 11" in cli("inspect", "load.csv", "--strict", status=2).err


@pytest.mark.parametrize(
    ("gaps", "step", "note"),
    [
        ([3600] * 20 + [900] * 40, 900, "changes from 1 hour to 15 minutes at 2024-01-01 20:00"),
        ([897, 904, 902, 899] * 9, 900, "jitter"),
        ([600, 130, 950, 410, 1500] * 9, 600, "irregular"),
    ],
)
def test_spacing_is_described(cli, gaps, step, note):
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.cumsum(gaps), unit="s")
    found = cli("inspect", save(pd.Series(1, stamps, name="value")), "--json").json
    assert found["step_seconds"] == step
    assert [note in text for text in found["notes"]] == [True]


def test_options_come_from_the_config_too(cli):
    save(hourly(2).cumsum())
    Path("c.toml").write_text("[[sources]]\npath = 'load.csv'\ncounter = true")
    found = cli("inspect", "load.csv", "--config", "c.toml", "--json").json
    assert found["sum"] == pytest.approx(hourly(2)[1:].sum())


def test_value_given_twice_is_warned_of(cli):
    Path("two.csv").write_text("time,day,night\n2024-01-01,1,20\n2024-01-02,3,40\n")
    twice = cli("inspect", "two.csv", "--json", "--value", "day", "--value", "night")
    assert twice.json["sum"] == 60
    assert "only the last, 'night', is read; --value 'day+night' adds" in twice.err
    added = cli("inspect", "two.csv", "--json", "--value", "day+night")
    assert (added.json["sum"], added.err) == (64, "")
