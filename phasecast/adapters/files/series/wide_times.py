"""Tables that have part of the time across their columns, with a reading in each cell."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from phasecast.adapters.files.tables.cells import Cells, Ints, is_packed, texts
from phasecast.adapters.files.tables.columns import column_range, mostly
from phasecast.adapters.files.tables.numbers import holds_numbers, is_number
from phasecast.adapters.files.tables.table import Column, Table, fold, quote
from phasecast.adapters.files.tables.words import (
    HOUR_WORDS,
    MONTHS,
    PERIOD_WORDS,
    TOTAL_WORDS,
    plain_word,
    words_in,
)
from phasecast.adapters.files.times.columns import (
    TimeColumns,
    join_time_columns,
    tells_days,
    time_columns,
    year_column,
)
from phasecast.adapters.files.times.fields import DAY
from phasecast.adapters.files.times.periods import HOUR, Periods, period_length
from phasecast.adapters.files.times.reading import Timed, read_times
from phasecast.adapters.files.times.spellings import clock_span, is_clock, is_stamp, is_year
from phasecast.adapters.files.times.stamps import Stamps, read_stamps
from phasecast.config.input import InputOptions

_FEWEST = 3
_NUMBERED = re.compile(r"(\D*?)[ _-]?([0-9]{1,3})(\D*)")
_MILITARY = re.compile(r"[0-2][0-9][0-5][0-9]")
_WORDED_CLOCK = re.compile(r"(\D*)([0-9]{1,2}:[0-9]{2}(?: ?[AP]M)?)(\D*)", re.IGNORECASE)
# Words beside a number that do not make it the name of a meter.
_COUNTING_WORDS = (
    HOUR_WORDS | PERIOD_WORDS | words_in("h p q t v x d m day month value kwh half ending int")
)


@dataclass(frozen=True)
class WideTimeColumns:
    """Columns whose names are ``kind``, and the number or the time of day in each name."""

    kind: Literal["times", "periods", "days", "months", "dates"]
    columns: list[Column]
    numbers: Ints | None = None
    clocks: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.columns[0].title} ... {self.columns[-1].title}"


def find_wide_times(table: Table, options: InputOptions) -> WideTimeColumns | None:
    """Return the columns that are named after times, unless the options choose otherwise."""
    named = column_range(table, options.value)
    if options.wide or (options.value and not named):
        return None
    columns = named or list(table.columns)
    if clocks := _clocks(columns, options):
        return WideTimeColumns("times", list(clocks), clocks=tuple(clocks.values()))
    found = [c for c in columns if is_stamp(c.name) or is_year(c.name)]
    if len(found) >= _FEWEST and not any(mostly(c, is_stamp) for c in table.columns):
        return WideTimeColumns("dates", found)
    found = [c for c in columns if plain_word(c.name).rstrip(".") in MONTHS]
    if len(found) >= _FEWEST and year_column(table, options):
        months = [MONTHS[plain_word(column.name).rstrip(".")] for column in found]
        return WideTimeColumns("months", found, np.array(months))
    return _numbered(table, columns, options)


def _clocks(columns: list[Column], options: InputOptions) -> dict[Column, str]:
    """Return the columns that are named by a time of day, each with that time."""
    if len(found := {c: c.name for c in columns if is_clock(c.name)}) >= _FEWEST:
        return found
    found = {c: f"{c.name[:2]}:{c.name[2:]}" for c in columns if _MILITARY.fullmatch(c.name)}
    minutes = [60 * int(clock[:2]) + int(clock[3:]) for clock in found.values()]
    if len(found) >= 12 and {step % 1440 for step in np.diff(minutes)} == {1440 // len(found)}:
        return found
    matches = {
        column: match
        for column in columns
        if (match := _WORDED_CLOCK.fullmatch(column.name)) and holds_numbers(column, options)
    }
    # Under other words there is another quantity.
    if len(matches) >= _FEWEST and len({match.group(1, 3) for match in matches.values()}) == 1:
        return {column: match[2] for column, match in matches.items()}
    return {}


def _numbered(table: Table, columns: list[Column], options: InputOptions) -> WideTimeColumns | None:
    families = defaultdict(list)
    for column in columns:
        if (match := _NUMBERED.fullmatch(column.name)) and words_in(match[0]) <= _COUNTING_WORDS:
            families[fold(match[1])].append((column, int(match[2])))
    family = max(families.values(), key=len, default=[])
    found, numbers = [column for column, _ in family], np.array([n for _, n in family])
    if len(found) < 12 or numbers[0] > 1 or not np.isin(np.diff(numbers), (0, 1)).all():
        return None
    if len(found) == 12 == numbers[-1] and year_column(table, options):
        return WideTimeColumns("months", found, numbers)
    date = time_columns(table, options).date
    if numbers[0] == 1 and 28 <= numbers[-1] <= 31 and _holds_months(table, date, options):
        return WideTimeColumns("days", found, numbers)
    if tells_days(date) and (options.interval or period_length(numbers[-1] - numbers[0] + 1)):
        return WideTimeColumns("periods", found, numbers - numbers[0])
    return None


def _holds_months(table: Table, date: list[Column], options: InputOptions) -> bool:
    return read_stamps(table, join_time_columns(table, date, []), options).marks == "start"


def unfold(
    table: Table, across: WideTimeColumns, options: InputOptions
) -> tuple[Timed, list[Column]]:
    """Return a row for each cell, which is in the last column, and the columns of the time."""
    origin, first, last = table.origin, across.columns[0], across.columns[-1]
    origin.facts["value"] = quote(across.title)
    origin.note(
        f"the columns {quote(first.title)} to {quote(last.title)} were read as {across.kind}; "
        "--value takes one alone, and --wide makes each a series"
    )
    if across.kind == "dates":
        return _unfold_dates(table, across, options)
    year = year_column(table, options) if across.kind == "months" else None
    date = [year] if year else time_columns(table, options).date
    dated = read_times(table, TimeColumns(date), None, options)
    table, width = dated.table, len(across.columns)
    rows = np.repeat(np.arange(len(table)), width)
    stamps, periods = replace(dated.stamps.take(rows), marks="start"), None
    numbers = np.tile(across.numbers if across.numbers is not None else 0, len(table))
    if across.kind == "times":
        stamps = _add_times(table, across, stamps, options)
    elif across.kind == "periods":
        length = 60 * (options.interval or 0) or period_length(numbers.max(initial=0) + 1) or HOUR
        periods = Periods(numbers * length, elapsed=numbers.max(initial=0) * length >= DAY)
    else:
        stamps = _add_calendar(table, across, stamps, numbers)
    long = _lengthen(table, across, rows, [_values(across, _cells(table, across).T)])
    kept = stamps.readable
    return Timed(long.keep(kept), stamps.take(kept), periods), date


def _add_times(
    table: Table, across: WideTimeColumns, dates: Stamps, options: InputOptions
) -> Stamps:
    spans = [clock_span(clock) for clock in across.clocks]
    names = [span[0] if span else c for span, c in zip(spans, across.clocks, strict=True)]
    header = Column("", 1, np.array([f"1970-01-01 {name}" for name in names], dtype=object))
    scratch = replace(table.origin, is_part=False, decisions={})
    clocks = read_stamps(Table(scratch, (header,), np.ones(len(names), np.int64)), header, options)
    if not clocks.readable.all() or clocks.absolute.any():
        name = names[int(np.argmax(~clocks.readable | clocks.absolute))]
        raise table.origin.error(f"the column {quote(name)} is no time of day; correct its name")
    # After 23:30, a column 00:00 is the next day's.
    offsets = clocks.seconds + DAY * np.cumsum(np.diff(clocks.seconds, prepend=0) < -DAY // 2)
    marks: Literal["start", "end"] | None = "start" if all(spans) else None
    ends_day = offsets[0] > 0 and offsets[-1] == DAY
    if not marks and ends_day and "stamps" not in options.model_fields_set:
        table.origin.note("the times were taken to mark ends of intervals; --stamps changes that")
        marks = "end"
    return replace(dates, seconds=dates.seconds + np.tile(offsets, len(table)), marks=marks)


def _add_calendar(table: Table, across: WideTimeColumns, stamps: Stamps, numbers: Ints) -> Stamps:
    """Add months to years, or days to months. A day such as 30 February is not readable."""
    months = stamps.seconds.astype("datetime64[s]").astype("datetime64[M]")
    if across.kind == "days":
        days = months.astype("datetime64[D]") + (numbers - 1)
        readable = days.astype("datetime64[M]") == months
        return replace(stamps, seconds=days.astype(np.int64) * DAY, readable=readable)
    if (np.diff(numbers[: len(across.columns)]) <= 0).any():
        raise table.origin.error(
            "the months run over the turn of a year, so it is not clear which year each is in; "
            "give each month a row with its date"
        )
    return replace(stamps, seconds=(months + (numbers - 1)).astype("M8[s]").astype(np.int64))


def _unfold_dates(
    table: Table, across: WideTimeColumns, options: InputOptions
) -> tuple[Timed, list[Column]]:
    """Unfold a table whose rows are times of day, or else series."""
    table.origin.forbid_parts()
    labels = [column for column in table.columns if column not in across.columns]
    has_number = np.zeros(len(table), bool)
    for column in across.columns:
        codes, cells = column.labels()
        has_number |= np.array([is_number(cell) for cell in cells])[codes]
    totals = np.zeros(len(table), bool)
    if labels and len(table) > 1:
        totals = np.array([fold(cell) in TOTAL_WORDS for cell in texts(labels[0].cells)])
    table.note_rows(totals & has_number, "skipped as a total")
    table = table.keep(has_number & ~totals)

    # Column by column, so that the times of a day stay in order.
    rows = np.tile(np.arange(len(table)), len(across.columns))
    dates = np.array([column.name.encode(errors="replace") for column in across.columns])
    added = [
        Column("date", 0, np.repeat(dates, len(table))),
        _values(across, _cells(table, across)),
    ]
    long = _lengthen(table, across, rows, added)
    date = str(long.columns[-2].position)
    columns = time_columns(long, options.model_copy(update={"time": date}))
    if len(columns.all) == 1 and len(table) > 1:
        naming = (c for c in map(table.same, labels) if _names_rows(c, options))
        long = replace(long, naming=next((column.title for column in naming), None))
    return read_times(long, columns, None, options), columns.all


def _names_rows(column: Column, options: InputOptions) -> bool:
    distinct = len(column.labels()[1]) == len(column.cells)
    return distinct and (column.position == 1 or not holds_numbers(column, options))


def _cells(table: Table, across: WideTimeColumns) -> Cells:
    """Return the cells, shape (n_columns, n_rows)."""
    columns = [table.same(column).cells for column in across.columns]
    if all(map(is_packed, columns)):
        return np.array(columns)
    return np.array([texts(cells) for cells in columns], dtype=object)


def _values(across: WideTimeColumns, cells: Cells) -> Column:
    decimal = "." if all(column.decimal for column in across.columns) else None
    return Column(across.title, 0, cells.ravel(), decimal)


def _lengthen(table: Table, across: WideTimeColumns, rows: Ints, added: list[Column]) -> Table:
    """Repeat the rows and add columns. Those that were unfolded stay, empty, to keep numbers."""
    unfolded = {column.position for column in across.columns}
    nothing = np.broadcast_to(np.array(b""), len(rows))
    columns = [
        Column("", c.position, nothing)
        if c.position in unfolded
        else replace(c, cells=c.cells[rows])
        for c in table.columns
    ]
    columns += [replace(c, position=len(columns) + at) for at, c in enumerate(added, start=1)]
    return replace(table, columns=tuple(columns), lines=table.lines[rows])
