"""Files as a source of readings."""

import os
import stat
import time
from dataclasses import dataclass, field
from pathlib import Path

from phasecast.adapters.files.formats.last_line import LastLinePolicy
from phasecast.adapters.files.paths import (
    STDIN,
    files_in,
    folder_name,
    is_many,
    no_files,
    opened,
    stem_of,
)
from phasecast.adapters.files.reading import read_file
from phasecast.adapters.files.series.contents import Contents, combine, name_among_many
from phasecast.adapters.files.watch.follow import Mark, follow
from phasecast.adapters.source import Cursor, Delivery, Source
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

# A file changed this recently may be half written.
_SETTLING_SECONDS = 5
# After this long, a last line without an end is taken to be how its writer ends a file.
_PATIENCE_SECONDS = 300
# Among thousands of files, a bookmark in each small one would cost more than reading it whole.
_WORTH_A_BOOKMARK = 32_768

# Inode, size, the times of change, and the `LastLinePolicy` that the file's age calls for.
_Version = list[int]


def open_files(path: Path, options: InputOptions, *, wait_for_writer: bool) -> Source:
    """Return a source that follows a file, a folder or a glob, or reads "-" or a pipe once.

    Args:
        wait_for_writer: There will be more polls, so a file that has only just changed has its
            unfinished last line held back, and its faults are not reported until it has settled.
    """
    try:
        is_stream = path == STDIN or stat.S_ISFIFO(path.stat().st_mode)
    except OSError:
        is_stream = False
    return _Stream(path, options) if is_stream else _Files(path, options, wait_for_writer)


@dataclass
class _Stream:
    path: Path
    options: InputOptions
    drained: bool = False
    fault: str | None = None

    def poll(self, cursor: Cursor) -> Delivery | None:
        if self.fault:
            raise InputError(self.fault)
        if self.drained:
            return None
        self.drained = True
        try:
            contents = read_file(self.path, self.options)
        except InputError as error:
            self.fault = str(error)
            raise
        return Delivery(contents.series, contents.notes)

    def close(self) -> None:
        """The stream belongs to whoever started the process."""


@dataclass
class _Files:
    """The cursor has a mark for each file, with its "version", and its series' "name" and "span".

    Attributes:
        barren: For each file that was read in vain: its version, the version in its mark, and its
            fault, if it was bad rather than unchanged.
    """

    path: Path
    options: InputOptions
    wait_for_writer: bool
    barren: dict[str, tuple[_Version, _Version | None, str | None]] = field(default_factory=dict)

    def poll(self, cursor: Cursor) -> Delivery | None:
        if is_many(self.path):
            return self._poll_many(cursor)
        name = str(self.path)
        contents, mark = self._poll_one(name, cursor.get("file", {}), among_many=False)
        return Delivery(contents.series, contents.notes, {"file": mark}) if contents else None

    def close(self) -> None:
        """Nothing is held open between polls."""

    def _poll_many(self, cursor: Cursor) -> Delivery | None:
        names, known = files_in(self.path), cursor.get("files", {})
        if not names and not self.wait_for_writer:
            raise no_files(self.path)
        self.barren = {name: self.barren[name] for name in names if name in self.barren}
        marks: dict[str, Mark] = {}
        changed: dict[str, Contents] = {}
        spans: dict[str, list[tuple[int, int]]] = {}
        faults, new_faults = [], []
        for name in names:
            mark, reported = known.get(name, {}), self.barren.get(name)
            earlier = spans.get(mark.get("name", ""), ())
            # A later file wins, so it is delivered again after an earlier one that it overlaps.
            overlapped = any(a <= mark["span"][1] and mark["span"][0] <= b for a, b in earlier)
            try:
                contents, mark = self._poll_one(name, {} if overlapped else mark, among_many=True)
            except InputError as error:
                contents = None
                faults.append(str(error))
                if not reported or reported[2] != str(error):
                    new_faults.append(str(error))
            if mark:
                marks[name] = mark
            if contents:
                changed[name] = contents
                spans.setdefault(mark["name"], []).extend(_spans(contents))
        if faults and len(faults) == len(names):
            raise InputError(faults[0])
        if not changed and not new_faults:
            return None
        together = combine(changed, faults)
        return Delivery(together.series, together.notes, {"files": marks})

    def _poll_one(self, name: str, mark: Mark, *, among_many: bool) -> tuple[Contents | None, Mark]:
        version = self._version(name)
        if mark.get("version") == version:
            return None, mark
        tried, marked, fault = self.barren.get(name, (None, None, None))
        if (tried, marked) != (version, mark.get("version")):
            self.barren.pop(name, None)
            try:
                contents, new_mark = self._read(name, version, mark, among_many=among_many)
                if contents:
                    return contents, new_mark
                fault = None
            except InputError as error:
                unsettled = version[-1] == LastLinePolicy.ALWAYS and (among_many or bool(mark))
                fault = None if unsettled else str(error)
            self.barren[name] = version, mark.get("version"), fault
        if fault:
            raise InputError(fault)
        return None, mark

    def _read(
        self, name: str, version: _Version, mark: Mark, *, among_many: bool
    ) -> tuple[Contents | None, Mark]:
        path = Path(name)
        with opened(path) as blob:
            outcome, new_mark = follow(blob, name, self.options, LastLinePolicy(version[-1]), mark)
        if outcome is None:
            return None, mark
        spans, own = _spans(outcome.contents), stem_of(path)
        if outcome.origin.is_part:
            spans.append(mark["span"])
        span = min(first for first, _ in spans), max(last for _, last in spans)
        if among_many:
            own = name_among_many(own, span, folder_name(path))
            if blob.size < _WORTH_A_BOOKMARK:
                new_mark.pop("bookmark", None)
        return outcome.contents.named(own), new_mark | {
            "version": version,
            "name": own,
            "span": span,
        }

    def _version(self, name: str) -> _Version:
        try:
            status = os.stat(name)  # noqa: PTH116
        except OSError as error:
            return [error.errno or 0, LastLinePolicy.IF_CUT.value]
        age = abs(time.time() - status.st_mtime)
        if not self.wait_for_writer or age >= _PATIENCE_SECONDS:
            hold = LastLinePolicy.IF_CUT
        else:
            hold = LastLinePolicy.ALWAYS if age < _SETTLING_SECONDS else LastLinePolicy.UNLESS_WHOLE
        return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, hold.value]


def _spans(contents: Contents) -> list[tuple[int, int]]:
    """Return the span of the readings, if there are any; the rest of a file may have none."""
    return [contents.span] if any(len(data.readings) for data in contents.series) else []
