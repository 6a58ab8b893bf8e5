"""The daemon's round: store what the sources have, then run the cycles that are owed."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial

import structlog

from phasecast.adapters.sinks import open_sink
from phasecast.config.settings import Settings
from phasecast.daemon.alerts.courier import Courier
from phasecast.daemon.alerts.lateness import check_lateness
from phasecast.daemon.groups import update_group
from phasecast.daemon.progress import track
from phasecast.daemon.scheduler import repeat, stop_on_signals
from phasecast.daemon.series import Series
from phasecast.daemon.sources import Feed, WatchedFile, watched_files
from phasecast.daemon.worker import Worker, has_work
from phasecast.errors import InputError
from phasecast.storage.database import Database
from phasecast.storage.outbox import retry_now
from phasecast.storage.readings import store_readings
from phasecast.storage.series import all_series, set_source_error

log = structlog.get_logger()

_RETRY_SECONDS = 600
_DELIVERY_SECONDS = 1
_GROUPING_SECONDS = 120


class Service:
    """Tends the series of the configured sources. Others in the database are left alone."""

    def __init__(self, settings: Settings, *, once: bool) -> None:
        """Read every source, before the database is touched.

        Raises:
            InputError: If none can be read, or two hold a series of the same name.
        """
        self.stop = threading.Event()
        self._settings, self._once = settings, once
        self._sinks = [open_sink(sink) for sink in settings.sinks]
        self._round_began: float | None = None
        self._files = watched_files(settings)
        self._series: dict[str, Series] = {}
        self._owners: dict[str, WatchedFile] = {}
        self._unstored: dict[WatchedFile, list[Feed] | InputError] = {}
        self._failed: dict[str, tuple[int, float]] = {}
        self._poll(starting=True)
        errors = [found for found in self._unstored.values() if isinstance(found, InputError)]
        if len(errors) == len(self._files):
            raise InputError("\n".join(map(str, errors)))
        for name in settings.series.keys() - self._series.keys():
            log.warning("the config names a series that no source has", series=name)

    def run(self, database: Database) -> bool:
        """Do one round, or rounds until stopped. Return False if a single round failed in part."""
        with database.writing() as connection:
            retry_now(connection)
        couriers = [Courier(sink, database, self._may_group).deliver for sink in self._sinks]
        with stop_on_signals(self.stop):
            if self._once:
                sound = self.tick(database)
                with ThreadPoolExecutor(len(couriers) + 1) as pool:
                    return all([*pool.map(lambda deliver: deliver(), couriers)]) and sound
            log.info("watching", files=len(self._files), database=database.label)
            rounds = (partial(self.tick, database), self._settings.poll_seconds)
            repeat([rounds, *((deliver, _DELIVERY_SECONDS) for deliver in couriers)], self.stop)
            return True

    def tick(self, database: Database) -> bool:
        """Do all that is due. Return False if some of it failed."""
        self._round_began = time.monotonic()
        try:
            self._poll(starting=False)
            stored = self._store(database)
            cycled = self._run_cycles(database)
            for name, group in self._settings.groups.items():
                update_group(database, name, group, self._series)
            now = datetime.now(UTC)
            check_lateness(database, self._series.values(), now, self._settings.sinks)
        finally:
            self._round_began = None
        return stored and cycled

    def _may_group(self) -> bool:
        """Let the alerts of one round go out together, unless the round is a long one."""
        began = self._round_began
        return began is None or time.monotonic() - began > _GROUPING_SECONDS

    def _run_cycles(self, database: Database) -> bool:
        sound = True
        with database.reading() as connection:
            rows = all_series(connection)
        due = [
            (series, rows[name].batch)
            for name, series in self._series.items()
            if has_work(series, rows[name]) and not self._resting(name, rows[name].batch)
        ]
        worker = Worker(database, self._settings.sinks, self.stop.is_set)
        for series, batch in track(due, "Forecasting"):
            if self.stop.is_set():
                break
            if not worker.update(series):
                self._failed[series.name] = (batch, time.monotonic() + _RETRY_SECONDS)
                sound = False
        return sound

    def _poll(self, *, starting: bool) -> None:
        for file in self._files:
            try:
                feeds = file.poll(wait_for_writer=not self._once)
            except InputError as error:
                self._unstored[file] = error
                continue
            if feeds is None:
                continue
            names = [feed.series.name for feed in feeds]
            if taken := [name for name in names if self._is_taken(name, file)]:
                clash = InputError(f"two sources or groups have the name '{taken[0]}'; rename one")
                if starting:
                    raise clash
                self._unstored[file] = clash
                continue
            self._owners |= dict.fromkeys(names, file)
            self._series |= {feed.series.name: feed.series for feed in feeds}
            self._unstored[file] = feeds

    def _is_taken(self, name: str, file: WatchedFile) -> bool:
        return self._owners.get(name, file) is not file or name in self._settings.groups

    def _store(self, database: Database) -> bool:
        """Store what was polled. What the database does not take waits for the next round."""
        sound = True
        for file, found in list(self._unstored.items()):
            with database.writing() as connection:
                if isinstance(found, InputError):
                    log.error("cannot read a source", reason=str(found))
                    set_source_error(connection, file.label, str(found))
                    sound = False
                else:
                    now = datetime.now(UTC)
                    count = sum(store_readings(connection, f.data, f.source, now) for f in found)
                    log.info("stored", file=str(file.path), new_values=count)
            del self._unstored[file]
        return sound

    def _resting(self, name: str, batch: int) -> bool:
        """A series that has failed waits a while, or for new readings."""
        failed_batch, until = self._failed.get(name, (None, 0.0))
        return failed_batch == batch and time.monotonic() < until
