"""Write the outcomes of several series' cycles, all in the caller's transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from phasecast.config.alerts import KINDS
from phasecast.daemon.cycle.outcome import Outcome
from phasecast.daemon.dispatch.commit.alerts import record_alerts
from phasecast.daemon.dispatch.commit.retention import RetentionScope, apply_retention
from phasecast.daemon.dispatch.commit.scores import ClosedPeriods, score_closed_periods
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import Curves
from phasecast.readings import Readings
from phasecast.storage.results.alerts import open_alerts
from phasecast.storage.results.changes import store_changes
from phasecast.storage.results.forecasts import store_forecasts
from phasecast.storage.results.outbox import Audience
from phasecast.storage.results.phases import drop_phases, store_phases
from phasecast.storage.results.scheduled import publish_scheduled
from phasecast.storage.results.trends import store_windows
from phasecast.storage.sql.bulk import grouped, prefer_indexes
from phasecast.storage.sql.notify import notify
from phasecast.storage.states import Saved, save_states


@dataclass(frozen=True)
class PendingCommit:
    """A series' outcome, with the readings of its closed periods and its state as it is saved.

    Attributes:
        deadlines: Those for which the forecast that then stands is to be published.
    """

    series: Series
    series_id: int
    outcome: Outcome
    actual: Readings
    saved: Saved | None
    period_changed: bool
    deadlines: Sequence[int] = ()


def store_commits(
    connection: Connection, commits: Sequence[PendingCommit], now: datetime, audience: Audience
) -> None:
    """Store everything in the entries, of which no two are of one series."""
    prefer_indexes(connection)
    curves = [(pending, state.curves) for pending in commits if (state := pending.outcome.state)]
    summaries = score_closed_periods(connection, [_closed(e, own) for e, own in curves])
    # An import or a correction brings phases that are too old already.
    timing = {e.series_id: e.outcome.phases for e in commits if e.outcome.phases is not None}
    drop_phases(connection, [e.series_id for e in commits if e.period_changed])
    store_phases(connection, timing)
    # Before the rest is added, which then takes the freed pages and so saves writing them twice.
    apply_retention(connection, [_scope(e, own) for e, own in curves])
    issued = {e.series_id: e.outcome.forecast for e in commits if e.outcome.forecast}
    store_forecasts(connection, issued, now, summaries)
    published = set(issued)
    due = grouped((deadline, e.series_id) for e in commits for deadline in e.deadlines)
    for deadline in sorted(due):
        published.update(publish_scheduled(connection, due[deadline], deadline, now))
    notify(connection, "forecast", *(e.series.name for e in commits if e.series_id in published))
    store_windows(connection, [(e.series_id, own) for e in commits for own in e.outcome.windows])
    standing = open_alerts(connection, [pending.series_id for pending in commits])
    for pending in commits:
        if alert_check := pending.outcome.alert_check:
            own, told = standing[pending.series_id], _kinds_to_send(pending.outcome, now)
            record_alerts(connection, pending.series, own, alert_check, now, audience, told=told)
    checks = {e.series_id: e.outcome.alert_check for e in commits if e.outcome.alert_check}
    store_changes(connection, {key: own.changes for key, own in checks.items() if own.changes})
    save_states(
        connection, {pending.series_id: pending.saved for pending in commits if pending.saved}
    )


def _closed(pending: PendingCommit, curves: Curves) -> ClosedPeriods:
    own = pending.series, pending.series_id, curves.grid, curves.origin
    return ClosedPeriods(*own, pending.outcome.closed, pending.actual)


def _scope(pending: PendingCommit, curves: Curves) -> RetentionScope:
    series, grid = pending.series, curves.grid
    kept, reach = series.settings.retention, series.reach(grid.period)
    return RetentionScope(pending.series_id, grid, curves.origin, kept, reach)


def _kinds_to_send(outcome: Outcome, now: datetime) -> tuple[str, ...]:
    """History pages no one, but a limit about to be crossed is no history, even on import."""
    if outcome.news:
        return KINDS
    points = outcome.forecast.points if outcome.forecast else None
    ahead = points and points["valid_at"][points["horizon"] <= 1][-1] > now.timestamp()
    return ("threshold",) if ahead else ()
