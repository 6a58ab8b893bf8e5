"""Store the sources' readings in the database, each delivery with its cursor."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from datetime import UTC, datetime

import structlog
from sqlalchemy import Connection

from phasecast.adapters.source import Cursor, Delivery
from phasecast.config.settings import Settings
from phasecast.daemon.ingest.covariates import store_covariates
from phasecast.daemon.ingest.poller import Result, SourcePoller
from phasecast.daemon.ingest.read_once import named_series
from phasecast.daemon.memory import trim_heap
from phasecast.errors import InputError
from phasecast.readings import SeriesData
from phasecast.storage.database import Database
from phasecast.storage.inputs.pushed import pushed_zone
from phasecast.storage.inputs.readings import store_fleet
from phasecast.storage.inputs.sources import (
    all_cursors,
    lock_source,
    set_error_of_replaced_sources,
    update_source,
)
from phasecast.storage.series import SeriesRow, lock_all, update_each

log = structlog.get_logger()

# How long a round waits for its polls. Slower ones are stored in a later round.
_PATIENCE_SECONDS = 3


class Ingestor:
    """All configured sources."""

    def __init__(self, settings: Settings, stopping: Callable[[], bool], *, once: bool) -> None:
        opened = [SourcePoller(source, settings, once=once) for source in settings.sources]
        self.pollers = {poller.key: poller for poller in opened}
        if len(self.pollers) < len(opened):
            raise InputError("the config lists the same source twice; remove one")
        self._settings, self._stopping, self._once = settings, stopping, once
        self._errors: dict[str, str | None] = {}
        self._notes: dict[str, set[str]] = {}

    def first_poll(self, cursors: Mapping[str, Cursor]) -> None:
        """Poll every source, storing nothing yet. Raise InputError if no series can be read."""
        for key, poller in self.pollers.items():
            poller.start_if_due(cursors.get(key, {}))
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while pending := [c for c in self.pollers.values() if not c.is_ready()]:
            files = any(poller.settings.kind == "file" for poller in pending)
            hopeful = (files and len(pending) == len(self.pollers)) or self._once
            if self._stopping() or not (hopeful or time.monotonic() < give_up):
                return
            _await_any(pending)
        own = [poller for poller in self.pollers.values() if poller.settings.role == "series"]
        results = [poller.poll.result() for poller in own if poller.poll]
        if results and all(isinstance(result, InputError) for result in results):
            raise InputError("\n".join(map(str, results)))

    def collect(self, database: Database) -> None:
        """Poll the sources that are due, and store what has come."""
        with database.reading() as connection:
            cursors = all_cursors(connection)
        started = [c for key, c in self.pollers.items() if c.start_if_due(cursors.get(key, {}))]
        give_up = time.monotonic() + _PATIENCE_SECONDS
        while not self._stopping():
            patient = self._once or time.monotonic() < give_up
            for poller in self.pollers.values():
                if poller.is_ready() and poller.poll:
                    cursor = self._store(database, poller, poller.poll.result())
                    poller.finish()
                    if poller.paging:
                        trim_heap()
                    if poller.paging and patient and poller.start_if_due(cursor):
                        started.append(poller)
            pending = [c for c in (self.pollers.values() if self._once else started) if c.poll]
            if not (pending and patient):
                return
            _await_any(pending)

    @property
    def sound(self) -> bool:
        return not any(self._errors.values())

    def close(self) -> None:
        for poller in self.pollers.values():
            poller.close()

    def _store(self, database: Database, poller: SourcePoller, result: Result) -> Cursor:
        """Store a poll's result, and return the cursor that then stands."""
        if isinstance(result, Delivery):
            try:
                return self._store_delivery(database, poller, result)
            except InputError as clash:
                result = clash
                poller.fail(clash)
        error = None if result is None else str(result)
        if self._errors.get(poller.key, "") != error:
            with database.writing() as connection:
                lock_source(connection, poller.key)
                update_source(connection, poller.key, error=error)
                if error:
                    # Its series still belong to the source as it was before its options changed.
                    set_error_of_replaced_sources(
                        connection, poller.settings.label, self.pollers, error
                    )
            self._note_error(poller, error)
        return poller.cursor

    def _store_delivery(
        self, database: Database, poller: SourcePoller, delivery: Delivery
    ) -> Cursor:
        with database.writing() as connection:
            standing = lock_source(connection, poller.key)
            if standing != poller.cursor:
                # Another daemon has read on, perhaps in a newer version of the source.
                return standing
            if poller.settings.role == "covariate":
                count = store_covariates(connection, delivery, poller.settings, int(time.time()))
            else:
                found = named_series(delivery, poller.settings)
                count = self._store_fleet(connection, poller, found)
            progress = {"cursor": dict(delivery.cursor), "label": poller.settings.label}
            update_source(connection, poller.key, **progress, error=None)
            standing = lock_source(connection, poller.key)
        delivery.committed()
        self._note_error(poller, None)
        for note in delivery.notes:
            if note not in self._notes.get(poller.key, ()):
                log.info("note", source=poller.settings.label, text=note)
        self._notes[poller.key] = set(delivery.notes)
        if count:
            log.info("stored", source=poller.settings.label, new_values=count)
        return standing

    def _store_fleet(
        self, connection: Connection, poller: SourcePoller, fleet: Sequence[SeriesData]
    ) -> int:
        rows = lock_all(connection, [data.name for data in fleet])
        moved = self._adopt(connection, poller, fleet, rows)
        return store_fleet(connection, fleet, rows, datetime.now(UTC), reread=moved)

    def _adopt(
        self,
        connection: Connection,
        poller: SourcePoller,
        fleet: Sequence[SeriesData],
        rows: Mapping[str, SeriesRow],
    ) -> set[str]:
        """Make the series this source's, and return the names of those that were not."""
        moved, updates = set(), {}
        for data in fleet:
            row = rows[data.name]
            moves = row.source != poller.key
            taken = moves and (row.source in self.pollers or pushed_zone(row.source))
            if taken or data.name in self._settings.groups:
                raise InputError(
                    f"{poller.settings.label}: another source or a group has the name "
                    f"'{data.name}'; give this source a name of its own"
                )
            covariates = sorted({*data.covariates, *([] if moves else row.covariates)})
            if moves or covariates != row.covariates:
                updates[row.id] = {"source": poller.key, "covariates": covariates}
            if moves:
                moved.add(data.name)
        update_each(connection, updates)
        for source in sorted({source for name in moved if (source := rows[name].source)}):
            # Should the old source be used again, it must not take these series for read.
            update_source(connection, source, cursor={})
        return moved

    def _note_error(self, poller: SourcePoller, error: str | None) -> None:
        if error:
            log.error("cannot read", reason=error)
        elif self._errors.get(poller.key):
            log.info("readable again", source=poller.settings.label)
        self._errors[poller.key] = error


def _await_any(pollers: list[SourcePoller]) -> None:
    wait([c.poll for c in pollers if c.poll], timeout=0.2, return_when=FIRST_COMPLETED)
