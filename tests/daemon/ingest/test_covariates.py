"""Named covariates: their sources, their versions, and what was known when."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import time_machine

import phasecast
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.resampling import onto_grid
from phasecast.readings import Readings, Versions
from phasecast.storage.database import open_database
from phasecast.storage.inputs.covariates import read_covariate, store_versions, stored_covariates
from tests.adapters.sources.servers import website
from tests.daemon.data import NUMBERS, fleet, hourly, save, utc
from tests.daemon.web.api.serving import BEARER, body, serving
from tests.manual import blocks
from tests.processes import ROOT

DAYS = 50
STAMPS = pd.date_range("2024-01-01", periods=24 * (DAYS + 9), freq="h", name="timestamp")
# Each day's weather is a surprise, and the load follows it.
WEATHER = pd.Series(np.random.default_rng(0).normal(15, 5, DAYS + 9).repeat(24), STAMPS)
LOAD = (hourly(DAYS + 9) + 4 * WEATHER).rename("value")
END = STAMPS[24 * DAYS]
CONFIG = """
[[sources]]
path = "load.csv"
[[sources]]
path = "weather.csv"
role = "covariate"
name = "temperature"
known_at = "issued"
[defaults]
covariates = ["temperature"]
windows = []
"""


def versions(error=0.0):
    """Forecasts made at 06:00 for the next three days, and each day's truth on the day after."""
    rng, tables = np.random.default_rng(1), []
    for day in STAMPS[: 24 * DAYS : 24]:
        values = WEATHER[day - pd.Timedelta("1D") : day + pd.Timedelta("95h")].copy()
        values[day:] += rng.normal(0, error, 4).repeat(24)
        tables.append(pd.DataFrame({"issued": day + pd.Timedelta("6h"), "value": values}))
    return pd.concat(tables)


def prepare(weather, load=LOAD[: 24 * DAYS]):
    Path("phasecast.toml").write_text(CONFIG)
    save(weather, "weather.csv")
    return save(load)


def tomorrow(db):
    return db.read("SELECT * FROM latest_forecast WHERE horizon = 1 ORDER BY series, valid_at")


def open_meteo(values):
    return {
        **{"latitude": 52.52, "longitude": 13.419998, "generationtime_ms": 0.1, "elevation": 38.0},
        **{"utc_offset_seconds": 0, "timezone": "GMT", "timezone_abbreviation": "GMT"},
        "hourly_units": {"time": "iso8601", "temperature_2m": "°C"},
        "hourly": {
            "time": values.index.strftime("%Y-%m-%dT%H:%M").tolist(),
            "temperature_2m": [None] * 30 + values[30:].round(1).tolist(),
        },
    }


def test_the_manuals_open_meteo_example_serves_a_fleet_at_another_step(cli, db):
    halves = LOAD.resample("30min").ffill()
    known = halves[halves.index < END]
    save(fleet(north=known, south=2 * known))
    (config,) = blocks(ROOT / "docs" / "covariates.md", "toml")
    config = config.replace('"load.csv"', '"load.csv"\nseries_column = "series"')
    with website() as server:
        Path("phasecast.toml").write_text(config.replace("https://api.open-meteo.com", server.url))
        server.answer = lambda _: open_meteo(WEATHER)
        assert "temperature: 1,386 values" in cli("check", "--db", db.url).out
        cli("run", "--once", "--db", db.url)
        first, counts = tomorrow(db), db.row_counts()
        actual = halves[END:][:48].to_numpy()
        assert np.abs(first.forecast / np.append(actual, 2 * actual) - 1).mean() < 0.05
        assert db.view("series_status").state.tolist() == ["ok", "ok"]
        cli("run", "--once", "--db", db.url)
        assert db.row_counts() == counts

        server.answer = lambda _: open_meteo(WEATHER + 3 * (WEATHER.index >= END))
        with time_machine.travel(pd.Timestamp.now("UTC") + pd.Timedelta("1h")):
            cli("run", "--once", "--db", db.url)
    rise = (tomorrow(db).forecast - first.forecast).groupby(first.series).mean()
    np.testing.assert_allclose(rise, [12, 24], rtol=0.35)
    history = db.view("covariate_history")
    assert history.groupby("known_at").size().tolist() == [1386, 9 * 24]


