"""Where the header and the data begin, judged from a file's first rows."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from phasecast.adapters.files.numbers import is_missing, is_number
from phasecast.adapters.files.spellings import is_stamp
from phasecast.adapters.files.table import fold
from phasecast.adapters.files.words import TIME_WORDS, words_in

Row = list[str]

_UNIT = re.compile(r"[\[(].*[\])]|[kmg]?(w|wh|va|var|v|a)|°?[cf]|%|\w{1,3}/\w{1,3}|m3|units?|utc")


@dataclass(frozen=True)
class Layout:
    """Indices into the rows that were judged.

    Attributes:
        key: The column that best tells a row of data from any other, and ``fits``, its test.
    """

    header: int | None
    first_data: int
    key: int
    fits: Callable[[str], bool]


def find_layout(rows: list[Row], wanted_names: set[str]) -> Layout | None:
    """Return the layout of rows, none of them blank, or None if none looks like data."""
    # Titles are at the top, so the rest shows what data looks like.
    body = rows[len(rows) // 3 :]
    stamps, numbers = _count_by_column(body, is_stamp), _count_by_column(body, is_number)
    if not stamps and not numbers:
        stamps, numbers = _count_by_column(rows, is_stamp), _count_by_column(rows, is_number)
    if not stamps and not numbers:
        return None
    by_stamp = 2 * max(stamps.values(), default=0) >= max(numbers.values(), default=0)
    counts, fits = (stamps, is_stamp) if by_stamp else (numbers, is_number)
    key = min(counts, key=lambda column: (-counts[column], column))
    numeric = [column for column, n in numbers.items() if 2 * n >= max(numbers.values())]

    fitting = [fits(_cell(row, key)) for row in rows]
    run = next(
        start
        for length in (3, 2, 1)
        for start in range(len(rows))
        if fitting[start : start + length] == [True] * length
    )

    def is_heading(index: int) -> bool:
        row = rows[index]
        names = [_cell(row, column) for column in numeric if column != key] or row[1:]
        if fitting[index] or not any(names):
            return False
        label = _cell(row, key)
        # Columns may be named by numbers, such as those of meters.
        return not any(map(is_number, names)) or (
            not any(map(str.isdigit, label)) and (index == 0 or bool(words_in(label) & TIME_WORDS))
        )

    headings = [index for index in range(run) if is_heading(index)]
    if not headings:
        above = _cell(rows[run - 1], key) if run and len(rows[run - 1]) == len(rows[run]) else "0"
        if not any(map(str.isdigit, above)) and all(rows[run - 1][1:]):
            return Layout(run - 1, run, key, fits)
        data = (i for i, row in enumerate(rows) if fitting[i] or _is_damaged_data(row, key))
        return Layout(None, next(data), key, fits)

    # Group names or details may stand above the names, and units below them.
    block = [headings[-1]]
    while block[-1] - 1 in headings and len(block) < 4:
        block.append(block[-1] - 1)
    header = max(block, key=lambda index: _merit(rows[index], key, wanted_names))
    return Layout(header, headings[-1] + 1, key, fits)


def _merit(row: Row, key: int, wanted_names: set[str]) -> tuple[int, ...]:
    names = {fold(cell) for cell in row if not is_missing(cell)}
    return (
        len(names & wanted_names),
        sum(not _UNIT.fullmatch(name) for name in names),
        bool(words_in(_cell(row, key)) & TIME_WORDS),
    )


def _is_damaged_data(row: Row, key: int) -> bool:
    return _cell(row, key)[:1].isdigit() and any(map(is_number, row))


def _count_by_column(rows: list[Row], test: Callable[[str], bool]) -> Counter[int]:
    return Counter(column for row in rows for column, cell in enumerate(row) if test(cell))


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""
