"""Print and save backtests. A comparison is the backtests of one series by several models."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from phasecast.adapters.outputs.formats import spreadsheet_text
from phasecast.daemon.cli.output_files import replacing
from phasecast.daemon.offline.backtest import COLUMNS, Backtest
from phasecast.daemon.terminal import number_format, print_table, printable

_SCORES = ("horizon", "rmse", "mae", "peak error", "pinball", "rmse/naive", "q05-q95", "band")


def print_scores(comparison: Sequence[Backtest]) -> None:
    """Print each model's mean scores over the periods, at each horizon."""
    series, grid, origins = (first := comparison[0].timeline).series, first.grid, first.origins
    issued = "" if comparison[0].issue_at is None else f", {when_issued(comparison[0])}"
    print(f"{printable(series.name)}: the last {len(origins) - 1} {grid.period}s{issued}")
    if comparison[0].scores.empty:
        print("They have no readings to score.\n")
        return
    number = number_format(run.scores["rmse"].mean() for run in comparison)
    rows = []
    for run in comparison:
        for horizon, mean in run.scores.groupby("horizon").mean(numeric_only=True).iterrows():
            errors = [number(mean[name]) for name in ("rmse", "mae", "peak", "pinball")]
            ratio = f"{mean['rmse'] / mean['naive_rmse']:.3f}" if mean["naive_rmse"] else "-"
            held = [f"{mean[name]:.0%}" for name in ("coverage", "band_held")]
            rows.append([run.model, str(horizon), *errors, ratio, *held])
    print_table(("model", *_SCORES), rows, numeric=_SCORES)
    print("q05-q95: readings inside. band: whole curves inside. Both should be near 90%.")
    for run in comparison:
        stand_ins = run.table[run.table["model"] != run.model].groupby("model")["period"].nunique()
        for name, count in stand_ins.items():
            print(f"{name} stood in for {run.model} on {count} of the {grid.period}s.")
    lagged = (
        series.linked if series.settings.regression and series.settings.regression.lag else None
    )
    earliest = grid.after_start(origins[0], comparison[0].issue_at or 0)
    versioned = [name for name, own in first.shared.items() if own.first_known <= earliest]
    if peeked := [name for name in series.covariates if name not in (lagged, *versioned)]:
        print(
            f"Observed values of {printable(', '.join(peeked))} stood in for "
            "forecasts of them, so real errors will be larger."
        )
    print()


def when_issued(run: Backtest) -> str:
    period = run.timeline.grid.period
    if not run.issue_at:
        return f"one {period} ahead" if run.issue_at is None else f"issued at each {period}'s start"
    hours = abs(run.issue_at) / 3600
    span = f"{hours / 24:g} d" if hours % 24 == 0 else f"{hours:g} h"
    return f"issued {span} {'after' if run.issue_at > 0 else 'before'} each {period}'s start"


def write_forecasts(path: Path, comparisons: Sequence[Sequence[Backtest]]) -> None:
    """Write the CSV. It names the series, and the model asked for, only if there are several."""
    tables = []
    for comparison in comparisons:
        for run in comparison:
            table = run.table[[*COLUMNS, "actual"]]
            table = table.assign(timestamp=[stamp.isoformat() for stamp in table["timestamp"]])
            if len(comparisons) > 1:
                table = table.assign(series=spreadsheet_text(run.timeline.series.name))
            tables.append(table.assign(requested=run.model) if len(comparison) > 1 else table)
    with replacing(path) as draft:
        pd.concat(tables).to_csv(draft, index=False)
