"""Recent readings running into the forecast's fan."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from phasecast.daemon.cli.figures import BLUE, INK, legend_above, local_dates, picture
from phasecast.daemon.cli.results.forecast_printout import Report
from phasecast.daemon.cli.results.text_chart import unbroken_runs
from phasecast.storage.queries.views import Record

_FANS = (
    ("band_low", "band_high", 0.10, "whole curve, 90%"),
    ("q05", "q95", 0.18, "q05 to q95"),
    ("q25", "q75", 0.28, "q25 to q75"),
)


def draw_forecasts(path: Path, reports: Sequence[Report]) -> None:
    drawn = [report for report in reports if report.points]
    with picture(path, len(drawn)) as figure:
        for row, report in enumerate(drawn, 1):
            axes = figure.add_subplot(len(drawn), 1, row)
            recent = _with_breaks(report.recent).reindex(columns=["valid_at", "value"])
            points = _with_breaks(report.points)
            axes.plot(recent["valid_at"], recent["value"], color=INK, lw=1.1, label="readings")
            axes.plot(points["valid_at"], points["forecast"], color=BLUE, lw=1.6, label="forecast")
            for low, high, alpha, label in _FANS:
                edges = points["valid_at"], points[low], points[high]
                axes.fill_between(*edges, color=BLUE, alpha=alpha, lw=0, label=label)
            axes.set_title(report.title, fontsize=10)
            local_dates(axes, report.status["timezone"])
            legend_above(axes)


def _with_breaks(rows: Sequence[Record]) -> pd.DataFrame:
    """A row without numbers ends a line."""
    runs = unbroken_runs(rows)
    return pd.DataFrame([row for run in runs for row in (*run, {"valid_at": run[-1]["valid_at"]})])
