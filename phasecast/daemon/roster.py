"""Whose turn it is, among the series and groups that one daemon tends."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

from phasecast.config.settings import Settings
from phasecast.config.sinks import Recipient
from phasecast.daemon.fleet import Fleet
from phasecast.daemon.links import copy_linked
from phasecast.daemon.pools.pool import Pool
from phasecast.daemon.progress import track
from phasecast.daemon.report import Report
from phasecast.daemon.runner import Runner
from phasecast.daemon.series import Group, Series
from phasecast.daemon.tasks import Task
from phasecast.errors import StorageError
from phasecast.storage.database import Database
from phasecast.storage.leases import Lease

Subject = TypeVar("Subject", Series, Group)

# A series that has failed waits this long, or for new readings.
_REST_SECONDS = 600
_STRAGGLER_SECONDS = 10
# Series that share a task share its transactions. Each worker gets several, to even out the end.
_MOST_IN_A_TASK, _TASKS_A_WORKER = 32, 4


class Roster:
    """Hands out the work that the database says is owed."""

    def __init__(
        self,
        settings: Settings,
        database: Database,
        fleet: Fleet,
        pool: Pool | None,
        stopping: Callable[[], bool],
        *,
        once: bool,
    ) -> None:
        self.progressed_at = 0.0
        self._database, self._fleet, self._stopping = database, fleet, stopping
        self._once, self._lease = once, Lease(settings.deadline_seconds)
        self._runner = Runner(pool, database, settings.deadline_seconds)
        self._audience = [
            Recipient(name=sink.name, min_severity=sink.min_severity) for sink in settings.sinks
        ]
        self._slow: set[str] = set()
        self._resting: dict[str, tuple[int, float]] = {}
        self._expiries: Counter[str] = Counter()

    @property
    def sound(self) -> bool:
        return not self._resting

    def catch_up(self) -> None:
        """Give each series that owes cycles a turn, then each group.

        A single run goes on until nothing is owed, also by series in another daemon's hands.
        """
        fleet = self._fleet
        fleet.refresh()
        if copy_linked(self._database, fleet.linked, fleet.rows):
            fleet.refresh()
        while not self._stopping():
            results = self._take_turns(self._shared_out(self._available(fleet.owing())))
            if results:
                fleet.refresh()
            owed = self._runner.running or results & {"unfinished", "taken", "expired"}
            if not (self._once and owed):
                break
            time.sleep(0.5 if results == {"taken"} else 0)
        self._take_turns(self._available(fleet.owing_groups))
        while self._once and self._runner.running and not self._stopping():
            self._take_turns([])

    def close(self) -> None:
        unfinished = self._runner.running
        self._runner.close()
        if unfinished:
            with suppress(StorageError), self._database.writing() as connection:
                self._lease.give_up(connection, unfinished)

    def _available(self, subjects: Iterable[Subject]) -> list[Subject]:
        busy = self._runner.running
        return [own for own in subjects if own.name not in busy and not self._rests(own.name)]

    def _shared_out(self, due: Sequence[Series]) -> list[tuple[Series, ...]]:
        """Put routine updates together. A first fit, or a series that has been slow, goes alone."""
        if not due:
            return []
        alone = self._slow | {s.name for s in due if not self._fleet.rows[s.name].seen_batch}
        routine = tuple(series for series in due if series.name not in alone)
        size = min(len(routine) // (_TASKS_A_WORKER * self._runner.size), _MOST_IN_A_TASK) or 1
        together = [routine[start : start + size] for start in range(0, len(routine), size)]
        return together + [(series,) for series in due if series.name in alone]

    def _take_turns(self, subjects: Sequence[tuple[Series, ...] | Group]) -> set[str]:
        """Run a task for each subject, and return the kinds of result."""
        tasks = [Task(subject, self._lease, self._audience) for subject in subjects]
        results: set[str] = set()
        patience = _STRAGGLER_SECONDS if tasks or self._once else 0
        reports = self._runner.run(tasks, patience=patience, stopping=self._stopping)
        for name, report in track(reports, "Forecasting", sum(len(task.names) for task in tasks)):
            self.progressed_at = time.monotonic()
            if not (report.failure and self._stopping()):
                self._take_note(name, report)
                results.add(report.result)
        return results

    def _take_note(self, name: str, report: Report) -> None:
        # Once may be a machine that slept.
        self._expiries[name] = self._expiries[name] + 1 if report.result == "expired" else 0
        if self._expiries[name] > 1:
            report.fail("its cycle takes longer than deadline_seconds")
        report.emit(name)
        if report.result == "done":
            self._slow.discard(name)
        elif report.result != "taken":
            self._slow.add(name)
        self._resting.pop(name, None)
        if report.failure:
            self._resting[name] = (self._batch(name), time.monotonic() + _REST_SECONDS)
            with self._database.writing() as connection:
                self._lease.give_up(connection, [name], failure=report.failure)

    def _rests(self, name: str) -> bool:
        batch, until = self._resting.get(name, (None, 0.0))
        return batch == self._batch(name) and (self._once or time.monotonic() < until)

    def _batch(self, name: str) -> int:
        return self._fleet.rows[name].batch if name in self._fleet.rows else 0
