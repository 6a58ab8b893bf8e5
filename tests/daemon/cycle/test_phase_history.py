"""The timing of each period, as the views publish it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.daemon.data import hourly, save, utc

LATE = np.arange(70) % 7 >= 5
READINGS = hourly(70, delay_hours=2.0 * LATE)


def phases(db):
    table = db.view("phase_history", "period_start, state")
    return table[table.horizon.isna()], table[table.horizon.notna()]


@pytest.mark.parametrize("model", ["auto", "sp"])
def test_late_weekends_are_reported_and_foreseen(cli, db, model):
    cli("run", save(READINGS), "--once", "--db", db.url, "--model", model)
    observed, coming = phases(db)
    assert observed.period_start.tolist() == list(pd.date_range(utc("2024-01-01"), periods=70))
    assert (observed.probability == 1).all()
    hours = observed.shift_seconds.to_numpy() / 3600
    assert 1.2 < hours[LATE].mean() - hours[~LATE].mean() < 2.5
    assert coming.groupby("horizon").probability.sum().tolist() == pytest.approx([1] * 7)
    expected = (coming.shift_seconds * coming.probability).groupby(coming.horizon).sum() / 3600
    assert expected.iloc[5:].min() > expected.iloc[:5].max() + 0.8


def test_each_period_has_one_row_through_updates_and_corrections(cli, db):
    readings = READINGS.copy()
    for days in (60, 61, 64):
        cli("run", save(readings[: 24 * days]), "--once", "--db", db.url, "--horizon", 2)
    before = phases(db)[0].set_index("period_start").shift_seconds
    readings.loc["2024-02-28"] = np.roll(readings.loc["2024-02-28"].to_numpy(), 2)
    cli("run", save(readings[: 24 * 64]), "--once", "--db", db.url, "--horizon", 2)
    observed, coming = phases(db)
    assert observed.period_start.tolist() == list(pd.date_range(utc("2024-01-01"), periods=64))
    moved = observed.set_index("period_start").shift_seconds - before
    assert moved[utc("2024-02-28")] > 3600
    assert set(zip(coming.horizon, coming.period_start, strict=True)) == {
        (1, utc("2024-03-05")),
        (2, utc("2024-03-06")),
    }


def test_a_model_without_phase_leaves_no_outdated_forecast(cli, db):
    for model in ("auto", "far"):
        cli("run", save(READINGS), "--once", "--db", db.url, "--model", model)
    observed, coming = phases(db)
    assert (len(observed), len(coming)) == (70, 0)


def test_trend_windows_keep_each_periods_warp_until_it_is_old(cli, db):
    delays = np.zeros(50)
    delays[[16, 38]] = 2, -2
    readings = hourly(50, delay_hours=delays)
    Path("c.toml").write_text("[defaults.retention]\nevery_window = 30\n")
    cli("run", save(readings[: 24 * 40]), "--once", "--db", db.url, "--config", "c.toml")
    warps = db.view("trend_warps", "valid_at").set_index("valid_at").shift_seconds
    assert warps.index.tolist() == list(pd.date_range(utc("2024-01-13"), periods=28 * 24, freq="h"))
    assert warps["2024-01-17 06:00":"2024-01-17 20:00"].mean() > 3600
    assert warps["2024-02-08 06:00":"2024-02-08 20:00"].mean() < -3600

    Path("c.toml").write_text("[defaults.retention]\nevery_window = 5\n")
    cli("run", save(readings), "--once", "--db", db.url, "--config", "c.toml")
    kept = db.view("trend_warps", "valid_at").valid_at
    assert kept.is_unique
    assert utc("2024-02-14") <= kept.min() < kept.max() == utc("2024-02-19 23:00")


def test_another_period_leaves_no_rows_of_the_old_one(cli, db):
    cli("run", save(READINGS), "--once", "--db", db.url)
    cli("run", save(READINGS), "--once", "--db", db.url, "--period", "week", "--model", "naive")
    assert db.view("phase_history").empty


def test_imports_and_corrections_leave_no_phases_older_than_results_are_kept(cli, sqlite):
    Path("c.toml").write_text("[defaults.retention]\nresults = 10\n")
    corrected = READINGS.copy()
    corrected.iloc[-50] += 1
    for readings in (READINGS, corrected):
        cli("run", save(readings), "--once", "--db", sqlite.url, "--config", "c.toml")
        observed, coming = phases(sqlite)
        assert observed.period_start.tolist() == list(pd.date_range(utc("2024-03-01"), periods=10))
        assert coming.horizon.nunique() == 7
