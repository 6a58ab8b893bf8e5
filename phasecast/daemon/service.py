"""The daemon's round: store what the sources have, then run the cycles that are owed."""

import threading
import time
from datetime import UTC, datetime
from functools import partial

import structlog

from phasecast.config.settings import Settings
from phasecast.daemon.progress import track
from phasecast.daemon.scheduler import repeat, stop_on_signals
from phasecast.daemon.series import Series
from phasecast.daemon.sources import Feed, WatchedFile
from phasecast.daemon.worker import Worker, has_work
from phasecast.errors import InputError
from phasecast.storage.database import Database
from phasecast.storage.readings import store_readings
from phasecast.storage.series import all_series, set_source_error

log = structlog.get_logger()

_RETRY_SECONDS = 600


class Service:
    """Tends the series of the configured sources. Others in the database are left alone."""

    def __init__(self, settings: Settings, *, once: bool) -> None:
        """Read every source, before the database is touched.

        Raises:
            InputError: If none can be read, or two hold a series of the same name.
        """
        if not settings.sources:
            raise InputError("nothing to read; give a FILE, or a --config with [[sources]]")
        self.stop = threading.Event()
        self._settings, self._once = settings, once
        self._files = [WatchedFile(source, settings) for source in settings.sources]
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
        with stop_on_signals(self.stop):
            if self._once:
                return self.tick(database)
            log.info("watching", files=len(self._files), database=database.label)
            repeat([partial(self.tick, database)], self._settings.poll_seconds, self.stop)
            return True

    def tick(self, database: Database) -> bool:
        """Do all that is due. Return False if some of it failed."""
        self._poll(starting=False)
        sound = self._store(database)
        with database.reading() as connection:
            rows = all_series(connection)
        due = [
            (series, rows[name].batch)
            for name, series in self._series.items()
            if has_work(series, rows[name]) and not self._resting(name, rows[name].batch)
        ]
        worker = Worker(database, {}, self.stop.is_set)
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
            if taken := [name for name in names if self._owners.get(name, file) is not file]:
                clash = InputError(f"two sources hold a series '{taken[0]}'; give each a name")
                if starting:
                    raise clash
                self._unstored[file] = clash
                continue
            self._owners |= dict.fromkeys(names, file)
            self._series |= {feed.series.name: feed.series for feed in feeds}
            self._unstored[file] = feeds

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
