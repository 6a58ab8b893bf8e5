"""Past forecasts against what happened, and each model's error period by period."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phasecast.daemon.cli import figures
from phasecast.daemon.cli.evaluate.backtest_printout import when_issued
from phasecast.daemon.offline.backtest import Backtest
from phasecast.daemon.terminal import printable
from phasecast.models.forecast.registry import MODEL_NAMES

_COLOURS = dict(
    zip(
        MODEL_NAMES,
        (figures.BLUE, figures.ORANGE, figures.GREEN, figures.GREY, "#cc79a7"),
        strict=False,
    )
)
_PERIODS_SHOWN = 10


def draw_backtests(path: Path, comparisons: Sequence[Sequence[Backtest]]) -> None:
    drawn = [comparison for comparison in comparisons if not comparison[0].scores.empty]
    with figures.picture(path, len(drawn), height=6.4) as figure:
        panels = figure.subplots(2 * len(drawn), height_ratios=[3, 2] * len(drawn))
        for comparison, above, below in zip(drawn, panels[::2], panels[1::2], strict=True):
            _curves(above, comparison)
            _errors(below, comparison)
            for axes in (above, below):
                figures.local_dates(axes, comparison[0].timeline.grid.zone)
                figures.legend_above(axes)


def _curves(axes: Axes, comparison: Sequence[Backtest]) -> None:
    timeline = comparison[0].timeline
    for run in comparison:
        table = _nearest(run, run.table)
        table = table[table["period"].isin(timeline.origins[-_PERIODS_SHOWN - 1 :])]
        # The lines break where nothing was forecast.
        due = timeline.grid.instants(timeline.origins[0], len(timeline.origins))
        due = due[(due >= table["valid_at"].min()) & (due <= table["valid_at"].max())]
        table = table.set_index("valid_at").reindex(np.union1d(due, table["valid_at"]))
        times = pd.to_datetime(table.index, unit="s", utc=True)
        colour = _COLOURS.get(run.model, figures.BLUE)
        if run is comparison[0]:
            axes.plot(times, table["actual"], color=figures.INK, lw=1.1, zorder=3, label="readings")
            edges, label = (table["q05"], table["q95"]), f"{run.model}, q05 to q95"
            axes.fill_between(times, *edges, color=colour, alpha=0.18, lw=0, label=label)
        axes.plot(times, table["forecast"], color=colour, lw=1.2, label=run.model)
    axes.set_title(f"{printable(timeline.series.name)}: {when_issued(comparison[0])}")


def _nearest(run: Backtest, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["horizon"] == 1] if run.issue_at is None else rows


def _errors(axes: Axes, comparison: Sequence[Backtest]) -> None:
    errors = {run.model: (run, "rmse") for run in comparison}
    errors.setdefault("naive", (comparison[0], "naive_rmse"))
    for model, (run, column) in errors.items():
        scores = _nearest(run, run.scores).sort_values("start")
        axes.plot(
            scores["start"],
            scores[column],
            ".-",
            color=_COLOURS.get(model, figures.BLUE),
            lw=1,
            label=model,
        )
    axes.set_ylim(bottom=0)
    axes.set_title(f"Root mean squared error of each {comparison[0].timeline.grid.period}")
