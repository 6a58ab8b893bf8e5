"""Write the outcomes of several series' cycles, all in the caller's transaction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from phasecast.config.alerts import KINDS
from phasecast.daemon.alerts.record import record_verdict
from phasecast.daemon.cycle import Outcome
from phasecast.daemon.grid import Grid
from phasecast.daemon.retention import Ageing, apply_retention
from phasecast.daemon.scoring import score_forecasts
from phasecast.daemon.series import Series
from phasecast.readings import Readings
from phasecast.storage.alerts import open_alerts
from phasecast.storage.bulk import grouped
from phasecast.storage.forecasts import store_forecasts
from phasecast.storage.notify import notify
from phasecast.storage.outbox import Audience
from phasecast.storage.scores import forecasts_of_period, store_scores
from phasecast.storage.series import Saved, save_states
from phasecast.storage.trends import store_windows


@dataclass(frozen=True)
class Entry:
    """A series' outcome, with the readings of its closed periods and its state as it is saved."""

    series: Series
    series_id: int
    outcome: Outcome
    actual: Readings
    saved: Saved | None


def store_entries(
    connection: Connection, entries: Sequence[Entry], now: datetime, audience: Audience
) -> None:
    """Store everything in the entries, of which no two are of one series."""
    issued = {e.series_id: e.outcome.forecast for e in entries if e.outcome.forecast}
    store_forecasts(connection, issued, now)
    notify(connection, "forecast", *(e.series.name for e in entries if e.outcome.forecast))
    store_windows(connection, [(e.series_id, own) for e in entries for own in e.outcome.windows])
    standing = open_alerts(connection, [entry.series_id for entry in entries])
    for entry in entries:
        if verdict := entry.outcome.verdict:
            own, told = standing[entry.series_id], _worth_telling(entry.outcome, now)
            record_verdict(connection, entry.series, own, verdict, now, audience, told=told)
    save_states(connection, {entry.series_id: entry.saved for entry in entries if entry.saved})
    curves = [(entry, state.curves) for entry in entries if (state := entry.outcome.state)]
    store_scores(connection, list(_scores(connection, [(e, own.grid) for e, own in curves])))
    ageing = [
        Ageing(
            e.series_id,
            c.grid,
            c.origin,
            e.series.settings.retention,
            e.series.reach(c.grid.period),
        )
        for e, c in curves
    ]
    apply_retention(connection, ageing)


def _worth_telling(outcome: Outcome, now: datetime) -> tuple[str, ...]:
    """History pages no one, but a limit about to be crossed is no history, even on import."""
    if outcome.news:
        return KINDS
    points = outcome.forecast.points if outcome.forecast else None
    ahead = points and points["valid_at"][points["horizon"] <= 1][-1] > now.timestamp()
    return ("threshold",) if ahead else ()


def _scores(
    connection: Connection, entries: Sequence[tuple[Entry, Grid]]
) -> Iterator[dict[str, Any]]:
    """Yield the score of every forecast of the periods that have closed."""
    alike = grouped(
        (
            (grid.start(period), grid.start(period - e.series.reach(grid.period) + 1)),
            (e, grid, period),
        )
        for e, grid in entries
        for period in e.outcome.closed
    )
    for (start, earliest), members in alike.items():
        ids = [entry.series_id for entry, _, _ in members]
        found = forecasts_of_period(connection, ids, start, earliest)
        by_series = grouped((head["series_id"], (head, points)) for head, points in found)
        for entry, grid, period in members:
            readings = entry.actual.between(grid.cutoff(period), grid.cutoff(period + 1))
            yield from score_forecasts(by_series.get(entry.series_id, []), grid, readings)
