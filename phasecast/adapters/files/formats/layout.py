"""Where the header and the data begin, judged from a file's first rows."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from phasecast.adapters.files import limits
from phasecast.adapters.files.formats.dialect import Row
from phasecast.adapters.files.formats.missing_codes import declare_from_prose
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.numbers import is_missing, is_number
from phasecast.adapters.files.tables.table import fold, named_columns, quote
from phasecast.adapters.files.tables.words import TIME_WORDS, words_in
from phasecast.adapters.files.times.spellings import is_stamp, is_year
from phasecast.config.input import InputOptions

_UNIT = re.compile(
    r"[\[(].*[\])]|[kmg]?(w|wh|va|var|v|a)|°?[cf]|deg ?[cft]|%|\w{1,3}/\w{1,3}|m3|units?|utc"
    r"|\d\d?[dns]"  # The widths and types below the names in a USGS table.
)


@dataclass(frozen=True)
class Layout:
    """Indices into the rows that were judged.

    Attributes:
        key: The column that best tells a row of data from any other.
        by_stamp: It holds stamps, and otherwise numbers.
    """

    header: int | None
    first_data: int
    key: int
    by_stamp: bool

    def fits(self, cell: str) -> bool:
        return is_stamp(cell) if self.by_stamp else is_number(cell)


def settle_layout(records: list[tuple[int, Row]], origin: ReadLog, options: InputOptions) -> Layout:
    """Return the layout of the first rows that are not blank, each given with its line."""
    rows = [row for _, row in records]
    if (widest := max(map(len, rows), default=0)) > limits.COLUMNS:
        raise origin.error(
            f"it has {widest:,} columns, over the limit of {limits.COLUMNS:,}; check its line "
            "ends, or use a long table with --series-column"
        )
    layout = _below_dates(rows) or _find_layout(rows, named_columns(options))
    if layout is None and len(rows) == 1:
        raise origin.no_readings(
            "there is a header but no readings; add rows of a timestamp and a value"
        )
    if layout is None:
        raise origin.error(
            "no row has a timestamp or a number; give a table such as '2024-01-31 13:00,4.2'"
        )
    if layout.header is None:
        origin.note("there is no header, so the columns are called 'column 1', 'column 2', ...")
    skipped = [
        record for i, record in enumerate(records[: layout.first_data]) if i != layout.header
    ]
    declare_from_prose((" ".join(row) for _, row in skipped), origin)
    if skipped:
        line, row = skipped[0]
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        origin.note(f"{origin.unit} {line} ({quote(' '.join(row))}){more} above the data: skipped")
    return layout


def _below_dates(rows: list[Row]) -> Layout | None:
    """Return the layout if a header names its columns by dates or years, and so looks like data."""
    for index, (row, below) in enumerate(pairwise(rows[:30])):
        row = row[:200]
        dated = [column for column, cell in enumerate(row) if is_stamp(cell)]
        if not dated and not is_number(row[0]):
            years = [column for column, cell in enumerate(row) if is_year(cell)]
            steps = {int(row[b]) - int(row[a]) for a, b in pairwise(years)}
            dated = years if steps in ({1}, {-1}) else []
        cells = [_cell(below, column) for column in dated]
        if len(dated) >= 3 and all(is_number(cell) or is_missing(cell) for cell in cells):
            if not any(map(is_stamp, below[:200])) and len(below) > dated[2]:
                return Layout(index, index + 1, dated[0], by_stamp=False)
        elif dated and any(map(is_number, row)) and any(map(is_stamp, below[:200])):
            break
    return None


def _find_layout(rows: list[Row], wanted_names: set[str]) -> Layout | None:
    """Return the layout of rows, none of them blank, or None if none looks like data."""
    # Titles are at the top, so the rest shows what data looks like.
    uncommented = [row for row in rows if not row[0].startswith("#")]
    for body in (uncommented[len(uncommented) // 3 :], rows):
        sample = body[:: len(body) // 40 + 1]
        stamps, numbers = _count_by_column(sample, is_stamp), _count_by_column(sample, is_number)
        if stamps or numbers:
            break
    else:
        return None
    by_stamp = 2 * max(stamps.values(), default=0) >= max(numbers.values(), default=0)
    fits = is_stamp if by_stamp else is_number
    key = _usual_columns(stamps if by_stamp else numbers)[0]
    numeric = [column for column in _usual_columns(numbers) if column != key]

    fitting = [fits(_cell(row, key)) for row in rows]
    run = next(
        start
        for length in (3, 2, 1)
        for start in range(len(rows))
        if fitting[start : start + length] == [True] * length
    )
    width = len(rows[run])
    headings = [
        index
        for index, row in enumerate(rows[:run])
        if not fitting[index] and _is_heading(row, key, numeric, width)
    ]
    if headings:
        # Group names or details may stand above the names, and units below them.
        block = [headings[-1]]
        while block[-1] - 1 in headings and len(block) < 4:
            block.append(block[-1] - 1)
        header = _choose_header(
            {index: rows[index] for index in block}, rows[run:], key, wanted_names
        )
        return Layout(header, headings[-1] + 1, key, by_stamp)

    # Columns may be named by numbers, as meters are. Then a word among the names gives them away.
    for index in (run - 1, run) if not by_stamp else (run - 1,):
        if 0 <= index < len(rows) - 1 and len(rows[index]) == width:
            names = [_cell(rows[index], column) for column in (key, *numeric)]
            if all(names[1:]) and (not names[0] or any(map(_is_word, names))):
                return Layout(index, index + 1, key, by_stamp)
    data = (i for i, row in enumerate(rows) if fitting[i] or _is_damaged_data(row, key))
    return Layout(None, next(data), key, by_stamp)


def _usual_columns(counts: Counter[int]) -> list[int]:
    most = max(counts.values(), default=0)
    return sorted(column for column, count in counts.items() if count > most / 2)


def _is_heading(row: Row, key: int, numeric: list[int], width: int) -> bool:
    """Say whether a row has words where the data has numbers."""
    names = [_cell(row, column) for column in numeric]
    if not numeric or (len(row) == width - 1 and not any(names)):
        names = row[1:]
    label = _cell(row, key)
    names_time = _is_word(label) and fold(label) in TIME_WORDS
    return any(names) and (names_time or not any(map(is_number, names)))


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not any(map(str.isdigit, cell))


def _choose_header(
    headings: dict[int, Row], data: list[Row], key: int, wanted_names: set[str]
) -> int | None:
    """Return the heading that names the columns, or None if all are titles. The first wins ties."""
    width = max(map(len, data))

    def wanted(row: Row) -> int:
        return len(set(map(fold, row)) & wanted_names)

    def names_time(row: Row) -> bool:
        label = _cell(row, key)
        return bool(words_in(label) & TIME_WORDS) and not _UNIT.fullmatch(fold(label))

    def is_title(row: Row) -> bool:
        """Tell a row such as 'Station,North,Height,17' by its cells beyond those of the data."""
        if not any(row[width:]) or wanted(row) or names_time(row):
            return False
        has_values = any(is_number(cell) or is_stamp(cell) for cell in row)
        return has_values or any(map(names_time, headings.values()))

    def is_filled(column: int) -> bool:
        return any(_cell(row, column) for row in data)

    def score(index: int) -> tuple[int, ...]:
        row = headings[index]
        # A spreadsheet pads the data to the width of a title, so empty columns prove nothing.
        used = row if names_time(row) else [c for at, c in enumerate(row) if is_filled(at)]
        names = {fold(cell) for cell in used if not is_missing(cell)}
        return wanted(row), sum(not _UNIT.fullmatch(name) for name in names), names_time(row)

    return max((at for at, row in headings.items() if not is_title(row)), key=score, default=None)


def _is_damaged_data(row: Row, key: int) -> bool:
    return _cell(row, key)[:1].isdigit() and any(map(is_number, row))


def _count_by_column(rows: list[Row], test: Callable[[str], bool]) -> Counter[int]:
    return Counter(column for row in rows for column, cell in enumerate(row) if test(cell))


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""
