"""Run a task: lease and load its series together, run their cycles, and commit them together."""

import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING

from phasecast.daemon.cycle.outcome import Outcome
from phasecast.daemon.cycle.state import SeriesState, decode, encode
from phasecast.daemon.dispatch.commit.store import PendingCommit, store_commits
from phasecast.daemon.dispatch.tasks import DatabaseAddress, Report, Task
from phasecast.daemon.series import Group, Series
from phasecast.daemon.timegrid.deadlines import deadlines_due, deadlines_met, is_due
from phasecast.daemon.timegrid.spacing import SAMPLE
from phasecast.errors import StorageError
from phasecast.instants import moment
from phasecast.readings import ALL_TIME, Changes, Readings
from phasecast.storage.database import Database, open_database
from phasecast.storage.inputs.archive import StoredArchive, renew_latest, unseen_changes
from phasecast.storage.inputs.covariates import stored_covariates
from phasecast.storage.leases import Claim, Lease
from phasecast.storage.results.forecasts import revised_from
from phasecast.storage.results.outbox import Audience
from phasecast.storage.series import SeriesRow, load_states, lock_known

if TYPE_CHECKING:
    from phasecast.daemon.cycle.experts import Question

# Series that are slow or far behind make way for the others after this long.
_TIME_SLICE_SECONDS = 5

_Step = tuple["SeriesRun", PendingCommit]

_opened: dict[DatabaseAddress, Database] = {}
_opening = threading.Lock()
_cleanup = ExitStack()


def database_at(place: DatabaseAddress) -> Database:
    """Open the database in a worker, which keeps it for its next task."""
    with _opening:
        if place not in _opened:
            _opened[place] = _cleanup.enter_context(open_database(place.target, place.schema))
    return _opened[place]


def run_at(place: DatabaseAddress, task: Task) -> dict[str, Report]:
    return run_task(database_at(place), task)


def run_task(database: Database, task: Task) -> dict[str, Report]:
    if isinstance(task.subject, Group):
        from phasecast.daemon.dispatch.groups import update_group

        return {task.subject.name: update_group(database, task.subject)}
    return Worker(database, task.lease, task.audience).update(task.subject)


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

    def update(self, fleet: Sequence[Series]) -> dict[str, Report]:
        """Commit the cycles that are due, or as many as fit into the time slice."""
        reports = {series.name: Report() for series in fleet}
        runs = self._begin(fleet, reports)
        ends = time.monotonic() + _TIME_SLICE_SECONDS
        going = runs
        while going:
            # The slice leaves this out, or answers would be left unused once it is over.
            ends += _ask_experts(going)
            self._commit(_advance([run for run in going if not run.report.failure], ends))
            runs = [run for run in runs if run.report.result == "unfinished"]
            going = [run for run in runs if time.monotonic() < ends or not run.may_pause]
        if runs:
            with self.database.writing() as connection:
                self.lease.give_up(connection, [run.series.name for run in runs])
        return reports

    def _begin(self, fleet: Sequence[Series], reports: dict[str, Report]) -> list["SeriesRun"]:
        by_name = {series.name: series for series in fleet}
        clock = int(self.clock.timestamp()) if self.clock else None
        now = int(time.time()) if clock is None else clock
        with self.database.writing() as connection:
            rows = lock_known(connection, by_name).values()
            due = [row for row in rows if is_due(by_name[row.name], row, now)]
            leased = self.lease.acquire(connection, due)
            changes = unseen_changes(connection, leased)
        reports.update({row.name: Report("taken") for row in due})
        runs = []
        # No lock is needed. Whoever changes any of this has committed, and so rules out our commit.
        with self.database.reading() as connection:
            states, revised = load_states(connection, changes), revised_from(connection, changes)
            named = {name for series in fleet for name in series.shared}
            shared = stored_covariates(connection, named) if named else {}
            for row in leased:
                series, saved, news = by_name[row.name], states.pop(row.id, None), changes[row.id]
                state = decode(*saved) if saved else None
                known = state.recent if state else Readings()
                recent = renew_latest(connection, row, known, news, SAMPLE)
                archive = StoredArchive(self.database, row.id, row.batch, recent, shared, clock)
                if not series.has_seen_editions(row):
                    news = {**news, **dict.fromkeys(series.shared, ALL_TIME)}
                damaged = saved is not None and state is None
                own = SeriesSnapshot(row, state, damaged, archive, news, revised.get(row.id), now)
                runs.append(SeriesRun(series, own, self.clock))
        reports.update({run.series.name: run.report for run in runs})
        return runs

    def _commit(self, steps: Sequence[_Step]) -> None:
        if not steps:
            return
        try:
            with self.database.writing() as connection:
                claims = [run.claim(pending.outcome) for run, pending in steps]
                granted = self.lease.claim_commits(connection, claims)
                commits = [pending for _, pending in steps if pending.series_id in granted]
                store_commits(connection, commits, self.clock or datetime.now(UTC), self.audience)
        except StorageError:
            raise
        except Exception as error:  # A fault in one series must not stop the others.
            if len(steps) == 1:
                steps[0][0].fail(error)
                return
            for step in steps:
                self._commit([step])
            return
        for run, pending in steps:
            if pending.series_id in granted:
                run.committed(pending.outcome)
            else:
                run.overtaken()


def _ask_experts(runs: Sequence["SeriesRun"]) -> float:
    """Have experts answer for all the series' next cycles at once, and return the seconds taken."""
    asking = [run for run in runs if run.series.settings.used_experts]
    if len(asking) < 2:
        return 0
    from phasecast.daemon.cycle.experts import answer_together

    began, questions = time.monotonic(), list["Question"]()
    for run in asking:
        with _failing_alone(run):
            questions += run.questions()
    answer_together(questions)
    return time.monotonic() - began


