"""Detect changes, anomalies and stuck meters in a series' latest period."""

from collections.abc import Mapping

from phasecast.config.alerts import Kind
from phasecast.config.monitor import MonitorSettings
from phasecast.daemon.cycle.alerts.conditions import Condition
from phasecast.daemon.cycle.alerts.wording import Wording, period_seconds
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.result import ProbabilisticForecast
from phasecast.models.history import History
from phasecast.models.monitor.anomaly import follow_anomalies
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.changes import first_origin, follow_changes
from phasecast.models.monitor.flatline import find_flatline
from phasecast.models.monitor.statistics import Aspect

_KINDS: Mapping[Aspect, Kind] = {
    "trend": "trend_change",
    "timing": "timing_change",
    "shape": "shape_change",
}


def detect(
    series: Series, grid: Grid, history: History, result: ProbabilisticForecast, memory: State
) -> tuple[State, list[Condition]]:
    """Return the new memory, and every condition that holds now.

    Args:
        result: The new forecast, from ``history.origin`` on.
        memory: Empty at first, and then what the last call returned. The origin may repeat.
    """
    wanted, words = sensitivity(series.settings.alerts, grid), Wording(series, grid)
    tracks, changes = follow_changes(history, part("changes", memory), wanted)
    flatline = find_flatline(history, wanted.flatline)
    # A stretch that was over before the series was first watched is only history.
    if flatline and not flatline.ongoing and history.origin == first_origin(tracks):
        flatline = None
    expectations, anomaly = follow_anomalies(
        history, result, part("anomalies", memory), wanted, stuck=flatline is not None
    )
    conditions = [
        Condition(_KINDS[aspect], str(change.onset), "warning", words.change(aspect, change))
        for aspect, change in changes.items()
    ]
    if flatline:
        conditions.append(Condition("flatline", "", "warning", words.flatline(flatline)))
    if anomaly:
        conditions.append(Condition("anomaly", str(anomaly.onset), "info", words.anomaly(anomaly)))
    return {**nest("changes", tracks), **nest("anomalies", expectations)}, conditions


def sensitivity(settings: MonitorSettings, grid: Grid) -> Sensitivity:
    """Express the settings as shares of the level and of the period."""
    seconds = period_seconds(grid)
    minutes, hours = settings.smallest_timing_minutes, settings.shortest_flatline_hours
    return Sensitivity(
        false_alerts=settings.false_alerts_per_year,
        trend=settings.smallest_trend_percent / 100,
        timing=max(1 / 48, 0.5 / grid.n_points) if minutes is None else 60 * minutes / seconds,
        shape=settings.smallest_shape_percent / 100,
        anomaly=settings.smallest_anomaly_percent / 100,
        flatline=1 / 6 if hours is None else 3600 * hours / seconds,
    )
