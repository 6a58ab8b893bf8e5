"""A series: its readings running into the forecast, its peaks, and how past forecasts did."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from phasecast.daemon.timegrid.grid import MONTH, Grid
from phasecast.daemon.timegrid.zones import DAY
from phasecast.daemon.web.dashboard.axes import periods_axis, time_axis
from phasecast.daemon.web.dashboard.charts import Chart, Layer, forecast_layers, laid_on
from phasecast.daemon.web.dashboard.series_view import Recent, SeriesView
from phasecast.storage.queries import dashboard, views
from phasecast.storage.queries.views import Record

_FAN = ("forecast", "q05", "q25", "q75", "q95", "band_low", "band_high")
_LEAD_IN = {"day": 7, "week": 4, "month": 4, "year": 4}
_LOOK_BACK = {"day": 14, "week": 6, "month": 12, "year": 10}
# As in ``series_status``.
_SCORED = 28


@dataclass(frozen=True)
class Accuracy:
    """The means over ``periods`` of the scores at one horizon."""

    horizon: int
    periods: int
    rmse: float
    naive_rmse: float
    coverage: float
    band_held: float


def forecast_page(subject: SeriesView, _: Mapping[str, str]) -> dict[str, object]:
    recent = subject.recent()
    if not recent:
        return {}
    grid = recent.grid
    peaks = views.latest_peaks(subject.connection, subject.name)
    origin = grid.period_at(int(peaks[0]["period_start"].timestamp())) if peaks else recent.period
    scores = dashboard.first_scores(subject.connection, subject.name, grid.start(origin - _SCORED))
    still_to_come = (peak for peak in peaks if peak["peak_at_q50"].timestamp() > recent.last)
    return {
        "fan": _fan(subject, recent, origin, peaks),
        "peaks": peaks,
        "next_peak": next(still_to_come, peaks[-1] if peaks else None),
        "peak_pattern": _peak_pattern(grid),
        "past": _past(subject, recent, origin),
        "errors": _errors(subject, grid, [row for row in scores if row["horizon"] == 1]),
        "accuracy": [_accuracy(scores, h) for h in sorted({row["horizon"] for row in scores})],
    }


def _fan(subject: SeriesView, recent: Recent, origin: int, peaks: Sequence[Record]) -> Chart:
    grid = recent.grid
    ahead = recent.affordable(max((peak["horizon"] for peak in peaks), default=1))
    forecast = dashboard.coming_forecast(subject.connection, subject.name, _FAN, ahead)
    periods = range(origin - recent.affordable(_LEAD_IN[grid.period]), origin + ahead)
    x, read = subject.read(grid, periods)
    # Earlier revisions have had their day, unless the forecast as a whole has been overtaken.
    if (later := forecast["valid_at"] > recent.last).any():
        forecast = {name: column[later] for name, column in forecast.items()}
    coming = [peak for peak in peaks if peak["peak_at_q50"].timestamp() > recent.last]
    peak_at = np.array([peak["peak_at_q50"].timestamp() for peak in coming], np.int64)
    heights = laid_on(x, peak_at, np.array([peak["peak_q50"] for peak in coming]))
    layers = [
        Layer("Readings", "line", "ink", read),
        *forecast_layers(x, forecast),
        Layer("Expected peak", "dots", "accent", heights),
    ]
    lead_in = grid.start(min(origin - 2, recent.period - 1))
    near = max(int(x[0]), lead_in), min(int(x[-1]), grid.start(origin + 2) - 1)
    whole, count = (int(x[0]), int(x[-1])), periods.stop - grid.period_at(int(x[0]))
    choices = [("Close up", *near), (f"{count} {grid.period}s", *whole)] if near != whole else []
    marks = [(recent.last, "last reading")] if peaks and recent.last <= x[-1] else []
    return Chart(time_axis(x, grid.zone, grid.step), layers, subject.unit, marks, choices)


def _past(subject: SeriesView, recent: Recent, origin: int) -> Chart | None:
    grid = recent.grid
    start = grid.start(origin - recent.affordable(_LOOK_BACK[grid.period]))
    names = ("forecast", "q05", "q95")
    said = dashboard.first_forecasts(
        subject.connection, subject.name, names, start, grid.start(origin)
    )
    if not len(said["valid_at"]):
        return None
    periods = range(grid.period_at(int(said["valid_at"][0])), origin)
    x, read = subject.read(grid, periods)
    layers = [Layer("Readings", "line", "ink", read), *forecast_layers(x, said)]
    counts = [len(periods) // 2, len(periods)] if len(periods) > 5 else []
    choices = [(f"{n} {grid.period}s", grid.start(origin - n), int(x[-1])) for n in counts]
    return Chart(time_axis(x, grid.zone, grid.step), layers, subject.unit, views=choices)


def _errors(subject: SeriesView, grid: Grid, scores: Sequence[Record]) -> Chart | None:
    if not scores:
        return None
    starts = np.array([row["period_start"].timestamp() for row in scores], np.int64)
    first, last = grid.locate(starts[[0, -1]])[0].tolist()
    axis = periods_axis(grid, range(first, last + 1))
    layers = [
        Layer(name, "bars", colour, laid_on(axis.x, starts, np.array([s[key] for s in scores])))
        for name, colour, key in (("Forecast", "accent", "rmse"), ("Naive", "quiet", "naive_rmse"))
    ]
    return Chart(axis, layers, subject.unit)


def _accuracy(scores: Sequence[Record], horizon: int) -> Accuracy:
    own = [row for row in scores if row["horizon"] == horizon]
    names = ("rmse", "naive_rmse", "coverage", "band_held")
    return Accuracy(horizon, len(own), *(fmean(row[name] for row in own) for name in names))


def _peak_pattern(grid: Grid) -> str:
    if grid.step >= MONTH:
        return "%B"
    day = {"day": "", "week": "%a", "month": "%a %-d", "year": "%-d %b"}[grid.period]
    return day if grid.step >= DAY else f"{day} %H:%M".strip()