def _advance(runs: Sequence["SeriesRun"], ends: float) -> list[_Step]:
    """Run one cycle of each series that there is time for, and of the first in any case."""
    steps = []
    for run in runs:
        if run is not runs[0] and run.may_pause and time.monotonic() > ends:
            continue
        with _failing_alone(run):
            steps.append((run, run.advance()))
    return steps


@contextmanager
def _failing_alone(run: "SeriesRun") -> Iterator[None]:
    """A fault in one series must not stop the others."""
    try:
        yield
    except StorageError:
        raise
    except Exception as error:
        run.fail(error)


@dataclass(frozen=True)
class SeriesSnapshot:
    """What the database holds of a series when a worker takes it up; see ``catch_up``."""

    row: SeriesRow
    state: SeriesState | None
    damaged: bool
    archive: StoredArchive
    changes: Changes
    revised_from: int | None
    taken_at: int


class SeriesRun:
    """One series' due cycles: ``advance``, commit under ``claim``, then call ``committed``."""

    def __init__(self, series: Series, snapshot: SeriesSnapshot, clock: datetime | None) -> None:
        self.series, self.report = series, Report("unfinished")
        self._row, self._archive = snapshot.row, snapshot.archive
        self._commits = snapshot.row.commits
        if snapshot.damaged:
            self.report.log(
                "warning", "rebuilding", reason="its saved state is damaged or outdated"
            )
        self._afresh = snapshot.state is None
        self._deadlines = deadlines_due(series, snapshot.row, snapshot.taken_at)
        self._met_at = deadlines_met(series, snapshot.row, snapshot.taken_at)
        if self._deadlines:  # Even the readings that are too few for a revision count then.
            snapshot = replace(snapshot, revised_from=None)
        revising = clock is None or bool(self._deadlines)
        self._outcomes = _cycles(series, snapshot, clock, self.report, revising=revising)

    @property
    def may_pause(self) -> bool:
        """A series' first cycle and the revision after it are one piece of work."""
        return not self._afresh or self._commits == self._row.commits

    def questions(self) -> tuple["Question", ...]:
        """Return what the next cycle will ask of experts."""
        outcome = next(self._outcomes)
        if outcome.questions is None:
            self._outcomes = chain([outcome], self._outcomes)
        return outcome.questions or ()

    def advance(self) -> PendingCommit:
        """Run the next cycle."""
        outcome = next(own for own in self._outcomes if own.questions is None)
        state, closed, actual = outcome.state, outcome.closed, Readings()
        if state and closed:
            grid = state.curves.grid
            actual = self._archive.between(grid.cutoff(closed.start), grid.cutoff(closed.stop))
            actual = actual.without(self.series.excluded)
        saved = encode(replace(state, recent=self._archive.recent)) if state else None
        first = self._commits == self._row.commits
        stored = {"period": self._row.period, "period_start": self._row.period_start}
        changed = bool(first and state and state.curves.grid.calendar != stored)
        deadlines = self._deadlines if outcome.final else ()
        return PendingCommit(self.series, self._row.id, outcome, actual, saved, changed, deadlines)

    def claim(self, outcome: Outcome) -> Claim:
        series, row = self.series, self._row
        values: dict[str, object] = {"timezone": series.zone, "unit": series.settings.unit}
        values |= {"settled": series.settled(row) if outcome.final else None, "failure": None}
        if not series.settings.retention.readings:
            values["readings_from"] = None
        if outcome.state:
            values |= {"seen_batch": row.batch, **outcome.state.curves.grid.calendar}
        if outcome.final:
            values |= {"closed_seconds": outcome.closed_seconds, "deadlines_met_at": self._met_at}
        if outcome.status:
            values |= {"state": outcome.status.state, "reason": outcome.status.reason}
        return Claim(series.name, row.id, self._commits, outcome.final, values)

    def committed(self, outcome: Outcome) -> None:
        self._commits += 1
        report, status = self.report, outcome.status
        report.result = "done" if outcome.final else "unfinished"
        if forecast := outcome.forecast:
            first = moment(int(forecast.points["valid_at"][0]), self.series.tzinfo)
            report.log("info", "published", model=forecast.model, start=first.isoformat())
        for deadline in self._deadlines if outcome.final else ():
            report.log("info", "deadline", at=moment(deadline, self.series.tzinfo).isoformat())
        if status and status.reason:
            event = "note" if status.state == "ok" else status.state
            report.log("info" if event == "note" else "warning", event, reason=status.reason)

    def overtaken(self) -> None:
        self.report.result = "expired"
        self.report.log("warning", "not committed", reason="its lease has run out")

    def fail(self, error: Exception) -> None:
        self.report.log("debug", "traceback", exception=traceback.format_exc())
        self.report.fail(f"its cycle failed ({type(error).__name__}: {error})")


def _cycles(
    series: Series,
    snapshot: SeriesSnapshot,
    clock: datetime | None,
    report: Report,
    *,
    revising: bool,
) -> Iterator[Outcome]:
    """No method: a run and its generator would keep each other, and the state, in memory."""
    # Imported here, so that the models are loaded only where they run.
    from phasecast.daemon.cycle.catch_up import catch_up

    cycles = partial(
        catch_up,
        series,
        archive=snapshot.archive,
        now=int(clock.timestamp()) if clock else None,
        present=None if clock else int(time.time()),
        revised_from=snapshot.revised_from,
        announcing=bool(series.settings.used_experts),
        revising=revising,
    )
    try:
        yield from cycles(snapshot.state, changes=snapshot.changes)
    except StorageError:
        raise
    except Exception as error:
        if snapshot.state is None:
            raise
        report.log("warning", "rebuilding", reason=f"its saved state led to {error!r}")
        yield from cycles(None, changes={})
