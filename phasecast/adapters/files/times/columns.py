"""Finding the timestamps, which may be spread over several columns."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phasecast.adapters.files.cells import Cells, blank
from phasecast.adapters.files.columns import find_column, mostly, titles
from phasecast.adapters.files.numbers import is_number
from phasecast.adapters.files.table import Column, Table, fold, quote
from phasecast.adapters.files.times.spellings import is_clock, is_stamp
from phasecast.adapters.files.words import MONTHS, TIME_WORDS, plain_word, words_in
from phasecast.config.input import InputOptions

_EDGE_WORDS = {
    "start": {"start", "from", "begin", "beginning", "von", "beginn", "debut"},
    "end": {"end", "to", "until", "ending", "stop", "bis", "ende", "fin"},
}
_YEAR, _MONTH, _DAY = {"year", "yr", "jahr"}, {"month", "mo", "monat"}, {"day", "dy", "tag"}
_HOUR, _MINUTE = {"hour", "hr", "he", "stunde", "heure", "hora"}, {"minute"}
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")


def time_columns(table: Table, options: InputOptions) -> list[Column]:
    """Return the column of timestamps, or the columns that make one, largest unit first."""
    dates = [column for column in table.columns if mostly(column, is_stamp)]
    clocks = [column for column in table.columns if mostly(column, is_clock)]
    chosen = find_column(table, options.time, "--time") if options.time else None
    date = None if chosen in clocks else chosen
    found = _numbered_parts(table, options, _YEAR, _MONTH, _DAY)
    if len(found) < 2 or (date is not found[0] and (date or dates)):
        found = [date or _likeliest_time(table, dates, options)]
    if len(found) == 2 or (len(found) == 1 and not _is_bare_date(found[0])):
        return found
    if chosen and chosen in clocks:
        return [*found, chosen]

    times = (
        [_at_edge(clocks, options)] if clocks else _numbered_parts(table, options, _HOUR, _MINUTE)
    )
    if not times or len(found) > 1 or fold(times[0].name) in ("", *TIME_WORDS, *_HOUR):
        return found + times
    # Beside dates that come once each, a time is a fact about the day, such as its sunrise.
    dates_repeat = len(found[0].labels()[1]) < 0.75 * len(table)
    return found + times if dates_repeat else found


def join_time_columns(table: Table, columns: list[Column]) -> Column:
    """Return one column of stamps, spelled from its parts."""
    first, *rest = columns
    if not rest:
        return first
    # A spreadsheet leaves a midnight on dates that have their time beside them.
    cells = _respelled(first, lambda cell: _MIDNIGHT.sub("", cell))
    joints = ("-", "-", " ", ":") if words_in(rest[0].name) & _MONTH else (" ", ":")
    for column, joint in zip(rest, joints, strict=False):
        part = _respelled(column, lambda cell: cell.zfill(2) if cell.isdigit() else cell or "?")
        cells = np.strings.add(np.strings.add(cells, joint.encode()), part)
    if words_in(rest[-1].name) & _HOUR and mostly(rest[-1], str.isdigit):
        cells = np.strings.add(cells, b":00")
    cells[np.all([blank(column.cells) for column in columns], axis=0)] = b""
    title = " + ".join(column.title for column in columns)
    table.origin.note(f"the times are from {quote(title)}; --time changes that")
    return replace(first, name=title, cells=cells)


def _respelled(column: Column, spell: Callable[[str], str]) -> Cells:
    codes, labels = column.labels()
    # Every cell is as wide as the widest, which may be a footer.
    return np.array([spell(label[:60]).encode(errors="replace") for label in labels])[codes]


def _numbered_parts(table: Table, options: InputOptions, *units: set[str]) -> list[Column]:
    """Return a column for each unit, as far as there are such columns."""
    parts = []
    for names in units:
        found = [
            column
            for column in table.columns
            if (words := words_in(column.name) - _EDGE_WORDS["start"] - _EDGE_WORDS["end"])
            and words <= names
            and fold(column.name) != fold(options.value or "")
            and mostly(column, lambda cell: cell.isdigit() or plain_word(cell) in MONTHS)
        ]
        if not found:
            break
        parts.append(_at_edge(found, options))
    return parts


def _likeliest_time(table: Table, dates: list[Column], options: InputOptions) -> Column:
    named = [c for c in table.columns if words_in(c.name) & TIME_WORDS and not mostly(c, is_clock)]
    counts = [c for c in table.columns if mostly(c, _is_long_number) and len({*c.sample}) > 1]
    named_counts = [column for column in named if column in counts]
    found = dates + named_counts or named or counts
    if not found:
        raise table.origin.error(
            f"none of the columns {titles(table.columns)} holds timestamps such as "
            "2024-01-31 13:00; add one, or name it with --time"
        )
    if len(found) == 1 and (dates or named):
        return found[0]
    # The time of the export, or the date beside a full stamp, varies less than the time.
    variety = [len(column.labels()[1]) for column in found]
    varied = [c for c, count in zip(found, variety, strict=True) if count >= 0.9 * max(variety)]
    chosen = _at_edge(varied, options)
    table.origin.note(f"the times are from {quote(chosen.title)}; --time changes that")
    return chosen


def _at_edge(columns: list[Column], options: InputOptions) -> Column:
    """Of 'from' and 'to', return the one that the stamps are said to mark."""
    edge = _EDGE_WORDS[options.stamps]
    return next((column for column in columns if words_in(column.name) & edge), columns[0])


def _is_bare_date(column: Column) -> bool:
    cells = [_MIDNIGHT.sub("", cell) for cell in column.sample]
    return all(is_stamp(f"{cell} 00:00") for cell in cells if is_stamp(cell) or is_number(cell))


def _is_long_number(cell: str) -> bool:
    whole = cell.partition(".")[0]
    return whole.isdigit() and len(whole) >= 8
