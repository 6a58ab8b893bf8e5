"""Get the sources' readings into the database, each delivery with its cursor."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from datetime import UTC, datetime

import structlog
from sqlalchemy import Connection

from phasecast.adapters.source import Cursor, Delivery
from phasecast.config.settings import Settings
from phasecast.daemon.collector import Collector, Result
from phasecast.daemon.memory import trim_heap
from phasecast.daemon.sources import named_series
from phasecast.errors import InputError
from phasecast.readings import SeriesData
from phasecast.storage.database import Database
from phasecast.storage.pushed import pushed_zone
from phasecast.storage.readings import store_fleet
from phasecast.storage.series import SeriesRow, lock_all, update_series
from phasecast.storage.sources import all_cursors, blame_forerunners, lock_source, update_source

log = structlog.get_logger()

# How long a round waits for its polls. Slower ones are stored in a later round.
_PATIENCE_SECONDS = 3


class Intake:
    """All configured sources."""

    def __init__(self, settings: Settings, stopping: Callable[[], bool], *, once: bool) -> None:
        opened = [Collector(source, settings, once=once) for source in settings.sources]
        self.collectors = {collector.key: collector for collector in opened}
        if len(self.collectors) < len(opened):
            raise InputError("the config lists the same source twice; remove one")
        self._settings, self._stopping, self._once = settings, stopping, once
        self._errors: dict[str, str | None] = {}
        self._notes: dict[str, set[str]] = {}

    def try_out(self, cursors: Mapping[str, Cursor]) -> None:
        """Poll every source, storing nothing yet. Raise InputError if none can be read."""
        for key, collector in self.collectors.items():
            collector.start_if_due(cursors.get(key, {}))
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while pending := [c for c in self.collectors.values() if not c.is_ready()]:
            files = any(collector.settings.kind == "file" for collector in pending)
            hopeful = (files and len(pending) == len(self.collectors)) or self._once
            if self._stopping() or not (hopeful or time.monotonic() < give_up):
                return
            _await_any(pending)
        results = [
            collector.poll.result() for collector in self.collectors.values() if collector.poll
        ]
        if results and all(isinstance(result, InputError) for result in results):
            raise InputError("\n".join(map(str, results)))

    def collect(self, database: Database) -> None:
        """Poll the sources that are due, and store what has come."""
        with database.reading() as connection:
            cursors = all_cursors(connection)
        started = [c for key, c in self.collectors.items() if c.start_if_due(cursors.get(key, {}))]
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while not self._stopping():
            patient = self._once or time.monotonic() < give_up
            for collector in self.collectors.values():
                if collector.is_ready() and collector.poll:
                    cursor = self._store(database, collector, collector.poll.result())
                    collector.finish()
                    if collector.paging:
                        trim_heap()
                    if collector.paging and patient and collector.start_if_due(cursor):
                        started.append(collector)
            pending = [c for c in (self.collectors.values() if self._once else started) if c.poll]
            if not (pending and patient):
                return
            _await_any(pending)

    @property
    def sound(self) -> bool:
        return not any(self._errors.values())

    def close(self) -> None:
        for collector in self.collectors.values():
            collector.close()

    def _store(self, database: Database, collector: Collector, result: Result) -> Cursor:
        """Store a poll's result, and return the cursor that then stands."""
        if isinstance(result, Delivery):
            try:
                return self._store_delivery(database, collector, result)
            except InputError as clash:
                result = clash
                collector.fail(clash)
        error = None if result is None else str(result)
        if self._errors.get(collector.key, "") != error:
            with database.writing() as connection:
                lock_source(connection, collector.key)
                update_source(connection, collector.key, error=error)
                if error:
                    # Its series still belong to the source as it was before its options changed.
                    blame_forerunners(connection, collector.settings.label, self.collectors, error)
            self._note_error(collector, error)
        return collector.cursor

    def _store_delivery(
        self, database: Database, collector: Collector, delivery: Delivery
    ) -> Cursor:
        with database.writing() as connection:
            standing = lock_source(connection, collector.key)
            if standing != collector.cursor:
                # Another daemon has read on, perhaps in a newer version of the source.
                return standing
            found = named_series(delivery, collector.settings)
            count = self._store_fleet(connection, collector, found)
            progress = {"cursor": dict(delivery.cursor), "label": collector.settings.label}
            update_source(connection, collector.key, **progress, error=None)
            standing = lock_source(connection, collector.key)
        delivery.committed()
        self._note_error(collector, None)
        for note in delivery.notes:
            if note not in self._notes.get(collector.key, ()):
                log.info("note", source=collector.settings.label, text=note)
        self._notes[collector.key] = set(delivery.notes)
        if count:
            log.info("stored", source=collector.settings.label, new_values=count)
        return standing

    def _store_fleet(
        self, connection: Connection, collector: Collector, fleet: Sequence[SeriesData]
    ) -> int:
        rows = lock_all(connection, [data.name for data in fleet])
        moved = {d.name for d in fleet if self._adopt(connection, collector, d, rows[d.name])}
        return store_fleet(connection, fleet, rows, datetime.now(UTC), reread=moved)

    def _adopt(
        self, connection: Connection, collector: Collector, data: SeriesData, row: SeriesRow
    ) -> bool:
        """Make the series this source's, and tell whether it was not."""
        moves = row.source != collector.key
        taken = row.source in self.collectors or pushed_zone(row.source)
        if data.name in self._settings.groups or (moves and taken):
            raise InputError(
                f"{collector.settings.label}: another source or a group has the name "
                f"'{data.name}'; give this source a name of its own"
            )
        covariates = sorted({*data.covariates, *([] if moves else row.covariates)})
        if moves or covariates != row.covariates:
            update_series(connection, row.id, source=collector.key, covariates=covariates)
        if moves and row.source:
            # Should the old source be used again, it must not take this series for read.
            update_source(connection, row.source, cursor={})
        return moves

    def _note_error(self, collector: Collector, error: str | None) -> None:
        if error:
            log.error("cannot read", reason=error)
        elif self._errors.get(collector.key):
            log.info("readable again", source=collector.settings.label)
        self._errors[collector.key] = error


def _await_any(collectors: list[Collector]) -> None:
    wait([c.poll for c in collectors if c.poll], timeout=0.2, return_when=FIRST_COMPLETED)
