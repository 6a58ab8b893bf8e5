"""Detect changes, anomalies and stuck meters in a series' latest readings."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from phasecast.config.alerts import Kind
from phasecast.config.monitor import MonitorSettings
from phasecast.daemon.cycle.alerts.changes import DatedChange, SeriesChanges
from phasecast.daemon.cycle.alerts.conditions import AlertCheck, Condition
from phasecast.daemon.cycle.alerts.wording import Wording, period_seconds
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.result import ProbabilisticForecast
from phasecast.models.history import History
from phasecast.models.monitor.anomaly import Anomaly, follow_anomalies, latest_anomaly
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.change import NEVER, Aspect
from phasecast.models.monitor.flatline import Flatline, find_flatline
from phasecast.models.monitor.paces import PACES
from phasecast.properties import cached_property
from phasecast.readings import Readings

DETECTED: tuple[Kind, ...] = (
    "trend_change",
    "timing_change",
    "shape_change",
    "anomaly",
    "flatline",
)
# While forecasts adapt to a change, it explains errors of up to this share, or of twice its size.
_EXPLAINED = 0.25


@dataclass(frozen=True)
class Detector:
    """Judges a series' complete periods, and the readings of the period that has ``begun``."""

    series: Series
    grid: Grid
    history: History
    begun: Readings

    def advance(self, result: ProbabilisticForecast, memory: State) -> tuple[State, AlertCheck]:
        """Return the new memory, and every condition that holds now.

        Args:
            result: The new forecast, from ``history.origin`` on.
            memory: Empty at first, and then what the last call returned. The origin may repeat.
        """
        history, saved = self.history, part("findings", memory)
        known = SeriesChanges.load(self.grid, saved) if saved else None
        if first := known is None or known.periods.origin > history.origin:
            known = SeriesChanges.before(self.grid, history, *self._so_far)
        assert known
        changes, findings = known.advanced(history, self._wanted)
        stuck = self._flatline(changes)
        expected = part("anomalies", memory)
        expected, odd = follow_anomalies(history, result, expected, self._wanted, stuck=bool(stuck))
        check = self._check(changes, stuck, self._anomaly(expected) if self._so_far[1] else odd)
        if not check.changes and (first or known.periods.changes != changes.periods.changes):
            check = replace(check, changes=changes.listed(self._words))
        return {**nest("findings", findings), **nest("anomalies", expected)}, check

    def check(self, memory: State) -> AlertCheck | None:
        """Return what holds between two calls of ``advance``. This changes no memory."""
        if not (saved := part("findings", memory)):
            return None
        changes = SeriesChanges.load(self.grid, saved)
        return self._check(
            changes, self._flatline(changes), self._anomaly(part("anomalies", memory))
        )

    @cached_property
    def _wanted(self) -> Sensitivity:
        return sensitivity(self.series.settings.alerts, self.grid)

    @cached_property
    def _words(self) -> Wording:
        return Wording(self.series, self.grid)

    @cached_property
    def _so_far(self) -> tuple[History, int]:
        """The history with a row for the period that has begun, and the points that have passed."""
        history = self.history
        if not len(self.begun) or not len(begun := self.begun.without(self.series.excluded)):
            return history, 0
        row = self.grid.cut(begun, history.origin, 1)
        if self.grid.spacing:  # The last slot's mean may still change.
            row[0, self.grid.locate(begun.times[-1:])[1][0] :] = np.nan
        if not len(read := np.flatnonzero(np.isfinite(row[0]))):
            return history, 0
        return replace(history, values=np.vstack([history.values, row])), int(read[-1]) + 1

    def _flatline(self, changes: SeriesChanges) -> Flatline | None:
        flatline = find_flatline(self.history, self._wanted.flatline)
        # A stretch that was over before the series was first watched is only history.
        imported = self.history.origin == changes.periods.news_from
        return None if flatline and imported and not flatline.ongoing else flatline

    def _anomaly(self, expected: State) -> Anomaly | None:
        return latest_anomaly(self._so_far[0], expected, self._wanted)

    def _check(
        self, changes: SeriesChanges, flatline: Flatline | None, anomaly: Anomaly | None
    ) -> AlertCheck:
        grid, wanted, (so_far, n_read) = self.grid, self._wanted, self._so_far
        changes = changes.within(so_far, n_read, wanted)
        flatline = (find_flatline(so_far, wanted.flatline) if n_read else None) or flatline
        news = [own for own in changes.news() if own.kind in self.series.settings.alerts.kinds]
        causes = [own for own in news if anomaly and self._explains(own, anomaly)]
        # A month that arrives in one piece may hold a change from its onset until it has settled.
        unseen = grid.start(self.history.origin - 1) if news else 0
        conditions = [
            replace(self._of_change(own, changes), explains=not anomaly or own in causes)
            for own in news
            if own.is_open or (own.change.back == NEVER and own.found_at >= unseen and not n_read)
        ]
        if flatline:
            first, last = (place // grid.n_points for place in (flatline.first, flatline.last))
            anomaly = None if anomaly and anomaly.period >= first else anomaly
            message, shown = self._words.flatline(flatline), grid.start(last)
            conditions.append(Condition("flatline", "", "warning", message, shown, explains=True))
        if anomaly and not causes:
            conditions.append(self._of_anomaly(anomaly))
        listed = changes.listed(self._words) if changes.levels else None
        return AlertCheck(DETECTED, tuple(conditions), grid.start(self.history.origin), listed)

    def _of_change(self, own: DatedChange, changes: SeriesChanges) -> Condition:
        grid, message = self.grid, changes.message(own, self._words)
        # The dashboard draws from the key: the onset's period, and its instant if that says more.
        period = grid.period_at(own.began_at)
        key = str(period) if period == own.change.onset else f"{period} {own.began_at}"
        shown, size = grid.start(grid.period_at(own.found_at)), own.change.estimate.size
        once = not own.is_open
        return Condition(own.kind, key, "warning", message, shown, own.began_at, size, once=once)

    def _of_anomaly(self, anomaly: Anomaly) -> Condition:
        message = self._words.anomaly(anomaly, complete=anomaly.period < self.history.origin)
        times = self.grid.start(anomaly.period), self.grid.start(anomaly.onset)
        size = _relative_error(anomaly)
        return Condition("anomaly", str(anomaly.onset), "info", message, *times, size)

    def _explains(self, own: DatedChange, anomaly: Anomaly) -> bool:
        """Tell whether the odd periods are the change's first, or its forecasts' adapting."""
        period_at, estimate = self.grid.period_at, own.change.estimate
        began, found, ended = map(period_at, (own.began_at, own.found_at, own.settles_at))
        if anomaly.period <= found:
            return anomaly.period >= began - 1
        adapting = PACES[self.history.season].brief + 1
        if anomaly.onset > (found if own.is_open or ended > found + adapting else ended) + adapting:
            return False
        level = own.change.aspect == Aspect.LEVEL
        share = math.expm1(abs(estimate.size)) if estimate.relative else abs(estimate.size)
        return abs(_relative_error(anomaly)) <= max(_EXPLAINED, 2 * share * level)


def summary(check: AlertCheck | None) -> Hashable:
    """Return what differs between two checks if an alert began or ended between them."""
    if check is None:
        return None
    rows = check.changes.rows if check.changes else ()
    past = frozenset((row.kind, row.began_at, row.size) for row in rows)
    return past, frozenset((own.kind, own.key) for own in check.conditions if not own.once)


def _relative_error(anomaly: Anomaly) -> float:
    scale = max(abs(anomaly.expected_mean), abs(anomaly.mean) / 10)
    return (anomaly.mean - anomaly.expected_mean) / scale if scale else 0.0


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
