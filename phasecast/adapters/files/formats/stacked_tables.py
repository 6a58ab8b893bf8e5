"""Texts that hold several tables, one below the other, each with a header of its own."""

import re
from dataclasses import dataclass, field

from phasecast.adapters.files.formats.dialect import Row, find_dialect
from phasecast.adapters.files.read_log import MixedSeriesError, NoReadingsError, ReadLog
from phasecast.adapters.files.tables.digit_patterns import shape_of
from phasecast.adapters.files.tables.numbers import is_missing, is_number
from phasecast.adapters.files.tables.table import fold, listing, quote
from phasecast.adapters.files.times.spellings import is_stamp
from phasecast.errors import InputError

_DATE_IN_DIGITS = re.compile(r"(1[6-9]|2[01])\d\d((0[1-9]|1[0-2])(\d\d){0,4})?")
_TABLES_SHOWN = 6
# The top left corner of a table tells all that is needed.
_ROWS_JUDGED, _CELLS_JUDGED, _CHARACTERS_COMPARED = 200, 12, 24


@dataclass
class _StackedTable:
    """Lines are counted from 0.

    Attributes:
        start: Where its title begins, and ``stop``, where the next table's does.
        times: The cells that date its first ``rows``, as far as they are readings.
    """

    title: str
    header: Row
    header_line: int
    start: int
    stop: int = 0
    rows: int = 0
    times: set[str] = field(default_factory=set)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(fold, self.header))

    def is_continued_by(self, other: "_StackedTable") -> bool:
        """Say whether another has the same columns and other times, as joined exports do."""
        shared = len(self.times & other.times)
        return self.names == other.names and 2 * shared < min(len(self.times), len(other.times))


def chosen_table(text: str, sheet: str, origin: ReadLog) -> tuple[str, int]:
    """Return the table with this title or number and its first line, if there are several."""
    tables = _find_tables(text, origin)
    if len(tables) < 2:
        return text, 1
    found = [table for table in tables if fold(table.title) == fold(sheet)]
    found = found or [table for at, table in enumerate(tables, 1) if str(at) == sheet.strip()]
    if len(found) != 1:
        if sum(len(table.times) > 1 for table in tables) < 2:
            return text, 1  # The option is meant for the workbooks of the same folder.
        raise _refusal(tables, origin)
    (table,) = found
    origin.forbid_parts()
    origin.note(f"of its {len(tables)} tables, that of line {table.header_line + 1} was read")
    return "\n".join(text.split("\n")[table.start : table.stop]), table.start + 1


def blame_tables(error: InputError, text: str, origin: ReadLog, wanted: set[str]) -> InputError:
    """Return the refusal that names a text's several tables, if they explain an error."""
    if isinstance(error, MixedSeriesError):
        return error
    tables = _find_tables(text, ReadLog(origin.name))
    suspects = tables
    if not isinstance(error, NoReadingsError):
        # A table above the data, such as a station's history, was skipped and did no harm.
        first_line = origin.decisions.get("first line", 0)
        suspects = [
            table
            for table in tables
            if len(table.times) > 1 and (table.stop >= first_line or wanted & set(table.names))
        ]
    return _refusal(tables, origin) if len(suspects) > 1 else error


def _refusal(tables: list[_StackedTable], origin: ReadLog) -> InputError:
    shown = [
        f"{number}. {quote(table.title) + ' at ' if table.title else ''}line "
        f"{table.header_line + 1} ({listing(filter(None, table.header), 5)})"
        for number, table in enumerate(tables[:_TABLES_SHOWN], start=1)
    ]
    more = "; ..." if len(tables) > _TABLES_SHOWN else ""
    alike = len({table.names for table in tables}) == 1 and all(table.times for table in tables)
    kind = "in which the same times come again" if alike else "each with its own header"
    return origin.error(
        f"it holds several tables, {kind}: {'; '.join(shown)}{more}; give --sheet the number or "
        "title of one, or save each table as a file of its own"
    )


def _find_tables(text: str, origin: ReadLog) -> list[_StackedTable]:
    """Return the tables, less those of one row without a title, which only give details."""
    tables: list[_StackedTable] = []
    for table in _split_at_headers(text, origin):
        if tables and tables[-1].is_continued_by(table):
            tables[-1].stop = table.stop
        elif table.rows > 1 or table.title:
            tables.append(table)
    return tables


def _split_at_headers(text: str, origin: ReadLog) -> list[_StackedTable]:
    text, dialect = find_dialect(text, origin)
    lines = text.split("\n")
    tables: list[_StackedTable] = []
    words: list[tuple[int, Row]] = []
    shapes_of_data: set[str] = set()
    for number, line in enumerate(lines):
        shape = shape_of(line[:_CHARACTERS_COMPARED])
        is_judged = words or (tables and tables[-1].rows < _ROWS_JUDGED)
        if (shape in shapes_of_data and not is_judged) or not line.strip():
            continue
        row = dialect.first_record([line])[0]
        if not _is_data(row):
            words += [(number, row)] if any(row) else []
            continue
        shapes_of_data.add(shape)
        if table := _begun_by(words, row, dialect.separator):
            tables.append(table)
        words = []
        if tables:
            tables[-1].rows += 1
            tables[-1].times.update(_time_of_reading(row))
    for table, stop in zip(tables, [*(t.start for t in tables[1:]), len(lines)], strict=False):
        table.stop = stop
    return tables


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row[:_CELLS_JUDGED] if not is_missing(cell)]
    if not cells or row[0].startswith("#"):
        return False
    typed = sum(is_number(cell) or is_stamp(cell) for cell in cells)
    return is_stamp(cells[0]) or (len(cells) > 1 and 3 * typed >= len(cells))


def _begun_by(words: list[tuple[int, Row]], first: Row, separator: str) -> _StackedTable | None:
    """Return the table that rows of words begin, if one of the last two names the first row."""
    filled = [at for at, cell in enumerate(first) if cell]

    def is_header(row: Row) -> bool:
        # Spaces also part a date from its time.
        if len(row) < max(2, len(first) - 1) or (separator == " " and len(row) > len(first)):
            return False
        names = [row[at] for at in filled if at < len(row) and row[at]]
        return 2 * sum(not is_number(name) for name in names) > len(filled)

    # The upper one has the names, and the lower one their units.
    header = next((at for at in range(len(words))[-2:] if is_header(words[at][1])), None)
    if header is None:
        return None
    titles = [" ".join(filter(None, row)) for _, row in words[:header] if row[0][:1] != "#"]
    title = next((text for text in reversed(titles) if any(map(str.isalnum, text))), "")
    return _StackedTable(title, words[header][1], words[header][0], words[0][0])


def _time_of_reading(row: Row) -> list[str]:
    """Return the cell that dates a row, unless it is a detail such as 'From,2024-01-31'."""
    cells = row[:_CELLS_JUDGED]
    times = [cell for cell in cells if is_stamp(cell) or _DATE_IN_DIGITS.fullmatch(cell)]
    if not times or (times[0] != cells[0] and not any(map(is_number, set(cells) - {times[0]}))):
        return []
    return times[:1]
