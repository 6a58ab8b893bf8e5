"""Backtests, replays and ``phasecast.forecast`` all tell the truth about the daemon."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from holidays import country_holidays

import phasecast
from tests.daemon.data import NUMBERS, fleet, hourly, save, utc


def backtest(cli, readings, *options):
    cli("backtest", save(readings), "--output", "out.csv", *options)
    return pd.read_csv("out.csv", converters=dict.fromkeys(NUMBERS, float))


@pytest.mark.parametrize("model", ["auto", "sp"])
def test_backtest_equals_what_replay_stored(cli, db, model):
    readings = hourly(50, start="2024-02-15")
    # The window holds a short day, a day without its last reading, and a day without any.
    readings = readings.drop(
        [pd.Timestamp("2024-04-01 23:00"), *readings["2024-04-02":"2024-04-02"].index]
    )
    options = ("--periods", 6, "--timezone", "Europe/Berlin", "--model", model)
    table = backtest(cli, readings, *options, "--horizon", 3)
    cli("replay", "load.csv", "--db", db.url, *options)

    assert list(table) == ["timestamp", "horizon", "model", *NUMBERS, "actual"]
    assert table.groupby("horizon").size().tolist() == [6 * 24 - 1] * 3
    assert table.timestamp[0] == "2024-03-30T00:00:00+01:00"
    table["valid_at"] = pd.to_datetime(table.timestamp, utc=True)
    stored = db.view("forecast_history")
    both = table.merge(stored, on=["valid_at", "horizon", "model"], suffixes=("", "_stored"))
    assert (both.horizon == 1).sum() == 6 * 24 - 1
    np.testing.assert_array_equal(both[NUMBERS], both[[f"{name}_stored" for name in NUMBERS]])
    assert (stored.issued_at == stored.origin).all()
    read = table.merge(db.view("observed"), on="valid_at", how="left")
    np.testing.assert_array_equal(read.actual, read.value)


@pytest.mark.parametrize("model", ["auto", "sp", "far", "naive"])
def test_changing_later_data_changes_no_earlier_forecast(cli, model):
    readings = hourly(50)
    changed = readings.where(readings.index < "2024-02-17", -5 * readings)
    one, other = (backtest(cli, r, "--periods", 6, "--model", model) for r in (readings, changed))
    pd.testing.assert_frame_equal(one[NUMBERS][:96], other[NUMBERS][:96], check_exact=True)
    assert (one[NUMBERS][96:] != other[NUMBERS][96:]).any(axis=None)


def test_a_second_replay_carries_on_where_the_first_ended(cli, db):
    readings = hourly(25)
    cli("replay", save(readings[:-48]), "--db", db.url, "--periods", 2)
    assert "2 cycles" in cli("replay", save(readings), "--db", db.url, "--periods", 4).out
    before = db.row_counts()
    assert before["pc_forecasts"] == 5
    assert "already" in cli("replay", "load.csv", "--db", db.url, "--periods", 4).out
    assert db.row_counts() == before


def test_models_are_compared_in_a_table_and_a_plot(cli):
    save(fleet(**{"=a": hourly(40), "b $x^$": hourly(40, seed=1)}))
    options = ("--series-column", "series", "--model", "far", "--model", "naive")
    result = cli(
        "backtest", "load.csv", "--periods", 3, *options, "--output", "o.csv", "--plot", "p.png"
    )
    rows = [line.split() for line in result.out.splitlines() if line.startswith(("far", "naive"))]
    assert [row[0] for row in rows] == ["far", "naive"] * 2
    assert rows[1][6] == "1.000"
    table = pd.read_csv("o.csv")
    assert set(table.series) == {"'=a", "b $x^$"}
    own = table[(table.series == "'=a") & (table.requested == "far")]
    assert float(rows[0][3]) == pytest.approx((own.forecast - own.actual).abs().mean(), rel=0.01)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_a_backtest_says_that_it_used_observed_covariates(cli):
    save(hourly(30).to_frame().assign(heat=np.arange(720) % 11))
    assert (
        "Observed values of heat"
        in cli(*["backtest", "load.csv", "--periods", "2", "--covariate", "heat"]).out
    )


def test_holidays_and_special_days_reach_the_model(cli):
    days = pd.date_range("2023-01-01", "2024-07-04")
    holidays = country_holidays("US")
    readings = hourly(
        len(days), days[0], level=np.array([0.6 if d in holidays else 1 for d in days])
    )
    listed = ", ".join(str(day.date()) for day in days if day in holidays)
    Path("own.toml").write_text(f"[defaults]\nspecial_days = [{listed}]")
    choices = ((), ("--holidays", "us"), ("--config", "own.toml"))
    plain, known, own = (backtest(cli, readings, "--periods", 1, *choice) for choice in choices)
    assert (known.forecast - known.actual).abs().mean() < (
        plain.forecast - plain.actual
    ).abs().mean() / 2
    np.testing.assert_allclose(own.forecast, known.forecast, rtol=0.02)


def test_forecast_of_a_table_equals_the_daemons(cli, sqlite):
    readings = hourly(30)[:-10]
    cli("run", save(readings, "table.csv"), "--db", sqlite.url, "--once", "--horizon", 2)
    table = phasecast.forecast(readings.reset_index(), horizon=2)
    latest = sqlite.view("latest_forecast", "valid_at")
    np.testing.assert_array_equal(table[["horizon", *NUMBERS]], latest[["horizon", *NUMBERS]])
    assert table.timestamp[0] == pd.Timestamp("2024-01-30")


def test_forecast_takes_the_papers_settings():
    table = hourly(30).reset_index()
    one, other = (
        phasecast.forecast(table, model="sp", sp={"order": order, "published": True})
        for order in (1, 2)
    )
    assert {*one.model, *other.model} == {"sp"}
    assert not np.allclose(one.forecast, other.forecast)


def test_forecast_takes_many_series_and_keeps_their_zone():
    table = fleet(a=hourly(30), b=hourly(30) * 10, c=hourly(1)[:1]).reset_index()
    table.columns = ["unique_id", "ds", "y"]
    table["ds"] = table.ds.dt.tz_localize("Asia/Tokyo")
    with pytest.warns(UserWarning, match="series 'c'.*1 reading"):
        result = phasecast.forecast(table)
    a, b = (result[result.unique_id == name] for name in "ab")
    assert (len(a), len(b)) == (24, 24)
    assert a.timestamp.iloc[0] == utc("2024-01-30 15:00")
    assert a.timestamp.iloc[0].hour == 0
    np.testing.assert_allclose(b.forecast, 10 * a.forecast, rtol=0.02)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (hourly(20), {"horizon": 0}, "horizon"),
        (hourly(20), {"modle": "sp"}, "did you mean 'model'"),
        (hourly(1)[:5], {}, "one complete day"),
        ([1, 2, 3], {}, "pandas"),
    ],
)
def test_forecast_names_what_is_wrong(table, options, words):
    with pytest.raises(ValueError, match=words):
        phasecast.forecast(table, **options)
