"""From a column of timestamps to seconds, on the wall clock or in UTC."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from phasecast.adapters.files.tables.cells import Cells, Floats, Ints, Mask
from phasecast.adapters.files.tables.digit_patterns import ShapeGroup, group_by_shape, shape_of
from phasecast.adapters.files.tables.numbers import is_number, read_counts
from phasecast.adapters.files.tables.table import Column, Table, quote
from phasecast.adapters.files.times.fields import (
    DAY,
    FIRST_YEAR,
    ZONE_HOURS,
    read_days,
    read_field,
    read_offset,
    read_time_of_day,
)
from phasecast.adapters.files.times.spellings import Spelling, spelling_of
from phasecast.config.input import InputOptions

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# Spreadsheets count days from the end of 1899; these bounds are 1927 and 2119.
_SERIAL_DAYS, _SERIAL_OF_1970 = (10_000, 80_000), 25_569


@dataclass(frozen=True)
class Stamps:
    """One entry for each row.

    Attributes:
        seconds: Since 1970; in UTC where ``absolute``, and otherwise on the wall clock.
        marks: Which end of its interval a stamp is, if the file says so.
        zones: The IANA zone of each row's wall clock, if the file has them.
    """

    seconds: Ints
    absolute: Mask
    readable: Mask
    marks: Literal["start", "end"] | None = None
    zones: Cells | None = None

    def take(self, rows: Mask | Ints) -> Stamps:
        zones = None if self.zones is None else self.zones[rows]
        return Stamps(
            self.seconds[rows], self.absolute[rows], self.readable[rows], self.marks, zones
        )


def read_stamps(table: Table, column: Column, options: InputOptions) -> Stamps:
    """Return a column's stamps. Whether an unreadable one is a fault is the caller's to judge."""
    groups = group_by_shape(column.cells)
    spelled = _spelled(table, column, groups, options)
    counted = None
    if 2 * sum(map(is_number, column.sample)) > len(column.sample) and not _has_plausible_years(
        spelled
    ):
        counted = _counted(table, column, read_counts(groups, len(table)))
    if (stamps := counted or spelled).readable.any():
        table.origin.decide("kind of stamps", [counted is None, stamps.marks])
    return stamps


def _has_plausible_years(stamps: Stamps) -> bool:
    """Tell 2024010100 from Unix time, which makes a valid date only now and then."""
    return bool(np.mean(stamps.readable & (stamps.seconds < 130 * 365 * DAY)) > 0.6)


def _counted(table: Table, column: Column, counts: Floats) -> Stamps | None:
    """Read Unix time or spreadsheet days. The size of the numbers gives the unit."""
    if not np.isfinite(counts).any():
        return None
    typical = np.median(counts[np.isfinite(counts)])
    counts = np.where(np.abs(counts) < 1e20, counts, np.nan)
    units = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
    unit = next((name for name, size in units.items() if 1e8 <= typical / size < 5e9), None)
    if unit:
        seconds, meaning = counts / units[unit], f"Unix time in {unit}"
    elif _SERIAL_DAYS[0] <= typical < _SERIAL_DAYS[1]:
        seconds, meaning = (counts - _SERIAL_OF_1970) * DAY, "spreadsheet days, counted from 1900"
        # A day's fraction to four decimals is up to 4.3 seconds off.
        minutes = np.round(seconds / 60) * 60
        on_minutes = bool(np.nanmax(np.abs(seconds - minutes)) < 4.5)
        table.origin.decide("days on whole minutes", on_minutes)
        if on_minutes:
            seconds = minutes
    else:
        return None
    table.origin.decide("unit of stamps", meaning)
    table.origin.note(f"the numbers in {quote(column.title)} were read as {meaning}")
    readable = np.abs(seconds) < (1970 - FIRST_YEAR) * 365 * DAY
    whole = np.where(readable, seconds, 0).round().astype(np.int64)
    return Stamps(whole, np.full(len(table), unit is not None), readable)


def _spelled(
    table: Table, column: Column, shapes: list[ShapeGroup], options: InputOptions
) -> Stamps:
    groups = [(g, spelling) for g in shapes if (spelling := spelling_of(g.shape))]
    groups = [(group, _offset_or_interval(group, form)) for group, form in groups]
    groups = _without_fragments(groups)
    if any(form.hour and 24 in group.digits(form.hour) for group, form in groups):
        table.origin.note("24:00 was read as the next day's 00:00")
    unordered = [(group, form.unordered) for group, form in groups if form.unordered]
    if options.date_order or not unordered:
        return _assemble(groups, len(table), options.date_order or "dmy", options.timezone)

    short_years = all(spans[2][1] - spans[2][0] == 2 for _, spans in unordered)
    orders = ("dmy", "mdy", "ymd") if short_years else ("dmy", "mdy")
    readings = {order: _assemble(groups, len(table), order, options.timezone) for order in orders}
    example, spans = unordered[0]
    counts = {order: int(stamps.readable.sum()) for order, stamps in readings.items()}
    valid = {order: readings[order] for order in orders if counts[order] == max(counts.values())}
    order: str | None = table.origin.recall("date order")
    if order not in valid:
        if len(valid) > 1:
            table.origin.forbid_parts()
        order = _likeliest_order(valid, dotted=example.shape[spans[0][1]] == ".")
    if order is None:
        row = example.rows[0]
        raise table.error(
            row,
            f"{quote(column.cell(row))} may have the day or the month first, "
            "and no other row tells; pass "
            + " or ".join(f"--date-order {order} ({_ORDER_NAMES[order]})" for order in orders),
        )
    table.origin.decide("date order", order)
    # Setting such a row aside would hide that others, which fit both ways, are mixed up too.
    rival = readings["mdy" if order == "dmy" else "dmy"]
    if len(mixed := np.flatnonzero(rival.readable & ~readings[order].readable)):
        raise table.error(mixed[0], stamp_complaint(column.cell(mixed[0])))
    table.origin.note(f"dates were read {_ORDER_NAMES[order]}; --date-order changes that")
    return readings[order]


def _offset_or_interval(group: ShapeGroup, form: Spelling) -> Spelling:
    """In 00:00-01:00, 01:00-02:00, what looks like an offset is the end of an interval."""
    if form.zone_sign >= 0 or form.zone or form.second or not form.zone_minute:
        return form
    ends = 60 * read_field(group, form.zone_hour) + read_field(group, form.zone_minute)
    lengths = (ends - 60 * read_field(group, form.hour) - read_field(group, form.minute)) % 1440
    if (np.ptp(ends) > 0 and np.ptp(lengths) == 0) or len(np.unique(ends)) > 8:
        return replace(form, zone_sign=0, zone_hour=None, zone_minute=None, interval=True)
    return form


def _without_fragments(
    groups: list[tuple[ShapeGroup, Spelling]],
) -> list[tuple[ShapeGroup, Spelling]]:
    """Leave unread what only passes for a date: '2024-01' among days is a stamp cut short."""
    dated = [(group, form) for group, form in groups if form.day or form.unordered]
    if 2 * sum(len(group.rows) for group, _ in dated) >= sum(len(g.rows) for g, _ in groups):
        return dated
    return [(group, form) for group, form in groups if not _lacks_year(group, form)]


def _lacks_year(group: ShapeGroup, form: Spelling) -> bool:
    """'Jan-24' is a month, but 'Jan-24', 'Jan-25', 'Jan-26' in a row are days."""
    if form.day or not form.year or form.year[1] - form.year[0] != 2:
        return False
    return bool(((np.diff(group.rows) == 1) & (np.diff(group.digits(form.year)) != 0)).any())


def _likeliest_order(readings: dict[str, Stamps], *, dotted: bool) -> str | None:
    """Of orders that make as many dates valid, prefer one that is far more regular."""
    left = {order: stamps.seconds[stamps.readable] for order, stamps in readings.items()}
    first = next(iter(left))
    if all(np.array_equal(seconds, left[first]) for seconds in left.values()):
        return first
    coverage = {order: _coverage(seconds) for order, seconds in left.items()}
    best = max(coverage.values())
    rivals = [order for order, share in coverage.items() if share > best / 4]
    if len(rivals) == 1 and best > 0.5:
        return rivals[0]
    # No country writes the month first with dots.
    return "dmy" if dotted and "dmy" in rivals else None


def _coverage(seconds: Ints) -> float:
    """Return the share of the time span that readings at the usual step fill."""
    steps = np.diff(np.unique(seconds))
    return min(1.0, float(np.quantile(steps, 0.1) / steps.mean())) if len(steps) else 1.0


def _assemble(
    groups: list[tuple[ShapeGroup, Spelling]], size: int, order: str, timezone: str
) -> Stamps:
    seconds = np.zeros(size, np.int64)
    absolute, readable = np.zeros(size, bool), np.zeros(size, bool)
    for group, form in groups:
        rows = slice(None) if len(group.rows) == size else group.rows
        days, valid_day = read_days(group, form, order)
        time, valid_time = read_time_of_day(group, form)
        offset, valid_offset = read_offset(group, form, timezone)
        seconds[rows] = days * DAY + time - offset
        absolute[rows] = bool(form.zone or form.zone_sign)
        readable[rows] = valid_day & valid_time & valid_offset
    # An interval, a month or a year is given by its start, whatever the options say.
    starts = sum(
        len(group.rows)
        for group, form in groups
        if form.interval or not (form.day or form.unordered or form.part == "w")
    )
    return Stamps(seconds, absolute, readable, "start" if 2 * starts > readable.sum() else None)


def stamp_complaint(cell: str) -> str:
    """Return the message for a stamp that could not be read."""
    if not cell:
        return "the row has no timestamp; add one, or remove the row"
    form = spelling_of(shape_of(cell))
    if form and form.zone and form.zone not in ZONE_HOURS:
        return f"{quote(cell)} is not a time in the series' zone; pass the --timezone that it is in"
    if form and form.unordered:
        return (
            f"{quote(cell)} is not a date in the order of the others; correct it, or --date-order"
        )
    return (
        f"{quote(cell)} is not a timestamp; write it like 2024-01-31 13:00, remove the row, "
        "or name another column with --time"
    )