def test_nothing_after_the_issue_time_changes_a_backtest(cli):
    def backtest(weather, load):
        options = ("--config", "phasecast.toml", "--periods", 2, "--issue-at", "-14h")
        printed = cli("backtest", prepare(weather, load), *options, "--output", "out.csv").out
        assert "stood in" not in printed
        return pd.read_csv("out.csv")[NUMBERS][:24]

    weather, load = versions(1.0), LOAD[: 24 * DAYS]
    issued = END - pd.Timedelta("2D") - pd.Timedelta("14h")
    plain = backtest(weather, load)
    late = weather.assign(value=weather.value.where(weather.issued <= issued, 99.0))
    # Even a correction of the distant past must stay unseen.
    recast = pd.DataFrame({"issued": issued + pd.Timedelta("1s"), "value": -WEATHER})
    changed = backtest(pd.concat([late, recast]), load.where(load.index < issued, 1.0))
    pd.testing.assert_frame_equal(changed, plain, check_exact=True)
    newest = (weather.issued == issued - pd.Timedelta("4h")) & (weather.index > issued.ceil("D"))
    warmer = backtest(weather.assign(value=weather.value + 3 * newest), load)
    assert (warmer.forecast - plain.forecast).mean() > 6


def test_a_backtest_reads_the_versions_that_a_replay_stored_and_agrees_with_it(cli, sqlite):
    options = ("--config", "phasecast.toml", "--db", sqlite.url, "--periods", 3)
    file = prepare(versions(1.0))
    Path("phasecast.toml").write_text(CONFIG + 'issue_at = ["10:00"]')
    cli("replay", file, *options)
    Path("phasecast.toml").write_text('[defaults]\ncovariates = ["temperature"]')
    cli("backtest", file, *options, "--issue-at", "10h", "--output", "out.csv")
    stored = sqlite.read("SELECT * FROM scheduled_forecast WHERE horizon = 0 ORDER BY valid_at")
    np.testing.assert_allclose(pd.read_csv("out.csv")[NUMBERS], stored[NUMBERS], rtol=1e-12)


def test_the_first_bands_hold_the_weather_forecasts_own_error(cli, sqlite):
    widths = []
    for error in (0.0, 3.0):
        sqlite.wipe()
        prepare(versions(error))
        cli("run", "--once", "--db", sqlite.url)
        widths.append((tomorrow(sqlite).q95 - tomorrow(sqlite).q05).mean())
    # An error of 3 degrees moves the load by 12, whose 90% interval is 39 wide.
    assert 39 * 0.75 < np.sqrt(widths[1] ** 2 - widths[0] ** 2) < 39 * 2


def test_a_covariate_that_stops_is_reported_and_the_forecast_goes_on(cli, sqlite):
    weather = versions()
    ahead = pd.DataFrame({"issued": weather.issued.max(), "value": WEATHER[END:][: 24 * 6]})
    for days, words in ((0, None), (4, "not been renewed for 5 days"), (7, "no temperature is")):
        prepare(pd.concat([weather, ahead]), LOAD[: 24 * (DAYS + days)])
        cli("run", "--once", "--db", sqlite.url)
        (status,) = sqlite.view("series_status").itertuples()
        assert (status.state, status.model) == ("degraded" if words else "ok", "auto")
        assert not words or words in status.reason
        assert tomorrow(sqlite).valid_at[0] == utc(END) + pd.Timedelta(days=days)
    assert "degraded" in sqlite.view("alert_history").kind.tolist()


def test_a_pushed_covariate_is_used_and_a_broken_source_stops_nothing(cli, db):
    prepare(pd.DataFrame({"issued": "soon", "value": WEATHER}))
    failed = cli("run", "--once", "--db", db.url, status=1)
    assert "the column issued has 'soon', which is no time" in failed.out + failed.err
    assert "check what feeds it" in db.view("series_status").reason[0]
    with serving(db.url) as http:

        def push(values, headers=BEARER, **more):
            route = "/api/v1/covariates/temperature/readings"
            return http.post(route, json=body(values, **more), headers=headers)

        assert push(WEATHER, headers={}).status_code == 401
        assert push(WEATHER, known_at="2999-01-01T00:00:00Z").status_code == 422
        assert push(WEATHER).json() == {"covariate": "temperature", "stored": len(WEATHER)}
        assert push(WEATHER).json()["stored"] == 0
        counts = [push(WEATHER, known_at="2024-01-01T00:00:00Z").json()["stored"] for _ in "12"]
        assert counts == [len(WEATHER), 0]
    Path("phasecast.toml").write_text('[defaults]\ncovariates = ["temperature"]')
    cli("run", "load.csv", "--config", "phasecast.toml", "--once", "--db", db.url)
    assert db.view("series_status").state.tolist() == ["ok"]
    helped = tomorrow(db)[NUMBERS]
    table = pd.DataFrame({"value": LOAD[: 24 * DAYS], "temperature": WEATHER, "unique_id": "load"})
    as_column = phasecast.forecast(table, value="value", covariates=["temperature"])
    np.testing.assert_allclose(helped.forecast, as_column.forecast, rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            '["temperature"]',
            '["temp"]',
            "nothing feeds the covariate 'temp' (there are temperature)",
        ),
        ('role = "covariate"', "", 'add role = "covariate"'),
        ("known_at", 'covariates = ["a"]\nknown_at', "a covariate has no covariates"),
    ],
)
@pytest.mark.parametrize("command", [("run", "--once"), ("check",)])
def test_bad_settings_are_refused_at_the_start(cli, command, old, new, words):
    prepare(versions()[:50])
    Path("phasecast.toml").write_text(CONFIG.replace(old, new))
    assert words in " ".join(cli(*command, status=2).err.split())
    assert not Path("phasecast.db").exists()


