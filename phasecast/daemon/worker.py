"""Bring one stored series up to date: load its state, run its cycles, commit each."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import structlog
from sqlalchemy import Connection

from phasecast.config.alerts import KINDS
from phasecast.daemon.alerts.record import record_verdict
from phasecast.daemon.catch_up import catch_up
from phasecast.daemon.cycle import Outcome
from phasecast.daemon.grid import Grid
from phasecast.daemon.scoring import score
from phasecast.daemon.series import Series
from phasecast.daemon.state import decode, encode
from phasecast.errors import StorageError
from phasecast.readings import Readings
from phasecast.storage import forecasts
from phasecast.storage.database import Database
from phasecast.storage.outbox import Audience
from phasecast.storage.readings import StoredArchive, changes_between
from phasecast.storage.series import (
    OvertakenError,
    SeriesRow,
    claim_commit,
    find_series,
    load_state,
    save_state,
    update_series,
)
from phasecast.storage.trends import store_window

log = structlog.get_logger()


def has_work(series: Series, row: SeriesRow) -> bool:
    return row.settled != _settled(series, row)


@dataclass(frozen=True)
class Worker:
    """Runs series' cycles against one database.

    Attributes:
        audience: The sinks that are told of alerts.
        stopping: Asked after each commit. If it says yes, the next start does the rest.
    """

    database: Database
    audience: Audience = ()
    stopping: Callable[[], bool] = lambda: False

    def update(self, series: Series, *, clock: datetime | None = None) -> bool:
        """Commit every cycle that the series owes. Return False if it failed.

        Args:
            clock: In a replay, the time that it is taken to be.
        """
        with self.database.reading() as connection:
            row = find_series(connection, series.name)
        if row is None:
            return True
        try:
            self._update(series, row, clock)
        except OvertakenError:
            log.info("left to another process", series=series.name)
        except StorageError:
            raise
        except Exception as error:
            # A fault in one series must not stop the others.
            reason = f"its cycle failed ({type(error).__name__}: {error}); it will be tried again"
            log.error("cycle failed", series=series.name, reason=reason)
            log.debug("traceback", exc_info=True)
            with self.database.writing() as connection:
                update_series(connection, row.id, state="failed", reason=reason)
            return False
        return True

    def _update(self, series: Series, row: SeriesRow, clock: datetime | None) -> None:
        with self.database.reading() as connection:
            saved = load_state(connection, row.id)
            changes = changes_between(connection, row.id, row.seen_batch, row.batch)
        state = decode(*saved) if saved else None
        if saved and state is None:
            log.warning("saved state is unusable; rebuilding from readings", series=series.name)
        archive = StoredArchive(self.database, row.id, row.batch)
        replayed = int(clock.timestamp()) if clock else None
        outcomes = catch_up(series, state, archive, changes, now=replayed)
        for commits, outcome in enumerate(outcomes, row.commits):
            actual = _closed_readings(outcome, archive)
            with self.database.writing() as connection:
                claim_commit(connection, row.id, commits, **_row_values(series, row, outcome))
                now = clock or datetime.now(UTC)
                _store(connection, series, row.id, outcome, actual, now)
                if verdict := outcome.verdict:
                    told = _worth_telling(outcome, now)
                    record_verdict(
                        connection, series, row.id, verdict, now, self.audience, told=told
                    )
            _report(series, outcome, quiet=clock is not None)
            if self.stopping():
                return


def _settled(series: Series, row: SeriesRow) -> str:
    return f"{row.batch}:{series.fingerprint}"


def _row_values(series: Series, row: SeriesRow, outcome: Outcome) -> dict[str, object]:
    values: dict[str, object] = {"timezone": series.zone, "unit": series.settings.unit}
    values["settled"] = _settled(series, row) if outcome.final else None
    if outcome.state:
        values |= {"seen_batch": row.batch, "period": outcome.state.curves.grid.period}
    if outcome.status:
        values |= {"state": outcome.status.state, "reason": outcome.status.reason}
    return values


def _worth_telling(outcome: Outcome, now: datetime) -> tuple[str, ...]:
    """History pages no one, but a limit about to be crossed is no history, even on import."""
    if outcome.news:
        return KINDS
    points = outcome.forecast.points if outcome.forecast else None
    ahead = points and points["valid_at"][points["horizon"] <= 1][-1] > now.timestamp()
    return ("threshold",) if ahead else ()


def _closed_readings(outcome: Outcome, archive: StoredArchive) -> Readings:
    if not outcome.state or not outcome.closed:
        return Readings()
    grid = outcome.state.curves.grid
    return archive.between(grid.cutoff(outcome.closed.start), grid.cutoff(outcome.closed.stop))


def _store(
    connection: Connection,
    series: Series,
    series_id: int,
    outcome: Outcome,
    actual: Readings,
    now: datetime,
) -> None:
    if outcome.forecast:
        forecasts.store_forecast(connection, series_id, outcome.forecast, now)
    for window in outcome.windows:
        store_window(connection, series_id, window)
    if outcome.state:
        save_state(connection, series_id, *encode(outcome.state))
        for period in outcome.closed:
            _score_period(connection, series, series_id, outcome.state.curves.grid, period, actual)


def _score_period(
    connection: Connection,
    series: Series,
    series_id: int,
    grid: Grid,
    period: int,
    readings: Readings,
) -> None:
    start, earliest = grid.start(period), grid.start(period - series.reach(grid.period) + 1)
    readings = readings.between(grid.cutoff(period), grid.cutoff(period + 1))
    rows = []
    for identity, points in forecasts.forecasts_of_period(connection, series_id, start, earliest):
        actual = grid.values_at(readings, points["valid_at"])
        if np.isfinite(actual).any():
            rows.append({**identity, **score(points, actual)})
    if rows:
        forecasts.store_scores(connection, series_id, start, rows)


def _report(series: Series, outcome: Outcome, *, quiet: bool) -> None:
    if quiet:
        return
    if outcome.forecast:
        first = datetime.fromtimestamp(int(outcome.forecast.points["valid_at"][0]), series.tzinfo)
        log.info(
            "published", series=series.name, model=outcome.forecast.model, start=first.isoformat()
        )
    if outcome.status and outcome.status.reason:
        log.warning(outcome.status.state, series=series.name, reason=outcome.status.reason)
