"""An index of a file's rows by time and series, to read a few of them again."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from phasecast.adapters.files import blocks
from phasecast.adapters.files.paths import FileSnapshot
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.series.row_store import joined
from phasecast.adapters.files.series.rows import Rows
from phasecast.adapters.files.tables.cells import count_lines
from phasecast.config.input import InputOptions

# Parsing a section then costs less than the checksum of the file, and the index stays small.
_SECTIONS, _SMALLEST = 256, 32_768


class Section(NamedTuple):
    """Whole lines, by their bytes and first line, and the ranges of their stamps and series."""

    start: int
    end: int
    line: int
    first_stamp: int
    last_stamp: int
    first_series: int
    last_series: int


@dataclass
class SectionIndex:
    """The sections of a file, whose series are numbered by their place in ``labels``."""

    labels: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    def extend(self, blob: FileSnapshot, start: int, line: int, rows: Rows) -> None:
        """Take in the rows that were read from a byte and a line on."""
        numbers = {label: at for at, label in enumerate(self.labels)}
        own = np.array([numbers.setdefault(label, len(numbers)) for label in rows.labels or [""]])
        size = max(_SMALLEST, blob.size // _SECTIONS)
        for text in blocks.whole_lines(blob, start, size):
            following = line + count_lines(text) + (not text.endswith(b"\n"))
            among = slice(bisect_left(rows.lines, line), bisect_left(rows.lines, following))
            if len(stamps := rows.stamps.seconds[among]):
                series = own if rows.codes is None else own[rows.codes[among]]
                ranges = stamps.min(), stamps.max(), series.min(), series.max()
                self.sections.append(Section(start, start + len(text), line, *map(int, ranges)))
            start, line = start + len(text), following
        self.labels, self.sections = list(numbers), list(_merged(self.sections, size))


def _merged(sections: list[Section], size: int) -> Iterator[Section]:
    """Join neighbours that are no larger than ``size`` together."""
    current = None
    for section in sections:
        if current and section.end - current.start <= size:
            current = current._replace(
                end=section.end,
                first_stamp=min(current.first_stamp, section.first_stamp),
                last_stamp=max(current.last_stamp, section.last_stamp),
                first_series=min(current.first_series, section.first_series),
                last_series=max(current.last_series, section.last_series),
            )
        else:
            if current:
                yield current
            current = section
    if current:
        yield current


class SectionReader:
    """Reads a file's indexed rows again, and parses each section only once."""

    def __init__(
        self, blob: FileSnapshot, index: SectionIndex, origin: ReadLog, options: InputOptions
    ) -> None:
        self._blob, self._sections = blob, index.sections
        self._origin, self._options = origin, options
        self._numbers = {label: at for at, label in enumerate(index.labels)}
        self._parsed: dict[Section, Rows | None] = {}

    def rows(self, label: str, title: str, first: int, last: int) -> Rows | None:
        """Return a series' rows from one stamp to another, with one column of values."""
        number, found = self._numbers.get(label, -1), []
        for section in self._sections:
            in_time = section.first_stamp <= last and first <= section.last_stamp
            in_series = section.first_series <= number <= section.last_series
            if in_time and in_series and (rows := self._parse(section)):
                wanted = (rows.stamps.seconds >= first) & (rows.stamps.seconds <= last)
                if rows.codes is not None:
                    wanted &= rows.codes == (
                        rows.labels.index(label) if label in rows.labels else -1
                    )
                if wanted.any():
                    found.append(rows.only(title).take(wanted))
        return joined(found) if found else None

    def _parse(self, section: Section) -> Rows | None:
        if section not in self._parsed:
            blob = replace(self._blob, size=section.end)
            log = self._origin.scratch()
            rows = blocks.read_parts(blob, section.start, section.line, log, self._options)
            self._parsed[section] = rows
        return self._parsed[section]
