"""A series' or a group's trend: its level over time, and its last window."""

from collections.abc import Mapping, Sequence

import numpy as np

from phasecast.config.calendar import recurrence
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.spacing import find_grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.daemon.web.dashboard.axes import periods_axis, time_axis
from phasecast.daemon.web.dashboard.charts import Chart, Layer, laid_on
from phasecast.daemon.web.dashboard.series_view import SeriesView, mean_of
from phasecast.storage.queries import views
from phasecast.storage.queries.views import Record

_MOST_WINDOWS = 400


def trend_page(subject: SeriesView, query: Mapping[str, str]) -> dict[str, object]:
    every = views.trend_levels(subject.connection, subject.name)
    lengths = sorted({row["window_periods"] for row in every})
    changes = views.change_history(subject.connection, subject.name)[::-1]
    if not every or not subject.status["period"]:
        return {"changes": changes}
    asked = [length for length in lengths if str(length) == query.get("window")]
    length = asked[0] if asked else min(_newest(every))
    windows = [row for row in every if row["window_periods"] == length][-_MOST_WINDOWS:]
    last = windows[-1]
    # Only its periods are of use, whatever the step.
    begins = recurrence(subject.period_start)
    grid = Grid(subject.status["period"], DAY, subject.status["timezone"], period_start=begins)
    ends = [grid.period_at(int(row["window_end"].timestamp())) for row in windows]
    apart = [row for row, end in zip(windows, ends, strict=True) if end <= ends[-1] - length]
    points = views.trend_window(subject.connection, subject.name, length, last["window_end"])
    return {
        "lengths": lengths,
        "last": last,
        "changes": changes,
        "earlier": apart[-1] if apart else windows[0] if len(windows) > 1 else None,
        "levels": _levels(subject, grid, windows, ends, changes),
        **(_last_window(subject, grid, points) if points else {}),
    }


def _newest(windows: Sequence[Record]) -> list[int]:
    """Return the lengths that are still being computed."""
    end = windows[-1]["window_end"]
    return [row["window_periods"] for row in windows if row["window_end"] == end]


def _levels(
    subject: SeriesView,
    grid: Grid,
    windows: Sequence[Record],
    ends: list[int],
    changes: Sequence[Record],
) -> Chart:
    """Put each window's level at its last period, among the periods' own means."""
    curves, first = subject.curves, max(ends[0], ends[-1] - _MOST_WINDOWS) - 1
    if curves:
        first = min(first, max(curves.start, first - windows[0]["window_periods"]))
    periods = range(first, ends[-1])
    x, lasts = np.array(periods), np.array(ends) - 1
    level, low, high = (
        laid_on(x, lasts, np.array([row[name] for row in windows]))
        for name in ("level", "level_low", "level_high")
    )
    layers = [
        Layer("Level", "line", "accent", level),
        Layer("95% interval", "band", "fan", low, high),
    ]
    if curves and curves.grid.period == grid.period:
        means = laid_on(x, np.arange(curves.start, curves.origin), mean_of(curves.values, axis=1))
        layers.append(Layer(f"Each {grid.period}’s mean", "dots", "quiet", means))
    onsets = [int(own["began_at"].timestamp()) for own in changes if own["kind"] == "trend_change"]
    marked = sorted({grid.period_at(at) for at in onsets})
    marks = [(grid.start(period), "change") for period in marked if period in periods]
    return Chart(periods_axis(grid, periods), layers, subject.unit, marks)


def _last_window(subject: SeriesView, grid: Grid, points: Sequence[Record]) -> dict[str, Chart]:
    instants = np.array([point["valid_at"].timestamp() for point in points], np.int64)
    axis = time_axis(instants, grid.zone, find_grid(instants, grid.zone, grid.period).step)
    trend, low, high, seasonal = (
        np.array([point[name] for point in points])
        for name in ("trend", "trend_low", "trend_high", "seasonal")
    )
    layers = [Layer("Trend", "line", "accent", trend), Layer("95% band", "band", "fan", low, high)]
    return {
        "trend": Chart(axis, layers, subject.unit),
        "seasonal": Chart(axis, [Layer("Seasonal shape", "line", "ink", seasonal)], subject.unit),
    }
