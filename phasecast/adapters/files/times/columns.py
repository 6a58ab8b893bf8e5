"""Finding the timestamps, which may be spread over several columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from phasecast.adapters.files.tables.cells import Cells, blank
from phasecast.adapters.files.tables.columns import find_column, mostly, titles
from phasecast.adapters.files.tables.numbers import is_number
from phasecast.adapters.files.tables.table import Column, Table, fold, quote, value_names
from phasecast.adapters.files.tables.words import (
    EDGE_WORDS,
    HOUR_WORDS,
    MONTHS,
    PERIOD_WORDS,
    TIME_WORDS,
    plain_word,
    words_in,
)
from phasecast.adapters.files.times.spellings import clock_span, is_clock, is_stamp, is_year
from phasecast.config.input import InputOptions

_YEAR = {"year", "yr", "yy", "yyyy", "jahr", "annee", "ano", "anno", "jaar"}
_MONTH = {"month", "mo", "mm", "monat", "mois", "mes", "mese", "maand"}
_DAY = {"day", "dy", "dd", "tag", "jour", "dia", "giorno", "dag"}
_MINUTE = {"minute", "mm", "mn"}
_QUARTER = {"quarter", "qtr", "quartal", "trimestre"}
_DAY_OF_YEAR = {"doy", "yday", "dayofyear"}
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.([0-5]\d\.00|00|15|30|45)")
_PART_OF_YEAR = re.compile(r"[MQ]\d\d?")
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00(\.0+)?)?$")
_PERIOD_NUMBER = re.compile(r"(?:HE?|Hour|S?P)? ?(\d{1,4}) ?[X*AB]?", re.IGNORECASE)


@dataclass(frozen=True)
class TimeColumns:
    """The columns that tell the time.

    Attributes:
        date: A whole stamp, a date, or a year and the parts of it.
        clock: The time of day, or its hour and minute.
        counts: The number of the hour or period in the day, or both.
    """

    date: list[Column]
    clock: list[Column] = field(default_factory=list)
    counts: list[Column] = field(default_factory=list)

    @property
    def all(self) -> list[Column]:
        return [*self.date, *self.clock, *self.counts]


def time_columns(table: Table, options: InputOptions) -> TimeColumns:
    if earlier := table.origin.recall("time columns"):
        return TimeColumns(*([table.columns[at - 1] for at in part] for part in earlier))
    found = _find(table, options)
    parts = (found.date, found.clock, found.counts)
    table.origin.decide("time columns", [[column.position for column in part] for part in parts])
    return found


def _find(table: Table, options: InputOptions) -> TimeColumns:
    dates = [column for column in table.columns if mostly(column, is_stamp)]
    clocks = [column for column in table.columns if mostly(column, is_clock)]
    dotted = [column for column in table.columns if _is_dotted_clock(column)]
    if dotted and (others := [column for column in dates if column not in dotted]):
        dates, clocks = others, clocks + dotted
    hours = _counting(table, options, HOUR_WORDS | {"time"})
    periods = [c for c in _counting(table, options, PERIOD_WORDS) if c not in hours]
    chosen = find_column(table, options.time, "--time") if options.time else None
    named = None if chosen in clocks or (dates and chosen in hours + periods) else chosen
    date = _numbered_parts(table, options, _YEAR, _MONTH, _DAY)
    if len(date) == 1:
        date += [column for column in table.columns if _is_part_of_year(column)][:1]
    if len(date) < 2 or (named is not date[0] and (named or dates)):
        date = [named or _likeliest_time(table, dates, options)]
    if not tells_days(date):
        return TimeColumns(date)
    if chosen and chosen in clocks:
        return TimeColumns(date, clock=[chosen])

    # Beside dates that come once each, a time is a fact about the day, such as its sunrise.
    dates_repeat = len(date) > 1 or len(date[0].labels()[1]) < 0.75 * len(table)

    def tells_time(column: Column) -> bool:
        return dates_repeat or fold(column.name) in ("", *TIME_WORDS, *HOUR_WORDS)

    if clocks and chosen not in hours + periods and tells_time(clock := _at_edge(clocks, options)):
        return TimeColumns(date, clock=[clock])
    rest = replace(table, columns=tuple(c for c in table.columns if c not in date))
    if len(parts := _numbered_parts(rest, options, HOUR_WORDS, _MINUTE)) == 2:
        return TimeColumns(date, clock=parts)
    counts = [_at_edge(found, options) for found in (hours, periods) if found]
    return TimeColumns(date, counts=[c for c in counts if c not in date and tells_time(c)])


def tells_days(date: list[Column]) -> bool:
    """Say whether columns give a day, and neither a longer period nor a time."""
    if len(date) == 1:
        return is_bare_date(date[0])
    return len(date) == 3 or bool(words_in(date[1].name) & _DAY_OF_YEAR)


def year_column(table: Table, options: InputOptions) -> Column | None:
    """Return the column of years, if there is no column of months beside it."""
    parts = _numbered_parts(table, options, _YEAR, _MONTH)
    if parts:
        return parts[0] if len(parts) == 1 else None
    first = table.columns[0]
    return first if mostly(first, is_year) else None


def period_number(cell: str) -> int | None:
    """Return the number of an hour or period, without the sign that marks a repeated one."""
    match = _PERIOD_NUMBER.fullmatch(cell)
    return int(match[1]) if match else None


def join_time_columns(table: Table, date: list[Column], clock: list[Column]) -> Column:
    """Return one column of stamps, spelled from its parts."""
    first, *rest = columns = [*date, *clock]
    if not rest:
        return first
    # A spreadsheet leaves a midnight on dates that have their time beside them.
    cells = _respelled(first, lambda cell: _MIDNIGHT.sub("", cell))
    for column, joint in zip(rest, "-" * (len(date) - 1) + " :", strict=False):
        part = _respelled(column, partial(_part, words=words_in(column.name)))
        cells = np.strings.add(np.strings.add(cells, joint.encode()), part)
    cells[np.all([blank(column.cells) for column in columns], axis=0)] = b""
    return replace(first, name=" + ".join(column.title for column in columns), cells=cells)


def _part(cell: str, words: set[str]) -> str:
    if span := clock_span(cell):
        return " - ".join(span)
    if _DOTTED_CLOCK.fullmatch(cell):
        return cell.replace(".", ":")
    if not cell.isdigit():
        return cell or "?"
    return f"Q{cell}" if words & _QUARTER else cell.zfill(3 if words & _DAY_OF_YEAR else 2)


def _is_dotted_clock(column: Column) -> bool:
    """Only its name tells 18.00.00 from a date, and 18.30 from a number."""
    named = words_in(column.name) & {"time", "zeit", "uhrzeit", *HOUR_WORDS}
    fitting = sum(bool(_DOTTED_CLOCK.fullmatch(cell)) for cell in column.sample)
    return bool(named) and fitting > 0.9 * len(column.sample)


def _is_part_of_year(column: Column) -> bool:
    if words_in(column.name) & (_QUARTER | _DAY_OF_YEAR) and mostly(column, str.isdigit):
        return True
    named = words_in(column.name) & (_QUARTER | _MONTH | PERIOD_WORDS)
    return bool(named) and mostly(column, lambda cell: bool(_PART_OF_YEAR.fullmatch(cell)))


def _counting(table: Table, options: InputOptions, words: set[str]) -> list[Column]:
    """Return the columns of small whole numbers that have one of the words in their name."""
    return [
        column
        for column in table.columns
        if words_in(column.name) & words
        and fold(column.name) not in {*value_names(options), *map(fold, options.covariates)}
        and mostly(column, lambda cell: period_number(cell) is not None)
        and (words_in(column.name) <= words or len(column.labels()[1]) > 1)
    ]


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
            if (words := words_in(column.name) - EDGE_WORDS["start"] - EDGE_WORDS["end"])
            and words <= names
            and fold(column.name) not in value_names(options)
            and mostly(column, lambda cell: cell.isdigit() or plain_word(cell) in MONTHS)
        ]
        if not found:
            break
        parts.append(_at_edge(found, options))
    return parts


def _likeliest_time(table: Table, dates: list[Column], options: InputOptions) -> Column:
    free = [c for c in table.columns if fold(c.title) not in value_names(options)]
    named = [c for c in free if words_in(c.name) & TIME_WORDS and not mostly(c, is_clock)]
    counts = [c for c in free if mostly(c, _is_long_number) and len({*c.sample}) > 1]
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
    edge = EDGE_WORDS[options.stamps]
    return next((column for column in columns if words_in(column.name) & edge), columns[0])


def is_bare_date(column: Column) -> bool:
    cells = [_MIDNIGHT.sub("", cell) for cell in column.sample]
    return all(is_stamp(f"{cell} 00:00") for cell in cells if is_stamp(cell) or is_number(cell))


def _is_long_number(cell: str) -> bool:
    whole = cell.partition(".")[0]
    return whole.isdigit() and len(whole) >= 8
