"""Trend windows in the daemon."""

from pathlib import Path

import numpy as np
import pandas as pd

from tests.daemon.data import fleet, hourly, save, utc


def test_each_cycle_stores_a_window_whose_level_follows_the_series(cli, db):
    readings = hourly(50, level=np.linspace(1, 1.5, 50))
    cli("replay", save(readings), "--db", db.url, "--periods", 7)
    windows = db.view("trend_history", "window_end, valid_at")
    assert windows.window_end.unique().tolist() == list(pd.date_range(utc("2024-02-13"), periods=8))
    assert (windows.valid_at.dt.floor("D") + pd.Timedelta(days=1) == windows.window_end).all()
    assert ((windows.trend_low < windows.trend) & (windows.trend < windows.trend_high)).all()
    levels = db.view("trend_levels", "window_end")
    assert levels.level.is_monotonic_increasing
    np.testing.assert_allclose(levels.level.iloc[-1], readings[-28 * 24 :].mean(), rtol=0.03)
    assert len(levels.groupby(["basis", "basis_size"])) == 1

    (report,) = cli("trend", "--db", db.url, "--json", "--plot", "t.png").json
    assert [row["level"] for row in report["levels"]] == levels.level.tolist()
    assert f"{levels.level.iloc[-1]:.1f}" in cli("trend", "load", "--db", db.url).out
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_a_window_that_cannot_be_fitted_is_explained_and_the_forecast_goes_out(cli, db):
    Path("c.toml").write_text("[defaults]\nwindows = [{periods = 14}, {periods = 20, size = 99}]")
    cli("run", save(hourly(30)), "--config", "c.toml", "--db", db.url, "--once")
    (status,) = db.view("series_status").itertuples()
    assert status.state == "ok"
    assert "no trend for the last 20 days" in status.reason
    assert set(db.view("trend_history").window_periods) == {14}
    assert len(db.view("latest_forecast")) == 168


def test_a_group_is_one_window_and_waits_for_all_its_series(cli, db):
    Path("c.toml").write_text(
        "[defaults]\nmodel = 'naive'\n[groups.all]\nseries = ['r*']\n[groups.typo]\nseries = ['x']"
    )
    regions = {f"r{k}": hourly(13, seed=k, level=1 + k / 10) for k in range(6)}

    def run(days, **exceptions):
        table = fleet(**{n: r[: 24 * exceptions.get(n, days)] for n, r in regions.items()})
        options = ("--config", "c.toml", "--series-column", "series", "--db", db.url)
        cli("run", save(table), *options, "--once")
        levels = db.read("SELECT * FROM trend_levels WHERE series = 'all' ORDER BY window_end")
        return levels, db.view("series_status").set_index("series").reason

    run(10)
    levels, reasons = run(13, r2=11)
    assert levels.window_end.dt.day.tolist() == [11, 12]
    assert "waits for r2" in reasons["all"]
    assert "no series is named 'x'" in reasons["typo"]
    levels, _ = run(13)
    assert levels.window_end.dt.day.tolist() == [11, 12, 13, 14]
    last_day = np.mean([r[-24:] for r in regions.values()])
    np.testing.assert_allclose(levels.level.iloc[-1], last_day, rtol=0.04)
    before = db.row_counts()
    run(13)
    assert db.row_counts() == before
