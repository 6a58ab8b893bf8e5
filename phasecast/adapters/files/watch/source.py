"""Files as a source of readings."""

import time
from pathlib import Path

from phasecast.adapters.files.paths import STDIN, files_in, is_many
from phasecast.adapters.files.reading import read_file
from phasecast.adapters.source import Cursor, Delivery, Source
from phasecast.config.input import InputOptions
from phasecast.errors import InputError
from phasecast.readings import SeriesData

# A file changed this recently may be half written.
_SETTLING_SECONDS = 5


def open_files(path: Path, options: InputOptions, *, wait_for_writer: bool) -> Source:
    """Return a source that follows a file, a folder or a glob, or reads "-" once."""
    return _Files(path, options, wait_for_writer)


class _Files:
    def __init__(self, path: Path, options: InputOptions, wait_for_writer: bool) -> None:
        self._path, self._options, self._wait = path, options, wait_for_writer
        self._faults: dict[str, tuple[list[int], str]] = {}
        self._drained = False

    def poll(self, cursor: Cursor) -> Delivery | None:
        if self._path == STDIN:
            if self._drained:
                return None
            self._drained = True
            contents = read_file(STDIN, self._options)
            return Delivery(contents.series, contents.notes)
        many = is_many(self._path)
        versions = {
            name: self._version(name)
            for name in (files_in(self._path) if many else [str(self._path)])
        }
        series: list[SeriesData] = []
        notes: list[str] = []
        for name, version in versions.items():
            if cursor.get(name) == version:
                continue
            try:
                if name in self._faults and self._faults[name][0] == version:
                    raise InputError(self._faults[name][1])
                contents = read_file(Path(name), self._options, growing=bool(version[-1]))
            except InputError as error:
                self._faults[name] = version, str(error)
                if many:
                    notes.append(str(error))
                elif version[-1] and cursor:
                    return None
                else:
                    raise
            else:
                series += contents.series
                notes += contents.notes
        return Delivery(tuple(series), tuple(notes), versions) if series or notes else None

    def close(self) -> None:
        """Nothing is held open between polls."""

    def _version(self, name: str) -> list[int]:
        try:
            stat = Path(name).stat()
        except OSError:
            return [0]
        fresh = self._wait and abs(time.time() - stat.st_mtime) < _SETTLING_SECONDS
        return [stat.st_ino, stat.st_size, stat.st_ctime_ns, fresh]
