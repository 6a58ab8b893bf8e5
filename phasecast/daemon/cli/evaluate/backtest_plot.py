"""Past forecasts against what happened, and each model's error period by period."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from phasecast.daemon.cli import figures
from phasecast.daemon.offline.backtest import Backtest
from phasecast.daemon.terminal import printable
from phasecast.models.forecast.registry import MODELS

_COLOURS = dict(
    zip(MODELS, (figures.BLUE, figures.ORANGE, figures.GREEN, figures.GREY), strict=False)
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
        shown = (run.table["horizon"] == 1) & run.table["period"].isin(
            timeline.origins[-_PERIODS_SHOWN - 1 :]
        )
        table, colour = run.table[shown], _COLOURS.get(run.model, figures.BLUE)
        times = table["timestamp"]
        if run is comparison[0]:
            axes.plot(times, table["actual"], color=figures.INK, lw=1.1, zorder=3, label="readings")
            edges, label = (table["q05"], table["q95"]), f"{run.model}, q05 to q95"
            axes.fill_between(times, *edges, color=colour, alpha=0.18, lw=0, label=label)
        axes.plot(times, table["forecast"], color=colour, lw=1.2, label=run.model)
    axes.set_title(f"{printable(timeline.series.name)}: one {timeline.grid.period} ahead")


def _errors(axes: Axes, comparison: Sequence[Backtest]) -> None:
    errors = {run.model: (run, "rmse") for run in comparison}
    errors.setdefault("naive", (comparison[0], "naive_rmse"))
    for model, (run, column) in errors.items():
        scores = run.scores[run.scores["horizon"] == 1]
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