def test_stored_versions_answer_as_those_in_memory_and_as_a_plain_search(db):
    rng = np.random.default_rng(0)
    rows = [(int(t), int(k), rng.normal()) for t, k in rng.integers(10, 30, (150, 2))]
    kept = Versions.joined([Versions(*map(np.array, zip(*rows, strict=True)))])
    with open_database(db.url, create=True) as database:
        with database.writing() as connection:
            store_versions(connection, "it's", kept)
            (stored,) = stored_covariates(connection).values()
        for as_of in (None, 5, 10, 17, 40):
            until = as_of if as_of and as_of >= 10 else 99
            known = sorted((row for row in rows if row[1] <= until), key=lambda row: row[1])
            plain = sorted({t: value for t, _, value in known if 12 <= t < 25}.items())
            for found in (
                kept.as_known(12, 25, as_of),
                read_covariate(database, stored, 12, 25, as_of),
            ):
                assert list(zip(found.times, found.values, strict=True)) == plain


@pytest.mark.parametrize(
    ("hours", "values", "expected"),
    [
        ([0, 0.5, 1, 1.5], [1, 3, 5, 7], [2, 6] + [np.nan] * 22),
        ([0, 3, 6, 20, 23], [0, 3, 6, 9, 9], [*range(7), *[np.nan] * 13, 9, 9, 9, 9]),
        ([-24, 0, 24], [1, 2, 3], [2] * 24),
    ],
)
def test_another_step_is_averaged_interpolated_or_held(hours, values, expected):
    grid = Grid("day", 3600)
    times = grid.start(100) + (3600 * np.array(hours)).astype(np.int64)
    curves = onto_grid(Readings(times, np.array(values, float)), grid, range(100, 101))
    np.testing.assert_allclose(curves[0], expected)


@pytest.mark.parametrize("issued", ["9999-12-31T23:59-05:00", "2204-01-01", "0001-01-01T00:00+05"])
def test_an_impossible_known_at_is_refused_and_stops_no_series(cli, sqlite, issued):
    prepare(pd.DataFrame({"issued": issued, "value": WEATHER[:48]}), LOAD[:72])
    failed = cli("run", "--once", "--db", sqlite.url, "--model", "naive", status=1)
    assert f"has '{issued}', when nothing can have become known" in failed.out + failed.err
    assert len(tomorrow(sqlite)) == 24


def test_a_second_replay_stores_no_version_again(cli, sqlite):
    file = prepare(WEATHER[:240], LOAD[:120])
    Path("phasecast.toml").write_text(CONFIG.replace('known_at = "issued"', ""))
    options = ("--config", "phasecast.toml", "--db", sqlite.url, "--model", "naive")
    for day in ("2024-06-01", "2024-06-02"):
        with time_machine.travel(utc(day).to_pydatetime()):
            cli("replay", file, *options, "--periods", 1)
    assert len(sqlite.view("covariate_history")) == 240


def test_a_daemon_whose_only_source_is_a_covariate_forecasts_pushed_series(cli, sqlite):
    prepare(versions()[:50])
    Path("phasecast.toml").write_text(CONFIG.replace('[[sources]]\npath = "load.csv"', ""))
    with open_database(sqlite.url, create=True), serving(sqlite.url) as http:
        http.post("/api/v1/series/load/readings", json=body(LOAD[:72]), headers=BEARER)
    cli("run", "--once", "--db", sqlite.url, "--model", "naive")
    assert len(tomorrow(sqlite)) == 24


@pytest.mark.parametrize("command", ["backtest", "replay"])
def test_bands_from_before_the_first_version_see_no_later_one(cli, sqlite, command):
    def upper_edge(*weather):
        sqlite.wipe()
        options = ("--config", "phasecast.toml", "--db", sqlite.url, "--periods", 1)
        if command == "backtest":
            cli(command, prepare(pd.concat(weather)), *options, "--output", "out.csv")
            return pd.read_csv("out.csv").q95
        cli(command, prepare(pd.concat(weather)), *options)
        return tomorrow(sqlite).q95

    first = pd.DataFrame({"issued": END - pd.Timedelta("3D"), "value": WEATHER})
    recast = pd.DataFrame({"issued": END + pd.Timedelta("1h"), "value": -WEATHER})
    np.testing.assert_array_equal(upper_edge(first, recast), upper_edge(first))
