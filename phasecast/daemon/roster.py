"""The series and groups that one daemon tends, and whose turn it is."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

import structlog

from phasecast.config.settings import Settings
from phasecast.config.sinks import Recipient
from phasecast.daemon.collector import Collector
from phasecast.daemon.links import copy_linked
from phasecast.daemon.progress import track
from phasecast.daemon.report import Report
from phasecast.daemon.runner import Runner
from phasecast.daemon.series import Group, Series
from phasecast.daemon.tasks import Task
from phasecast.errors import StorageError
from phasecast.storage.database import Database
from phasecast.storage.leases import Lease
from phasecast.storage.pushed import pushed_zone
from phasecast.storage.series import SeriesRow, all_series, edition

log = structlog.get_logger()

Subject = TypeVar("Subject", Series, Group)

# A series that has failed waits this long, or for new readings.
_REST_SECONDS = 600
_STRAGGLER_SECONDS = 10
# Series that share a task share its transactions. Each worker gets several, to even out the end.
_MOST_IN_A_TASK, _TASKS_A_WORKER = 32, 4


class Roster:
    """Hands out the work that the database says is owed.

    Attributes:
        edition: Changes whenever a series' row is seen to have changed.
    """

    def __init__(
        self, settings: Settings, database: Database, stopping: Callable[[], bool], *, once: bool
    ) -> None:
        self.progressed_at = 0.0
        self._settings, self._database, self._stopping = settings, database, stopping
        self._once, self._lease = once, Lease(settings.deadline_seconds)
        self._runner = Runner(settings, database)
        self._audience = [
            Recipient(name=s.name, min_severity=s.min_severity) for s in settings.sinks
        ]
        self.edition: object = None
        self._rows: Mapping[str, SeriesRow] = {}
        self._owing: list[Series] = []
        self._linked: list[Series] = []
        self._groups: list[Group] = []
        self._slow: set[str] = set()
        self._series: dict[str, Series] = {}
        self._resting: dict[str, tuple[int, float]] = {}
        self._expiries: Counter[str] = Counter()
        self._unmatched = set(settings.series) - set(settings.groups)

    def __contains__(self, name: str) -> bool:
        return name in self._series

    @property
    def sound(self) -> bool:
        return not self._resting

    def series_of(self, sources: Collection[str]) -> Iterator[Series]:
        return self._of(sources, self._series.values())

    def catch_up(self, collectors: Mapping[str, Collector]) -> None:
        """Give each series that owes cycles a turn, then each group.

        A single run goes on until nothing is owed, also by series in another daemon's hands.
        """
        # A series must not start on the first page of its history.
        ready = {key for key, c in collectors.items() if not c.paging or c.settings.kind == "file"}
        self._refresh(collectors)
        if copy_linked(self._database, self._linked, self._rows):
            self._refresh(collectors)
        while not self._stopping():
            results = self._take_turns(
                self._shared_out(self._available(self._of(ready, self._owing)))
            )
            if results:
                self._refresh(collectors)
            if not (
                self._once
                and (self._runner.running or results & {"unfinished", "taken", "expired"})
            ):
                break
            time.sleep(0.5 if results == {"taken"} else 0)
        self._take_turns(self._available(self._groups))
        while self._once and self._runner.running and not self._stopping():
            self._take_turns([])

    def close(self) -> None:
        unfinished = self._runner.running
        self._runner.close()
        if unfinished:
            with suppress(StorageError), self._database.writing() as connection:
                self._lease.give_up(connection, unfinished)

    def _refresh(self, collectors: Mapping[str, Collector]) -> None:
        with self._database.reading() as connection:
            if (current := edition(connection)) != self.edition:
                self._take_stock(all_series(connection), collectors)
                self.edition = current
        if self._unmatched and all(collector.has_answered for collector in collectors.values()):
            for name in self._unmatched - self._series.keys():
                log.warning("unused settings", reason=f"no source has a series named '{name}'")
            self._unmatched = set()

    def _take_stock(
        self, rows: Mapping[str, SeriesRow], collectors: Mapping[str, Collector]
    ) -> None:
        """Sort out here all that depends on every series, so that an idle round need not."""
        tended = {}
        for name, row in rows.items():
            if zone := self._zone(row, collectors):
                was = self._rows.get(name)
                same = was and (was.source, was.covariates) == (row.source, row.covariates)
                known = self._series.get(name) if same else None
                tended[name] = known or Series.of(
                    name, zone, row.covariates, self._settings.for_series(name)
                )
        self._rows, self._series = rows, tended
        self._owing = [own for name, own in tended.items() if own.has_work(rows[name])]
        self._linked = [own for own in tended.values() if own.linked]
        groups = (Group.among(name, tended, self._settings) for name in self._settings.groups)
        self._groups = [group for group in groups if group.has_work(rows)]

    def _of(self, sources: Collection[str], among: Iterable[Series]) -> Iterator[Series]:
        """Pick the series of these sources, and the pushed ones, which wait for no poll."""
        fed = ((series, self._rows[series.name].source) for series in among)
        return (series for series, source in fed if source in sources or pushed_zone(source))

    def _zone(self, row: SeriesRow, collectors: Mapping[str, Collector]) -> str | None:
        """Return the series' time zone, or None if it is not ours to tend."""
        if row.source and row.source in collectors:
            return collectors[row.source].settings.timezone
        ours = self._settings.server.forecast_pushed and row.name not in self._settings.groups
        return pushed_zone(row.source) if ours else None

    def _available(self, subjects: Iterable[Subject]) -> list[Subject]:
        busy = self._runner.running
        return [own for own in subjects if own.name not in busy and not self._rests(own.name)]

    def _shared_out(self, due: Sequence[Series]) -> list[tuple[Series, ...]]:
        """Put routine updates together. A first fit, or a series that has been slow, goes alone."""
        if not due:
            return []
        alone = {s.name for s in due if s.name in self._slow or not self._rows[s.name].commits}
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
        return self._rows[name].batch if name in self._rows else 0
