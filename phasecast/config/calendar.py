"""Times on a series' wall clock: those that recur, and spans."""

import re
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from phasecast.config.input import Section

Period = Literal["day", "week", "month", "year"]

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_RECURRENCE = re.compile(
    r"(?:(?P<weekday>[a-z]{3,9})|(?:(?P<month>\d\d?)-)?(?P<day>\d\d?))?"
    r"(?:(?:^| +)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::00)?)?",
    re.ASCII,
)
_DAYS_OF_EVERY_MONTH = 28


class Recurrence(NamedTuple):
    """A time that comes once in every period, by how far into the calendar's period it lies.

    Attributes:
        period: None for a time of day, which suits a period of any length.
    """

    period: Period | None = None
    months: int = 0
    days: int = 0
    seconds: int = 0

    def __str__(self) -> str:
        clock = f"{self.seconds // 3600:02}:{self.seconds // 60 % 60:02}"
        if self.period == "week":
            return f"{_WEEKDAYS[self.days][:3]} {clock}"
        month = f"{self.months + 1:02}-" if self.period == "year" else ""
        return f"{month}{self.days + 1:02} {clock}" if self.period else clock


MIDNIGHT = Recurrence()


@cache
def recurrence(text: str | None) -> Recurrence:
    """Read ``06:00``, ``sun``, ``15`` or ``10-01``. A time of day may follow the last three."""
    if text is None:
        return MIDNIGHT
    found = _RECURRENCE.fullmatch(text.strip().lower())
    weekday = found and found["weekday"]
    named = [k for k, name in enumerate(_WEEKDAYS) if weekday and name.startswith(weekday)]
    if not (found and found[0]) or (weekday and not named):
        raise ValueError(
            f"{text!r} is no time that recurs; write 06:00 for each day, sun for each week, 15 "
            "for each month or 10-01 for each year, or one with a time, as in 'sun 06:00'"
        )
    seconds = 3600 * int(found["hour"] or 0) + 60 * int(found["minute"] or 0)
    if named or not found["day"]:
        return Recurrence("week", 0, named[0], seconds) if named else Recurrence(seconds=seconds)
    day = int(found["day"])
    if not found["month"]:
        if not 1 <= day <= _DAYS_OF_EVERY_MONTH:
            raise ValueError(f"not every month has a day {day}; give one from 1 to 28")
        return Recurrence("month", 0, day - 1, seconds)
    try:
        month = date(2023, int(found["month"]), day).month
    except ValueError:
        raise ValueError(f"not every year has the date {text!r}; write it as MM-DD") from None
    return Recurrence("year", month - 1, day - 1, seconds)


def _normal_form(value: object) -> str:
    # TOML reads 10:00:00 as a time, and 15 as a number.
    return str(recurrence(value.isoformat() if isinstance(value, time) else str(value)))


def _deadline_form(value: object) -> str:
    if re.fullmatch(r"\d\d?", text := str(value).strip()):
        raise ValueError(
            f"{text} could be an hour or a day; write {text}:00 for that hour of each day, or "
            f"'{text} 12:00' for noon on that day of each month"
        )
    return _normal_form(value)


RecurrenceText = Annotated[str, BeforeValidator(_normal_form)]
DeadlineText = Annotated[str, BeforeValidator(_deadline_form)]


class Span(Section):
    """A stretch of time. Times without an offset are on the series' clock."""

    start: date | datetime = Field(description="Its first date, or the time when it begins.")
    end: date | datetime | None = Field(
        None, description="Its last date, or the time when it is over. Unset: it goes on."
    )

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, span: object) -> object:
        if isinstance(span, str) and span.count("/") == 1:
            span = span.split("/")
        if isinstance(span, list | tuple) and len(span) == 2:
            return {"start": span[0], "end": span[1]}
        return {"start": span, "end": span} if isinstance(span, str | date) else span

    @field_validator("start", "end", mode="before")
    @classmethod
    def _date_or_time(cls, value: object) -> date | None:
        """Pydantic would take a time at midnight for a date, which ends a day later."""
        if value is None or (isinstance(value, date) and 1 < value.year < 9999):
            return value
        try:
            text = str(value).strip()
            read = date.fromisoformat if len(text) <= len("2024-03-01") else datetime.fromisoformat
            if 1 < read(text).year < 9999:
                return read(text)
        except ValueError:
            pass
        raise ValueError("write a date like 2024-03-01, or a time like 2024-03-01T06:00:00")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        begins, ends = self.walls
        if ends and not (begins.tzinfo and ends.tzinfo):
            begins, ends = begins.replace(tzinfo=None), ends.replace(tzinfo=None)
        if ends and ends <= begins:
            raise ValueError("the span ends before it begins; give its start first")
        return self

    @property
    def walls(self) -> tuple[datetime, datetime | None]:
        """Its first moment, and the first after it."""

        def wall(value: date, days: int) -> datetime:
            if isinstance(value, datetime):
                return value
            return datetime.combine(value + timedelta(days), time())

        return wall(self.start, 0), wall(self.end, 1) if self.end else None
