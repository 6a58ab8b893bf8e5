"""``phasecast regress``, on simulated pairs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.studies.regression_simulation import simulate_pairs

DAYS = 42
PAIRS = simulate_pairs(DAYS, np.random.default_rng(0), n_points=24)


def save_series(step="h", **columns):
    flat = {name: curves.ravel() for name, curves in columns.items()}
    stamps = pd.date_range("2024-01-01", periods=len(flat["load"]), freq=step, name="timestamp")
    pd.DataFrame(flat, stamps).to_csv("load.csv")
    return "load.csv"


def save_table(name, curves, axis):
    table = pd.DataFrame(curves.T, pd.Index(axis, name="age")).add_prefix("child ")
    table.sample(frac=1, axis=1, random_state=len(name)).to_csv(name)
    return name


def assert_dependence_found(report):
    errors = report["cross_validated_error"]
    assert report["converged"]
    assert report["tests"][0]["p_value"] < 0.01
    assert report["blocks"]["timing_on_timing"][0][0] == pytest.approx(0.8, abs=0.2)
    assert errors["warped"] < errors["ordinary"] < errors["mean"]


def test_a_lagged_covariate_predicts_the_value(cli):
    path = save_series(load=PAIRS.y, heat=np.roll(PAIRS.x, -1, axis=0))
    report = cli("regress", path, "--covariate", "heat", "--lag", 1, "--folds", 3, "--json").json
    assert_dependence_found(report)
    assert report["pairs"] == DAYS - 1
    assert report["x"]["knots"] == pytest.approx([0.4 * 23], abs=0.7)


def test_the_morning_predicts_the_evening_for_people_and_in_a_plot(cli):
    path = save_series("30min", load=np.hstack([PAIRS.x, PAIRS.y]))
    options = "--split", 12, "--knots-y", 19, "--working-days", "--folds", 2, "--plot", "fit.svg"
    out = cli("regress", path, *options).out
    for words in ("30 working days", "knots at 19 (hour", "y timing on x timing", "ordinary"):
        assert words in out
    assert "Regression surface" in Path("fit.svg").read_text()


def test_two_tables_are_paired_by_name_on_uneven_axes(cli):
    kept = np.delete(np.arange(24), [1, 3, 22])
    tables = save_table("x.csv", PAIRS.x[:, kept], kept), save_table("ys.csv", PAIRS.y, range(24))
    assert_dependence_found(cli("regress", *tables, "--folds", 3, "--json").json)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "nothing to predict from"),
        (("--split", 23), "nearer the middle"),
        (("--lag", 1, "--periods", 5), "too few curves: 5 pairs"),
        (("--lag", 100), "lower --lag"),
        (("--lag", 1, "--knots-x", "15,8"), "out of order"),
        (("--lag", 1, "--knots-y", "30"), "between 0 and 23"),
        (("--lag", 1, "--knots-y", "noon"), "not a list of numbers"),
        (("load.csv", "--lag", 1), "do not apply"),
    ],
)
def test_bad_usage_exits_2_with_the_mend(cli, options, words):
    assert words in cli("regress", save_series(load=PAIRS.y), *options, status=2).err


def test_tables_of_unequal_width_are_refused(cli):
    tables = save_table("x.csv", PAIRS.x, range(24)), save_table("y.csv", PAIRS.y[1:], range(24))
    assert "x.csv has 42 curves and y.csv has 41" in cli("regress", *tables, status=2).err
