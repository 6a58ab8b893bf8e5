"""What each column is for: the time, the value, the series' name or a filter."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from phasecast.adapters.files.numbers import holds_numbers, is_number
from phasecast.adapters.files.spellings import is_clock, is_stamp
from phasecast.adapters.files.table import Column, Table, fold, listing, quote
from phasecast.adapters.files.words import TIME_WORDS, words_in
from phasecast.config.input import InputOptions

_VALUE_NAMES = ("value", "y")
_EDGE_WORDS = {
    "start": {"start", "from", "begin", "beginning", "von", "beginn", "debut"},
    "end": {"end", "to", "until", "ending", "stop", "bis", "ende", "fin"},
}
_PART_NAMES = (
    {"year", "yr", "yyyy", "jahr"},
    {"month", "mo", "mon", "monat"},
    {"day", "dy", "tag"},
    {"hour", "hr", "he", "hour ending", "hour_ending", "stunde", "heure", "hora"},
    {"minute"},
)


def find_column(table: Table, name: str, option: str) -> Column:
    """Return the column that an option names, in any letter case, or by its number."""
    found = (
        [column for column in table.columns if column.title == name]
        or [column for column in table.columns if fold(column.title) == fold(name)]
        or [column for column in table.columns if str(column.position) == name.strip()]
    )
    if not found:
        raise table.source.error(
            f"there is no column {quote(name)}; give {option} one of {_titles(table.columns)}"
        )
    if len(found) > 1:
        numbers = " or ".join(str(column.position) for column in found)
        raise table.source.error(
            f"several columns are called {quote(name)}; give {option} its number, {numbers}"
        )
    return found[0]


def filter_rows(table: Table, where: dict[str, str]) -> Table:
    for name, wanted in where.items():
        column = find_column(table, name, "--where")
        codes, labels = column.labels()
        matches = [code for code, label in enumerate(labels) if label == wanted] or [
            code for code, label in enumerate(labels) if fold(label) == fold(wanted)
        ]
        if not matches:
            raise table.source.error(
                f"no row has {quote(wanted)} in {quote(column.title)}; "
                f"give --where one of {listing(filter(None, labels))}"
            )
        table = table.keep(np.isin(codes, matches))
    return table


def time_columns(table: Table, options: InputOptions) -> list[Column]:
    """Return the column of timestamps, or the columns that make one, largest unit first."""
    dates = [column for column in table.columns if mostly(column, is_stamp)]
    clocks = [column for column in table.columns if mostly(column, is_clock)]
    parts = [
        next((c for c in table.columns if fold(c.name) in names and mostly(c, _is_whole)), None)
        for names in _PART_NAMES
    ]
    date = find_column(table, options.time, "--time") if options.time else None
    if date in clocks:
        clocks, date = [column for column in clocks if column is date], None
    if parts[0] and parts[1] and (date is parts[0] or not (date or dates)):
        found = _leading(parts[:3])
    else:
        found = [date or _likeliest_time(table, dates, options)]

    if len(found) == 2 or not _is_bare_date(found[0]):
        return found
    if clocks:
        return [*found, _at_edge(clocks, options)]
    return found + [
        part for part in _leading(parts[3:]) if fold(part.name) != fold(options.value or "")
    ]


def join_time_columns(columns: list[Column]) -> Column:
    """Return one column of stamps, spelled from its parts."""
    first, *rest = columns
    if not rest:
        return first
    date_parts = 1 if len(columns) < 2 or fold(rest[0].name) not in _PART_NAMES[1] else 3
    joints = [*["-"] * (date_parts - 1), " ", ":"]
    cells = _stripped(first)
    for column, joint in zip(rest, joints, strict=False):
        part = _stripped(column, digits=2)
        if joint == " ":
            # A spreadsheet leaves a midnight on the dates that have their time beside them.
            cells = [_without_midnight(cell) for cell in cells]
        cells = [
            f"{a}{joint}{b or '?'}" if a or b else "" for a, b in zip(cells, part, strict=True)
        ]
    if len(rest) == date_parts and mostly(rest[-1], _is_whole):
        cells = [cell and f"{cell}:00" for cell in cells]
    title = " + ".join(column.title for column in columns)
    return replace(first, name=title, cells=np.array(cells, dtype=object))


def value_column(table: Table, options: InputOptions, taken: list[Column]) -> Column:
    """Return the column of values, which is none of those ``taken`` for something else."""
    if options.value:
        column = find_column(table, options.value, "--value")
        if column in taken:
            raise table.source.error(
                f"{quote(column.title)} cannot be the value and also the time, the series, "
                "a filter or a covariate; give --value another column"
            )
        return column
    free = [column for column in table.columns if column not in taken]
    for name in _VALUE_NAMES:
        if any(fold(column.name) == name for column in free):
            return find_column(replace(table, columns=tuple(free)), name, "--value")
    free = [
        column for column in free if (column.name or column.sample) and not is_row_numbers(column)
    ]
    numeric = [column for column in free if holds_numbers(column, options)]
    if len(numeric) > 1:
        raise table.source.error(
            f"several columns hold numbers: {_titles(numeric)}; "
            "name the one to forecast with --value"
        )
    if not numeric and len(free) != 1:
        raise table.source.error(
            f"none of the columns {_titles(table.columns)} holds values to forecast; "
            "add one, or name it with --value"
        )
    if len(free) > 1:
        table.source.note(f"the values are from {quote(numeric[0].title)}; --value changes that")
    return (numeric or free)[0]


def mostly(column: Column, test: Callable[[str], bool]) -> bool:
    return bool(column.sample) and 2 * sum(map(test, column.sample)) >= len(column.sample)


def _likeliest_time(table: Table, dates: list[Column], options: InputOptions) -> Column:
    if len(dates) > 1:
        # The time of the export, or the date beside a full stamp, varies less than the time.
        variety = [len(column.labels()[1]) for column in dates]
        varied = [c for c, n in zip(dates, variety, strict=True) if n >= 0.9 * max(variety)]
        chosen = _at_edge(varied, options)
        table.source.note(f"the times are from {quote(chosen.title)}; --time changes that")
        return chosen
    if dates:
        return dates[0]
    named = [c for c in table.columns if words_in(c.name) & TIME_WORDS and not mostly(c, is_clock)]
    long_numbers = [c for c in table.columns if mostly(c, _is_long_number) and len({*c.sample}) > 1]
    found = [c for c in named if c in long_numbers] or named or long_numbers
    if not found:
        raise table.source.error(
            f"none of the columns {_titles(table.columns)} holds timestamps such as "
            "2024-01-31 13:00; add one, or name it with --time"
        )
    if len(found) > 1 or not named:
        table.source.note(f"the times are from {quote(found[0].title)}; --time changes that")
    return found[0]


def _at_edge(columns: list[Column], options: InputOptions) -> Column:
    """Of 'from' and 'to', return the one that the stamps are said to mark."""
    edge = _EDGE_WORDS[options.stamps]
    return next((column for column in columns if words_in(column.name) & edge), columns[0])


def _leading(parts: list[Column | None]) -> list[Column]:
    return [part for count, part in enumerate(parts) if part and all(parts[:count])]


def _stripped(column: Column, digits: int = 0) -> list[str]:
    codes, labels = column.labels()
    padded = [label.zfill(digits) if label.isdigit() else label for label in labels]
    return list(np.array(padded, dtype=object)[codes])


def _without_midnight(cell: str) -> str:
    for midnight in ("T00:00:00", " 00:00:00", " 00:00", " 0:00"):
        cell = cell.removesuffix(midnight)
    return cell


def _is_bare_date(column: Column) -> bool:
    cells = [_without_midnight(cell) for cell in column.sample]
    dates = [cell for cell in cells if is_stamp(cell) or is_number(cell)]
    return all(is_stamp(f"{cell} 00:00") or len(cell) == 4 for cell in dates)


def _is_whole(cell: str) -> bool:
    return cell.isdigit()


def _is_long_number(cell: str) -> bool:
    return is_number(cell) and len(cell.partition(".")[0]) >= 8


def is_row_numbers(column: Column) -> bool:
    """Say whether a column is the row numbers that pandas and R write without a name."""
    unnamed = column.position == 1 and fold(column.name) in ("", "#", "index", "unnamed: 0")
    return unnamed and mostly(column, _is_whole) and len({*column.sample}) == len(column.sample)


def _titles(columns: Iterable[Column]) -> str:
    return listing(column.title for column in columns if column.name or column.sample)
