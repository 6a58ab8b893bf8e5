"""Bring one stored series up to date: lease it, load its state, run its cycles, commit each."""

import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

from phasecast.daemon.catch_up import catch_up
from phasecast.daemon.commit import store_outcome
from phasecast.daemon.cycle import Outcome
from phasecast.daemon.report import Report
from phasecast.daemon.series import Series
from phasecast.daemon.state import SeriesState, decode
from phasecast.errors import StorageError
from phasecast.readings import Changes, Readings
from phasecast.storage.database import Database
from phasecast.storage.forecasts import revised_from
from phasecast.storage.leases import Lease, OvertakenError
from phasecast.storage.outbox import Audience
from phasecast.storage.readings import StoredArchive, changes_between
from phasecast.storage.series import SeriesRow, find_series, load_state

# A series that is far behind makes way for the others after this long.
_TURN_SECONDS = 5


@dataclass(frozen=True)
class Worker:
    """Runs series' cycles against one database.

    Attributes:
        audience: The sinks that are told of alerts.
        clock: In a replay, the time that it is taken to be.
    """

    database: Database
    lease: Lease
    audience: Audience = ()
    clock: datetime | None = None

    def update(self, series: Series) -> Report:
        """Commit the cycles that the series owes, or as many as fit into its turn."""
        report = Report()
        with self.database.writing() as connection:
            row = find_series(connection, series.name, lock=True)
            if row is None or not series.has_work(row):
                return report
            if not self.lease.acquire(connection, row.id):
                return Report("taken")
            saved = load_state(connection, row.id)
            changes = changes_between(connection, row.id, row.seen_batch, row.batch)
        state = decode(*saved) if saved else None
        if saved and state is None:
            report.log("warning", "rebuilding", reason="its saved state is damaged or outdated")
        try:
            self._commit_cycles(series, row, state, changes, report)
        except OvertakenError:
            report.result = "expired"
            report.log("warning", "not committed", reason="its lease has run out")
        except StorageError:
            raise
        except Exception as error:  # A fault in one series must not stop the others.
            report.log("debug", "traceback", exception=traceback.format_exc())
            report.fail(f"its cycle failed ({type(error).__name__}: {error})")
        return report

    def _commit_cycles(
        self,
        series: Series,
        row: SeriesRow,
        state: SeriesState | None,
        changes: Changes,
        report: Report,
    ) -> None:
        archive = StoredArchive(self.database, row.id, row.batch)
        turn_ends = time.monotonic() + _TURN_SECONDS
        outcomes = self._outcomes(series, state, archive, changes, report)
        for commits, outcome in enumerate(outcomes, row.commits):
            actual, now = _closed_readings(outcome, archive), self.clock or datetime.now(UTC)
            # A series' first cycle and the revision after it are one piece of work.
            last = outcome.final or (state is not None and time.monotonic() > turn_ends)
            with self.database.writing() as connection:
                values = _row_values(series, row, outcome)
                self.lease.claim_commit(connection, row.id, commits, last=last, **values)
                store_outcome(
                    connection,
                    series,
                    row.id,
                    outcome,
                    actual=actual,
                    now=now,
                    audience=self.audience,
                )
            _describe(series, outcome, report)
            if last:
                report.result = "done" if outcome.final else "unfinished"
                return

    def _outcomes(
        self,
        series: Series,
        state: SeriesState | None,
        archive: StoredArchive,
        changes: Changes,
        report: Report,
    ) -> Iterator[Outcome]:
        now = int(self.clock.timestamp()) if self.clock else None
        present = None if self.clock else int(time.time())
        with self.database.reading() as connection:
            since = revised_from(connection, archive.series_id)
        cycles = partial(
            catch_up, series, archive=archive, now=now, present=present, revised_from=since
        )
        try:
            yield from cycles(state, changes=changes)
        except StorageError:
            raise
        except Exception as error:
            if state is None:
                raise
            report.log("warning", "rebuilding", reason=f"its saved state led to {error!r}")
            yield from cycles(None, changes={})


def _row_values(series: Series, row: SeriesRow, outcome: Outcome) -> dict[str, object]:
    values: dict[str, object] = {"timezone": series.zone, "unit": series.settings.unit}
    values |= {"settled": series.settled(row) if outcome.final else None, "failure": None}
    if not series.settings.retention.readings:
        values["readings_from"] = None
    if outcome.state:
        values |= {"seen_batch": row.batch, "period": outcome.state.curves.grid.period}
    if outcome.status:
        values |= {"state": outcome.status.state, "reason": outcome.status.reason}
    return values


def _closed_readings(outcome: Outcome, archive: StoredArchive) -> Readings:
    if not outcome.state or not outcome.closed:
        return Readings()
    grid = outcome.state.curves.grid
    return archive.between(grid.cutoff(outcome.closed.start), grid.cutoff(outcome.closed.stop))


def _describe(series: Series, outcome: Outcome, report: Report) -> None:
    if outcome.forecast:
        first = datetime.fromtimestamp(int(outcome.forecast.points["valid_at"][0]), series.tzinfo)
        report.log("info", "published", model=outcome.forecast.model, start=first.isoformat())
    if outcome.status and outcome.status.reason:
        event = "note" if outcome.status.state == "ok" else outcome.status.state
        report.log("info" if event == "note" else "warning", event, reason=outcome.status.reason)
