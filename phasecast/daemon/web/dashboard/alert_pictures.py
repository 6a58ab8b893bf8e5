"""What a series looked like before an alert, and after. Drawn from readings and forecasts."""

from dataclasses import dataclass

import numpy as np

from phasecast.daemon.timegrid.curves import WINDOW
from phasecast.daemon.timegrid.grid import SEASON, Grid
from phasecast.daemon.web.dashboard.axes import time_axis, within_axis
from phasecast.daemon.web.dashboard.charts import Chart, Layer, forecast_layers
from phasecast.daemon.web.dashboard.series_view import Recent, SeriesView, mean_of
from phasecast.daemon.web.dashboard.sparklines import Stroke, sparkline
from phasecast.storage.queries import dashboard
from phasecast.storage.queries.views import Record

_CHANGES = ("trend_change", "timing_change", "shape_change")
_COMPARED = (*_CHANGES, "anomaly", "flatline")
_FORECAST = ("forecast", "q05", "q95")
_LONGEST_AFTER = 14
_SEASONS_BEFORE = {"day": 4, "week": 1, "month": 2, "year": 4}


@dataclass(frozen=True)
class Comparison:
    """The mean curves of ``n_before`` periods and of the ``n_after`` since the onset.

    Attributes:
        matched: Whether those before have the same places in the season as those after.
    """

    chart: Chart
    n_before: int
    n_after: int
    matched: bool


@dataclass(frozen=True)
class AlertContext:
    """An alert, and its ``periods``: from its onset to the last one that it is known to hold in.

    Attributes:
        began: The onset's instant, if that is a day or a reading within a longer period.
    """

    subject: SeriesView
    alert: Record
    recent: Recent
    periods: range
    began: int | None

    @classmethod
    def of(cls, subject: SeriesView, alert: Record) -> "AlertContext | None":
        """Return None if the readings of that time are no longer kept."""
        kind, lasted = alert["kind"], alert["kind"] in _CHANGES
        end = alert["resolved_at"] if lasted else alert["raised_at"]
        recent = subject.recent(int(end.timestamp()) if end else None)
        if not recent:
            return None
        raised = recent.grid.period_at(int(alert["period_start"].timestamp()))
        onset = last = recent.period if kind == "stale" else raised
        began = None
        if kind in (*_CHANGES, "anomaly"):
            found, *within = map(int, dashboard.alert_key(subject.connection, alert["id"]).split())
            began = within[0] if within else None
            # The number means nothing if the series' period has been changed since.
            onset = found if 0 <= raised - found < WINDOW[recent.grid.period] else raised
        if lasted:
            last = max(raised, min(recent.period - (began is None), onset + _LONGEST_AFTER - 1))
        count = recent.affordable(2 * (last + 1 - onset)) // 2
        return cls(subject, alert, recent, range(onset, onset + max(count, 1)), began)

    def thumbnail(self) -> list[Stroke]:
        compared = self.comparison()
        return sparkline(compared.chart.layers if compared else self.timeline().layers)

    def comparison(self) -> Comparison | None:
        """Compare like with like, as a weekend with weekends, if the history goes back that far."""
        if self.alert["kind"] not in _COMPARED or self.began is not None:
            return None
        grid, after = self.recent.grid, self.periods
        season = SEASON[grid.period]
        reach = self.recent.affordable(season * _SEASONS_BEFORE[grid.period])
        curves = self.subject.cut(grid, range(after.start - reach, after.stop))
        before, since = curves[:reach], curves[reach:]
        read, places = np.isfinite(before).any(axis=1), np.arange(-reach, len(after)) % season
        if not read.any() or not np.isfinite(since).any():
            return None
        alike = [read & (places[:reach] == place) for place in places[reach:]]
        matched = all(rows.any() for rows in alike)
        if not matched:
            alike = [read & (np.arange(reach) >= np.flatnonzero(read)[-1] - 3)]
        usual = mean_of(np.array([mean_of(before[rows], axis=0) for rows in alike]), axis=0)
        layers = [
            Layer("Before", "dashed", "muted", usual),
            Layer("After", "line", "change", mean_of(since, axis=0)),
        ]
        chart = Chart(within_axis(grid), layers, self.subject.unit)
        return Comparison(chart, int(np.any(alike, axis=0).sum()), len(since), matched)

    def timeline(self) -> Chart:
        """Draw the readings about the onset, with the forecast if the alert is about one."""
        grid, own, kind = self.recent.grid, self.periods, self.alert["kind"]
        connection, name = self.subject.connection, self.subject.name
        lead = self.recent.affordable(max(len(own), 3) if self.began is None else 2)
        onset, stop, said = grid.start(own.start), own.stop + (kind not in _CHANGES), None
        if self.began is not None:
            onset = self.began
        elif kind == "anomaly":
            said = dashboard.first_forecasts(
                connection, name, _FORECAST, onset, grid.start(stop - 1)
            )
        elif kind == "threshold":
            said = dashboard.forecast_issued(connection, name, _FORECAST, self.alert["raised_at"])
            if len(said["valid_at"]):
                onset, end = said["valid_at"][[0, -1]].tolist()
                stop = own.stop + self.recent.affordable(grid.period_at(end) + 1 - own.stop)
        elif kind == "stale":
            onset = self.recent.last + 1
        x, read = self.subject.read(grid, range(own.start - lead, stop))
        layers = forecast_layers(x, said) if said else []
        if kind == "threshold":
            limit = float(dashboard.alert_key(connection, self.alert["id"]).split()[1])
            layers.append(Layer("Limit", "dashed", "critical", np.full(len(x), limit)))
        layers[:0] = [
            Layer("Before", "line", "muted", np.where(x < onset, read, np.nan)),
            Layer("After", "line", "change", np.where(x >= onset, read, np.nan)),
        ]
        marks = [(onset, _mark(kind, grid))]
        return Chart(time_axis(x, grid.zone, grid.step), layers, self.subject.unit, marks)


def _mark(kind: str, grid: Grid) -> str:
    words = {"threshold": "forecast from here", "stale": "last reading"}
    return words.get(kind, "onset" if kind in _CHANGES else f"this {grid.period}")
