"""Hours and settlement periods that are given by their number in the day."""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.adapters.files.tables.cells import Ints, Mask
from phasecast.adapters.files.tables.table import Column, Table, quote
from phasecast.adapters.files.tables.words import HOUR_WORDS, PERIOD_WORDS, words_in
from phasecast.adapters.files.times.columns import period_number
from phasecast.adapters.files.times.fields import DAY
from phasecast.adapters.files.times.offsets import both_instants
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.adapters.files.times.steps import describe_step
from phasecast.config.input import InputOptions

HOUR = 3600
_PERIODS_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class Periods:
    """Each row's period, by the seconds from the start of the day's first one to its own.

    Attributes:
        elapsed: Whether, lacking other signs, the count goes on through a change of the clocks.
    """

    offsets: Ints
    elapsed: bool


def period_length(count: int) -> int | None:
    """Return the seconds in a period if a day, of 23 to 25 hours, can have so many."""
    return next((DAY // n for n in _PERIODS_A_DAY if abs(count - n) <= n // 24), None)


def add_counts(
    table: Table, dates: Stamps, columns: list[Column], options: InputOptions
) -> tuple[Stamps, Periods | None]:
    """Return the stamps if the numbers are a time of day, or else the dates and their periods."""
    numbers = [_numbers(column) for column in columns]
    if len(columns) == 2 and _highest(numbers[1]) > 12:
        columns, numbers = columns[1:], numbers[1:]  # The period is counted through the day.
    column, number = columns[0], numbers[0]
    table.origin.decide("counted in", [column.position for column in columns])
    if (numbering := table.origin.recall("numbering")) is None or not _fits(number, *numbering):
        numbering = _numbering(table, dates, column, number, options)
    table.origin.decide("numbering", numbering)
    first, length = numbering
    if length:
        offsets = (number - first) * length
        readable = dates.readable & (number >= first) & (offsets < DAY + HOUR)
    else:
        offsets = number // 100 * HOUR + number % 100 * 60
        readable = dates.readable & (number >= 0) & (number % 100 < 60) & (offsets <= DAY)
    is_hour = length == HOUR and not words_in(column.name) & PERIOD_WORDS
    if len(columns) == 2:
        parts = HOUR // (60 * options.interval) if options.interval else _highest(numbers[1])
        table.origin.require_whole()
        offsets += (numbers[1] - 1) * (HOUR // max(parts, 1))
        readable &= (numbers[1] >= 1) & (numbers[1] <= parts)
    elif not length or (is_hour and first == 0):
        return replace(dates, seconds=dates.seconds + offsets, readable=readable), None
    table.origin.note(
        f"{quote(column.title)} counts periods of {describe_step(length)}, and number {first} "
        "starts at midnight; --interval changes their length"
    )
    return replace(dates, readable=readable, marks="start"), Periods(offsets, not is_hour)


def _numbers(column: Column) -> Ints:
    codes, labels = column.labels()
    numbers = [period_number(label) for label in labels]
    return np.array([-1 if number is None else number for number in numbers])[codes]


def _highest(numbers: Ints) -> int:
    """Return the highest number, but for a rare slip."""
    return int(np.quantile(numbers, 0.995, method="higher"))


def _fits(numbers: Ints, first: int, length: int) -> bool:
    return not length or bool(first <= numbers.min() and numbers.max() < first + DAY // length)


def _numbering(
    table: Table, dates: Stamps, column: Column, numbers: Ints, options: InputOptions
) -> list[int]:
    """Return the day's first number, and a period's seconds, which are 0 for times like 1330."""
    words, highest = words_in(column.name), _highest(numbers)
    zeros, ones, last_hours = (np.sum(numbers == number) for number in (0, 1, 24))
    if words & {*HOUR_WORDS, "time"} and not words & PERIOD_WORDS:
        if highest > 25 and not ones:
            return [0, 0]
        if highest <= 25 and "half" not in words:
            from_one = last_hours > 2 * zeros or (not zeros and bool(words & {"he", "ending"}))
            if not (zeros or from_one):
                table.origin.forbid_parts()
            return [int(from_one), HOUR]
    table.origin.require_whole()
    first = int(2 * zeros <= ones)
    length = 60 * options.interval if options.interval else period_length(highest + 1 - first)
    # Within its first day, a count of 24 may as well be half way to 48.
    if length is None or (length == HOUR and not options.interval and _one_day(dates)):
        raise table.origin.error(
            f"{quote(column.title)} counts up to {highest}, which does not show how long a period "
            "is; pass --interval with its minutes"
        )
    return [first, length]


def _one_day(dates: Stamps) -> bool:
    return len(np.unique(dates.seconds[dates.readable])) < 2


def place_periods(
    table: Table, dates: Stamps, periods: Periods, present: Mask, timezone: str
) -> Stamps:
    """Return the periods' starts. Empty periods beyond the end of their day are not readable.

    On a day when the clocks change, some count the periods as they pass, to 46 or 50, and others
    by the clock, leaving two out or having two twice. Each such day shows which it is.
    """
    offsets = periods.offsets
    seconds, absolute = dates.seconds + offsets, dates.absolute.copy()
    beyond = offsets >= DAY
    days = np.unique(dates.seconds[~dates.absolute])
    starts = both_instants(days, timezone, shift=True)[0]
    lengths = both_instants(days + DAY, timezone, shift=True)[0] - starts
    for at in np.flatnonzero(lengths != DAY).tolist():
        table.origin.require_whole()
        rows = np.flatnonzero(dates.seconds == days[at])
        if (repeated := _repeated_by_extra_hour(offsets[rows])) is not None:
            seconds[rows[beyond[rows]]], beyond[rows] = days[at] + repeated, False
            continue
        used = offsets[rows[present[rows]]]
        elapsed = _counts_elapsed(used, days[at], lengths[at], timezone, is_over=at + 1 < len(days))
        if periods.elapsed if elapsed is None else elapsed:
            seconds[rows], absolute[rows] = starts[at] + offsets[rows], True
            beyond[rows] = offsets[rows] >= lengths[at]
            table.note_rows(rows[~beyond[rows]], "counted from midnight through a change of clocks")
    if len(days) and lengths[-1] != DAY:
        table.origin.forbid_parts()  # The rest of the day may yet show otherwise.
    if (beyond & present).any():
        raise table.error(
            int(np.argmax(beyond & present)),
            f"this day has more periods than it has in {timezone}; pass the --timezone whose "
            "clocks go back on it, or the right --interval",
        )
    return replace(dates, seconds=seconds, absolute=absolute, readable=~beyond)


def _repeated_by_extra_hour(offsets: Ints) -> int | None:
    """Return the hour that number 25 repeats, if a day's hours run like 1, 2, 25, 3."""
    runs = offsets[np.diff(offsets, prepend=-1) != 0]
    for at in np.flatnonzero(runs[1:-1] == DAY).tolist():
        if runs[at] + HOUR == runs[at + 2] < DAY:
            return int(runs[at])
    return None


def _counts_elapsed(
    used: Ints, day: int, length: int, timezone: str, *, is_over: bool
) -> bool | None:
    """Say whether the periods of a short or long day are counted as they pass, if that shows."""
    if not len(used):
        return None
    if length < DAY:
        if used.max() >= length:
            return False
        exact, shifted = (both_instants(day + used, timezone, shift=s)[0] for s in (False, True))
        return True if (exact != shifted).any() else None
    if used.max() >= DAY:
        return True
    counts = np.unique(used, return_counts=True)[1]
    return False if is_over or counts.max() >= 2 * np.median(counts) else None
