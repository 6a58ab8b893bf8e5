"""The day, the time and the offset of stamps that are spelled alike, and which are valid."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from phasecast.adapters.files.tables.cells import Ints, Mask
from phasecast.adapters.files.tables.digit_patterns import ShapeGroup, Span
from phasecast.adapters.files.times.spellings import Spelling

DAY = 86_400
FIRST_YEAR, _LAST_YEAR = 1600, 2400
# Abbreviations that mean one thing only. Others, such as CST, must be the time zone's own.
ZONE_HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1},
    **{"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8},
    **{"PDT": -7, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}


def read_field(group: ShapeGroup, span: Span | None, default: int = 0) -> Ints:
    """Return a field of each cell, or one default for NumPy to spread over them all."""
    return group.digits(span) if span else np.array([default])


def read_days(group: ShapeGroup, form: Spelling, order: str) -> tuple[Ints, Mask]:
    spans = {"y": form.year, "m": form.month, "d": form.day}
    if form.unordered:
        spans = dict(zip(order, form.unordered, strict=True))
    year, day = read_field(group, spans["y"]), read_field(group, spans["d"], 1)
    month = read_field(group, spans["m"], form.month_named)
    if spans["y"] and spans["y"][1] - spans["y"][0] == 2:
        year += np.where(year < 69, 2000, 1900)  # As POSIX has it.
    valid = (year >= FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (day >= 1)
    if form.part == "w":
        fourth_of_january = _first_day(year, np.ones_like(year)) + 3
        monday = fourth_of_january - (fourth_of_january + 3) % 7 + 7 * (month - 1)
        valid = valid & (day <= 7) & (monday + 3 < _first_day(year + 1, np.ones_like(year)))
        return monday + day - 1, valid
    if form.part == "q":
        month = 3 * month - 2
    days = _first_day(year, month) + day - 1
    valid = valid & (month <= 12)
    if day.max() > 28:
        valid = valid & (days < _first_day(year, month + (12 if form.part == "d" else 1)))
    return days, valid


def _first_day(year: Ints, month: Ints) -> Ints:
    months = (year - 1970) * 12 + month - 1
    # The calendar is slow, and there are far fewer months than rows.
    calendar = np.arange(months.min(), months.max() + 1).astype("datetime64[M]")
    return np.asarray(calendar.astype("datetime64[D]")[months - months.min()], np.int64)


def read_time_of_day(group: ShapeGroup, form: Spelling) -> tuple[Ints, Mask]:
    hour, minute, second = (
        read_field(group, span) for span in (form.hour, form.minute, form.second)
    )
    valid = (minute < 60) & (second <= 60)
    if form.half:
        valid = valid & (hour <= 12)
        hour = hour % 12 + 12 * (form.half == "p")
    time = hour * 3600 + minute * 60 + second
    if form.fraction:
        time += group.digits((form.fraction[0], form.fraction[0] + 1)) >= 5
    return time, valid & (time <= DAY)


def read_offset(group: ShapeGroup, form: Spelling, timezone: str) -> tuple[Ints, Mask]:
    hours, minutes = read_field(group, form.zone_hour), read_field(group, form.zone_minute)
    valid = (hours <= 14) & (minutes < 60)
    if form.zone_sign or not form.zone:
        return form.zone_sign * (hours * 3600 + minutes * 60), valid
    known = abbreviations(timezone)
    return np.array([known.get(form.zone, 0)]), valid & (form.zone in known)


@cache
def abbreviations(timezone: str) -> dict[str, int]:
    """Return the seconds by which each known abbreviation is ahead of UTC."""
    offsets = {name: hours * 3600 for name, hours in ZONE_HOURS.items()}
    for year in range(2000, 2030):
        for month in (1, 7):
            moment = datetime(year, month, 15, tzinfo=ZoneInfo(timezone))
            if (offset := moment.utcoffset()) is not None:
                offsets[moment.tzname() or "UTC"] = int(offset.total_seconds())
    return offsets
