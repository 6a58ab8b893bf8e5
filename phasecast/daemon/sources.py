"""Read the configured sources, and notice when they change."""

import time
from dataclasses import dataclass, replace

import structlog

from phasecast.adapters.files import read_file
from phasecast.config.settings import FileSource, Settings
from phasecast.daemon.series import Series
from phasecast.errors import InputError
from phasecast.readings import SeriesData

log = structlog.get_logger()

# A file changed this recently may be half written.
_SETTLING_SECONDS = 5


@dataclass(frozen=True)
class Feed:
    """A series, and what its source holds now."""

    series: Series
    data: SeriesData
    source: str


def watched_files(settings: Settings) -> list["WatchedFile"]:
    if not settings.sources:
        raise InputError("nothing to read; give a FILE, or a --config with [[sources]]")
    return [WatchedFile(source, settings) for source in settings.sources]


def read_sources(settings: Settings) -> list[Feed]:
    """Return the series of every source as they are now, or raise InputError."""
    files = watched_files(settings)
    return [feed for file in files for feed in file.poll(wait_for_writer=False) or []]


class WatchedFile:
    """A source that is read again whenever it has changed."""

    def __init__(self, source: FileSource, settings: Settings) -> None:
        self.path = source.path
        self.label = f"{source.path.resolve()}#{source.name or ''}"
        self._source, self._settings = source, settings
        self._seen: object = None
        self._noted: set[str] = set()

    def poll(self, *, wait_for_writer: bool) -> list[Feed] | None:
        """Return what the file holds, or None if it is as it was at the last poll.

        Args:
            wait_for_writer: If the file has only just changed, hold back an unfinished last
                line, and keep quiet about faults until it has settled.

        Raises:
            InputError: Once for each bad version of the file.
        """
        version, fresh = self._version()
        growing = fresh and wait_for_writer
        if self._seen in ((version, False), (version, growing)):
            return None
        first_poll, self._seen = self._seen is None, (version, growing)
        try:
            contents = read_file(self.path, self._source, growing=growing)
        except InputError:
            if growing and not first_poll:
                return None
            raise
        if growing and self._ends_with_newline():
            self._seen = (version, False)
        for note in contents.notes:
            if note not in self._noted:
                log.info(note)
        self._noted = set(contents.notes)
        return [self._feed(data) for data in contents.series]

    def _feed(self, data: SeriesData) -> Feed:
        name = self._source.name or data.name
        own = self._settings.for_series(name)
        series = Series(name, self._source.timezone, own, tuple(sorted(data.covariates)))
        return Feed(series, replace(data, name=name), self.label)

    def _version(self) -> tuple[object, bool]:
        try:
            stat = self.path.stat()
        except OSError as error:
            return error.errno, False
        age = time.time() - stat.st_mtime
        return (stat.st_ino, stat.st_size, stat.st_ctime_ns), abs(age) < _SETTLING_SECONDS

    def _ends_with_newline(self) -> bool:
        try:
            with self.path.open("rb") as file:
                file.seek(-1, 2)
                return file.read(1) == b"\n"
        except OSError:
            return False
