"""Reading what is new in one file, given a mark of how it was when it was last read."""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any

from zlib_ng import zlib_ng

from phasecast.adapters.files import blocks
from phasecast.adapters.files.formats.last_line import LastLinePolicy, readable_size
from phasecast.adapters.files.paths import FileSnapshot
from phasecast.adapters.files.read_log import PartError, ReadLog
from phasecast.adapters.files.series.tails import restored_tail
from phasecast.adapters.files.tables.cells import count_lines
from phasecast.adapters.files.watch.sections import Section, SectionIndex, SectionReader
from phasecast.adapters.files.whole_file import FileResult, read_whole, result_of
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

# JSON: the file's "size", "checksum" and "lines"; how much was "read", where that is less or it is
# text; whether its writer "ends lines"; and, if it can be read on from there, a "bookmark".
Mark = dict[str, Any]

# Fewer readings do not show for certain what the columns of a file are.
_FEWEST_READINGS = 24
# A piece of this size is still in the processor's cache when it has been read.
_PIECE = 2**18


def follow(
    blob: FileSnapshot, label: str, options: InputOptions, hold: LastLinePolicy, mark: Mark
) -> tuple[FileResult | None, Mark]:
    """Return what is new, or None if nothing is, and the next mark."""
    # A checksum of all that was there is the only way to see a correction in a file that has also
    # grown. Taken before the reading, it cannot vouch for a change that the reading missed.
    known = mark.get("size", 0)
    checksum = _checksum(blob, 0, known)
    intact = known <= blob.size and checksum == mark.get("checksum")
    checksum = _checksum(blob, known, blob.size, checksum)
    start, before = (known, mark["lines"]) if intact else (0, 0)
    lines = before + sum(map(count_lines, _pieces(blob, start, blob.size)))
    ends_lines = intact and mark["ends lines"]
    if ends_lines:
        hold = max(hold, LastLinePolicy.UNLESS_WHOLE)

    if intact and known == blob.size and mark["read"] in (None, blob.size):
        return None, mark
    outcome, index = None, None
    if intact and mark["read"] is not None:
        size = readable_size(blob, hold)
        newly_held = size == mark["read"] == known < blob.size
        if size <= mark["read"] and not newly_held:
            return None, mark
        if "bookmark" in mark:
            with suppress(PartError, InputError):
                outcome, index = _read_on(
                    FileSnapshot(blob.file, size), label, options, mark, size < blob.size
                )
    outcome = outcome or read_whole(blob, label, options, hold)

    read = outcome.size
    ends_lines = blob.read(blob.size - 1) == b"\n" or (ends_lines and read != blob.size)
    mark = {"size": blob.size, "checksum": checksum, "lines": lines}
    mark |= {"read": read, "ends lines": ends_lines}
    if read is not None and _can_read_on(outcome):
        origin = asdict(outcome.origin)
        mark["bookmark"] = {"line": lines + 1, "origin": origin, "endings": outcome.endings}
        if index := index if outcome.origin.is_part else _index(replace(blob, size=read), outcome):
            mark["bookmark"] |= {"labels": index.labels, "sections": index.sections}
    return outcome, mark


def _checksum(blob: FileSnapshot, start: int, end: int, checksum: int = 0) -> int:
    for piece in _pieces(blob, start, end):
        checksum = zlib_ng.crc32(piece, checksum)
    return checksum


def _pieces(blob: FileSnapshot, start: int, end: int) -> Iterator[bytes]:
    for at in range(start, min(end, blob.size), _PIECE):
        yield blob.read(at, min(end, at + _PIECE))


def _can_read_on(outcome: FileResult) -> bool:
    origin, series = outcome.origin, outcome.contents.series
    enough = origin.is_part or any(len(data.readings) >= _FEWEST_READINGS for data in series)
    return enough and origin.divisible and not origin.ends_in_aside


def _index(blob: FileSnapshot, whole: FileResult) -> SectionIndex | None:
    """Return an index of a whole file, if its late rows will need their neighbours."""
    if whole.rows and any(tail and tail.pace for tail in whole.endings.values()):
        with suppress(PartError):
            index = SectionIndex()
            index.extend(blob, *blocks.start_of_data(blob, whole.origin), whole.rows)
            return index
    return None


def _read_on(
    blob: FileSnapshot, label: str, options: InputOptions, mark: Mark, held_back: bool
) -> tuple[FileResult, SectionIndex | None]:
    bookmark, start = mark["bookmark"], mark["read"]
    line = bookmark["line"]
    if blob.read(start - 1, start) != b"\n":
        # The last line was read without its end, so that end has to be what comes next.
        ending = blob.read(start, start + 2)
        if not ending.startswith((b"\n", b"\r\n")):
            raise PartError
        start, line = start + ending.index(b"\n") + 1, line + 1
    try:
        origin = ReadLog(**deepcopy(bookmark["origin"]))
        before = {name: own and restored_tail(*own) for name, own in bookmark["endings"].items()}
        sections = [Section(*own) for own in bookmark.get("sections", ())]
    except TypeError:
        raise PartError from None  # Another release wrote the bookmark.
    bad_rows = [(number, reason) for number, reason in origin.bad_rows]
    origin = replace(origin, name=label, is_part=True, held_back=held_back, bad_rows=bad_rows)
    rows = blocks.read_parts(blob, start, line, origin, options)
    if origin.ends_in_aside:
        raise PartError
    index = SectionIndex(bookmark.get("labels", []), sections)
    earlier = SectionReader(blob, index, origin, options).rows
    outcome = replace(result_of(rows, origin, options, before, earlier), size=blob.size)
    if sections and rows:
        index.extend(blob, start, line, rows)
    return outcome, index if sections else None
