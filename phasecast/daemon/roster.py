"""The series and groups that one daemon tends, and whose turn it is."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress

import structlog

from phasecast.config.settings import Settings
from phasecast.daemon.collector import Collector
from phasecast.daemon.links import copy_linked
from phasecast.daemon.progress import track
from phasecast.daemon.runner import Runner, Task
from phasecast.daemon.series import Group, Series
from phasecast.errors import StorageError
from phasecast.storage.database import Database
from phasecast.storage.leases import Lease
from phasecast.storage.series import SeriesRow, all_series

log = structlog.get_logger()

# A series that has failed waits this long, or for new readings.
_REST_SECONDS = 600
_STRAGGLER_SECONDS = 10


class Roster:
    """Hands out the work that the database says is owed."""

    def __init__(
        self, settings: Settings, database: Database, stopping: Callable[[], bool], *, once: bool
    ) -> None:
        self.progressed_at = 0.0
        self._settings, self._database, self._stopping = settings, database, stopping
        self._once, self._lease = once, Lease(settings.deadline_seconds)
        self._runner = Runner(settings, database)
        self._rows: Mapping[str, SeriesRow] = {}
        self._series: dict[str, Series] = {}
        self._resting: dict[str, tuple[int, float]] = {}
        self._expiries: Counter[str] = Counter()
        self._unmatched = set(settings.series) - set(settings.groups)

    def __contains__(self, name: str) -> bool:
        return name in self._series

    @property
    def sound(self) -> bool:
        return not self._resting

    def series_of(self, sources: Collection[str]) -> list[Series]:
        return [
            series for name, series in self._series.items() if self._rows[name].source in sources
        ]

    def catch_up(self, collectors: Mapping[str, Collector]) -> None:
        """Give each series that owes cycles a turn, then each group.

        A single run goes on until nothing is owed, also by series in another daemon's hands.
        """
        # A series must not start on the first page of its history.
        ready = {key for key, c in collectors.items() if not c.paging or c.settings.kind == "file"}
        self._refresh(collectors)
        if copy_linked(self._database, self._series.values(), self._rows):
            self._refresh(collectors)
        while not self._stopping():
            due = [s for s in self.series_of(ready) if s.has_work(self._rows[s.name])]
            results = self._take_turns(due)
            if results:
                self._refresh(collectors)
            if not (
                self._once
                and (self._runner.running or results & {"unfinished", "taken", "expired"})
            ):
                break
            time.sleep(0.5 if results == {"taken"} else 0)
        groups = [Group.among(name, self._series, self._settings) for name in self._settings.groups]
        self._take_turns([group for group in groups if group.has_work(self._rows)])
        while self._once and self._runner.running and not self._stopping():
            self._take_turns([])

    def close(self) -> None:
        unfinished = self._runner.running
        self._runner.close()
        with suppress(StorageError):
            for name in unfinished:
                with self._database.writing() as connection:
                    self._lease.give_up(connection, name)

    def _refresh(self, collectors: Mapping[str, Collector]) -> None:
        with self._database.reading() as connection:
            rows = all_series(connection)
        tended = {}
        for name, row in rows.items():
            if row.source and row.source in collectors:
                was, zone = self._rows.get(name), collectors[row.source].settings.timezone
                same = was and (was.source, was.covariates) == (row.source, row.covariates)
                known = self._series.get(name) if same else None
                tended[name] = known or Series.of(
                    name, zone, row.covariates, self._settings.for_series(name)
                )
        self._rows, self._series = rows, tended
        if all(collector.has_answered for collector in collectors.values()):
            for name in self._unmatched - tended.keys():
                log.warning("unused settings", reason=f"no source has a series named '{name}'")
            self._unmatched = set()

    def _take_turns(self, subjects: Sequence[Series | Group]) -> set[str]:
        """Run the subjects that are neither running nor resting. Return the kinds of result."""
        busy = self._runner.running
        tasks = {
            subject.name: Task(subject, self._lease, self._settings.sinks)
            for subject in subjects
            if subject.name not in busy and not self._rests(subject.name)
        }
        results: set[str] = set()
        self._runner.make_room(len(self._series) + len(self._settings.groups))
        patience = _STRAGGLER_SECONDS if tasks or self._once else 0
        reports = self._runner.run(tasks, patience=patience, stopping=self._stopping)
        for name, report in track(reports, "Forecasting", len(tasks)):
            self.progressed_at = time.monotonic()
            if report.failure and self._stopping():
                continue
            # Once may be a machine that slept.
            self._expiries[name] = self._expiries[name] + 1 if report.result == "expired" else 0
            if self._expiries[name] > 1:
                report.fail("its cycle takes longer than deadline_seconds")
            report.emit(name)
            results.add(report.result)
            self._resting.pop(name, None)
            if report.failure:
                self._resting[name] = (self._batch(name), time.monotonic() + _REST_SECONDS)
                with self._database.writing() as connection:
                    self._lease.give_up(connection, name, failure=report.failure)
        return results

    def _rests(self, name: str) -> bool:
        batch, until = self._resting.get(name, (None, 0.0))
        return batch == self._batch(name) and (self._once or time.monotonic() < until)

    def _batch(self, name: str) -> int:
        return self._rows[name].batch if name in self._rows else 0
