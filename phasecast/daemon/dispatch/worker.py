"""Run a task: lease and load its series together, run their cycles, and commit them together."""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from phasecast.daemon.cycle.journal import Journal
from phasecast.daemon.cycle.state import SeriesState, resume
from phasecast.daemon.dispatch.commit.store import PendingCommit, store_commits
from phasecast.daemon.dispatch.series_run import SeriesRun, SeriesSnapshot
from phasecast.daemon.dispatch.tasks import DatabaseAddress, Report, Task
from phasecast.daemon.series import Group, Series
from phasecast.daemon.timegrid.deadlines import is_due
from phasecast.daemon.timegrid.spacing import SAMPLE
from phasecast.errors import StorageError
from phasecast.models.lockstep import in_lockstep
from phasecast.readings import ALL_TIME
from phasecast.storage.database import Database, open_database
from phasecast.storage.inputs.archive import StoredArchive, renew_latest, unseen_changes
from phasecast.storage.inputs.covariates import stored_covariates
from phasecast.storage.leases import Lease
from phasecast.storage.results.forecasts import revised_from
from phasecast.storage.results.outbox import Audience
from phasecast.storage.series import lock_known
from phasecast.storage.sql.bulk import grouped
from phasecast.storage.states import load_states, state_sizes

if TYPE_CHECKING:
    from phasecast.daemon.cycle.experts import Question

# Series that are slow or far behind make way for the others after this long.
_TIME_SLICE_SECONDS = 5
# So many are still in the processor's cache when they are decoded.
_STATES_AT_ONCE = 8
# Of the states that are in memory together: over a hundred hourly series, or two by the minute.
_MOST_STATE_BYTES = 20 * 2**20
# Series, and points in their curves. More would crowd the processor's cache.
_MOST_IN_LOCKSTEP, _MOST_POINTS_IN_LOCKSTEP = 8, 200_000

_Step = tuple[SeriesRun, PendingCommit]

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
        reports = {series.name: Report("unfinished") for series in fleet}
        ends = time.monotonic() + _TIME_SLICE_SECONDS
        for part in self._parts(fleet):
            ends = self._run(self._begin(part, reports), ends)
            if time.monotonic() >= ends:
                break
        return reports

    def _parts(self, fleet: Sequence[Series]) -> Iterable[Sequence[Series]]:
        """Split the series, so that the states of each part fit into memory."""
        if len(fleet) == 1:
            return [fleet]
        with self.database.reading() as connection:
            sizes = state_sizes(connection, (series.name for series in fleet))
        totals = accumulate(sizes.get(series.name, 0) for series in fleet)
        numbers = (total // _MOST_STATE_BYTES for total in totals)
        return grouped(zip(numbers, fleet, strict=True)).values()

    def _run(self, runs: list[SeriesRun], ends: float) -> float:
        """Run and commit cycles until the time slice ``ends``, and return when it then does."""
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
        return ends

    def _begin(self, fleet: Sequence[Series], reports: dict[str, Report]) -> list[SeriesRun]:
        by_name = {series.name: series for series in fleet}
        clock = int(self.clock.timestamp()) if self.clock else None
        now = int(time.time()) if clock is None else clock
        with self.database.writing() as connection:
            rows = lock_known(connection, by_name).values()
            due = [row for row in rows if is_due(by_name[row.name], row, now)]
            leased = self.lease.acquire(connection, due)
            changes = unseen_changes(connection, leased)
        reports.update({name: Report() for name in by_name})
        reports.update({row.name: Report("taken") for row in due})
        runs = []
        # No lock is needed. Whoever changes any of this has committed, and so rules out our commit.
        with self.database.reading() as connection:
            resumed = _resume_all(connection, list(changes))
            revised = revised_from(connection, changes)
            named = {name for series in fleet for name in series.shared}
            shared = stored_covariates(connection, named) if named else {}
            known = {key: state.recent for key, (state, _) in resumed.items() if state}
            recent = renew_latest(connection, leased, known, changes, SAMPLE)
        for row in leased:
            key, series, news = row.id, by_name[row.name], changes[row.id]
            archive = StoredArchive(self.database, key, row.batch, recent[key], shared, clock)
            if not series.has_seen_editions(row):
                news = {**news, **dict.fromkeys(series.shared, ALL_TIME)}
            state, journal = resumed.get(key, (None, None))
            damaged = key in resumed and state is None
            own = SeriesSnapshot(row, state, journal, damaged, archive, news, revised.get(key), now)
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


def _resume_all(
    connection: Connection, ids: Sequence[int]
) -> dict[int, tuple[SeriesState | None, Journal | None]]:
    return {
        key: resume(saved)
        for first in range(0, len(ids), _STATES_AT_ONCE)
        for key, saved in load_states(connection, ids[first : first + _STATES_AT_ONCE]).items()
    }


def _ask_experts(runs: Sequence[SeriesRun]) -> float:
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


def _advance(runs: Sequence[SeriesRun], ends: float) -> list[_Step]:
    """Run one cycle of each series that there is time for, and of the first in any case."""
    done: dict[SeriesRun, PendingCommit] = {}

    def advance(run: SeriesRun) -> None:
        with _failing_alone(run):
            done[run] = run.advance()

    for alike in _lockstep_groups(runs):
        if alike[0] is runs[0] or time.monotonic() <= ends or not alike[0].may_pause:
            in_lockstep([partial(advance, run) for run in alike])
    return [(run, done[run]) for run in runs if run in done]


def _lockstep_groups(runs: Sequence[SeriesRun]) -> list[list[SeriesRun]]:
    groups, points = list[list[SeriesRun]](), math.inf
    for run in runs:
        points += run.routine_size
        if points > _MOST_POINTS_IN_LOCKSTEP or len(groups[-1]) == _MOST_IN_LOCKSTEP:
            groups.append([])
            points = run.routine_size
        groups[-1].append(run)
    return groups


@contextmanager
def _failing_alone(run: SeriesRun) -> Iterator[None]:
    """A fault in one series must not stop the others."""
    try:
        yield
    except StorageError:
        raise
    except Exception as error:
        run.fail(error)
