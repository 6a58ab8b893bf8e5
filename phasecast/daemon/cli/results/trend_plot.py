"""The level from window to window, beside the latest window's trend within the period."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import pandas as pd

from phasecast.daemon.cli.figures import BLUE, GREY, legend_above, local_dates, picture
from phasecast.daemon.cli.results.trend_printout import TrendReport


def draw_trends(path: Path, reports: Sequence[TrendReport]) -> None:
    drawn = [report for report in reports if report.levels]
    with picture(path, len(drawn)) as figure:
        panels = figure.subplots(len(drawn), 2, squeeze=False)
        for report, (left, right) in zip(drawn, panels, strict=True):
            levels, latest = pd.DataFrame(report.levels), pd.DataFrame(report.latest)
            ends, edges = levels["window_end"], (levels["level_low"], levels["level_high"])
            left.plot(ends, levels["level"], color=BLUE, marker="." if len(ends) < 40 else "")
            left.set(title=report.title, ylabel=report.status["unit"])
            if len(ends) > 1:
                left.fill_between(ends, *edges, color=BLUE, alpha=0.18, lw=0)
            else:
                left.vlines(ends, *edges, color=BLUE, alpha=0.4, lw=3)
                left.set_xlim(ends[0] - timedelta(days=7), ends[0] + timedelta(days=7))

            times, band = latest["valid_at"], (latest["trend_low"], latest["trend_high"])
            right.plot(times, latest["trend"], color=BLUE, label="trend, 95% band")
            right.fill_between(times, *band, color=BLUE, alpha=0.18, lw=0)
            typical = latest["trend"] + latest["seasonal"]
            right.plot(times, typical, color=GREY, lw=1, label="with seasonal")
            right.set_title(f"Latest window, within the {report.status['period']}")
            legend_above(right)
            for axes in (left, right):
                local_dates(axes, report.status["timezone"])
