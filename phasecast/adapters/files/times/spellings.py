"""Where the year, month, day, time and offset are in a timestamp of a given shape."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from phasecast.adapters.files.tables.digit_patterns import Span, plain, shape_of
from phasecast.adapters.files.tables.numbers import is_number
from phasecast.adapters.files.tables.words import DATE_FILLERS, MONTHS, plain_word

_ZONE = (
    # A star or 'DST' only marks an hour that is there twice; the order of the rows places it.
    r"(?:\s*(?:\*|\(?DST\)?))?"
    r"(?:\s*\(?(?P<zone>Z|UTC?|GMT|[A-Z]{1,4}T|MES?Z)(?![A-Z])\)?)?"
    r"(?:\s*(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?(?!0)"
    r"(?:\s*\[[\w/+-]+\]|\s*\([\w ]+\)|\s[A-Z]{3,5}$)?)?"
)
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_HALF = r"\s*(?P<half>[AP])\.? ?M\.?(?![A-Z])"
_CLOCKS = tuple(
    re.compile(pattern + _ZONE, re.IGNORECASE)
    for pattern in (
        rf"(?<!0)(?P<hour>00?)[AB]?[:h](?P<minute>00)(?::(?P<second>00){_FRACTION})?(?![0:])(?:{_HALF})?",
        rf"(?<=\s)(?P<hour>00?){_HALF}",
        # Without colons, a time is only known by coming after a whole date.
        r"^\s*(?:0{8}[T _:]?|(?:0000[-/.]00?[-/.]00?|00?[-/.]00?[-/.]0000)[T _-])"
        rf"(?P<hour>00|0(?!0))(?:[.-]?(?P<minute>00)(?:[.-]?(?P<second>00){_FRACTION})?)?(?![0:])",
    )
)
_BARE_CLOCK = re.compile(
    rf"\s*00?(?:[AB]?[:h]00(?::00{_FRACTION})?|(?= ?[AP]M))(?:{_HALF})?{_ZONE}\s*", re.I
)
_UNTIL = re.compile(r"\s+(?:to|bis|until|à|a)\s+|\s*(?:--?|—|~|/)\s*", re.IGNORECASE)
_CLOSING_REMARK = re.compile(r"\s*\(([\w/ +-]+)\)\s*$")
_NUMBERED_PART = re.compile(r"\s*(0000)[- ]?([WQM])(00?)(?:-?(0))?\s*", re.IGNORECASE)
_DAY_OF_YEAR = re.compile(r"\s*(0000)-(000)\s*")
_YEAR_AND_MONTH = re.compile(
    r"\s*(0000[-/]00?|00?[-/]0000|0000\.00|00\.0000|0000[年년] ?00?[月월])\s*"
)
_THREE_NUMBERS = re.compile(r"0+(?:([-/._]) ?0+\1 ?| 0+ |[年년] ?0+[月월] ?)0+")


@dataclass(frozen=True)
class Spelling:
    """Spans of digits, and what the words say.

    Attributes:
        unordered: Three numbers such as 01/02/2024, whose order the whole column decides.
        part: What ``month`` counts: 'm'onths, 'q'uarters or ISO 'w'eeks. With 'd',
            ``day`` counts through the year.
        half: 'a' or 'p' on a twelve-hour clock.
        zone_sign: 1 or -1 before an offset, else 0.
        interval: The cell has both ends of an interval, and this is its start.
    """

    year: Span | None = None
    month: Span | None = None
    day: Span | None = None
    month_named: int = 1
    unordered: tuple[Span, Span, Span] | None = None
    part: Literal["m", "q", "w", "d"] = "m"
    hour: Span | None = None
    minute: Span | None = None
    second: Span | None = None
    fraction: Span | None = None
    half: str = ""
    zone: str = ""
    zone_sign: int = 0
    zone_hour: Span | None = None
    zone_minute: Span | None = None
    interval: bool = False


def is_stamp(cell: str) -> bool:
    """Say whether a cell is spelled like a date, and could not just as well be a number."""
    return spelling_of(shape_of(cell)) is not None and not is_number(cell)


def is_year(cell: str) -> bool:
    return re.fullmatch(r"(1[6-9]|2[01])[0-9]{2}", cell) is not None


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day, or a span of two, without a date."""
    return _is_bare_clock(shape_of(cell)) or clock_span(cell) is not None


def clock_span(cell: str) -> tuple[str, str] | None:
    """Return both ends of a cell such as '00:00-00:30' or '00 - 01'."""
    text = plain(cell).strip()
    if len(text) > 40:
        return None
    if hours := re.fullmatch(r"(\d\d?) ?- ?(\d\d?)", text):
        in_turn = int(hours[1]) < 24 and (int(hours[2]) - int(hours[1])) % 24 == 1
        return (f"{hours[1]}:00", f"{hours[2]}:00") if in_turn else None
    for joint in _UNTIL.finditer(text):
        ends = text[: joint.start()], text[joint.end() :]
        # With seconds on one side only, 13:00:00-05:00 has an offset.
        if ends[0].count(":") == ends[1].count(":") and all(
            _is_bare_clock(shape_of(end)) for end in ends
        ):
            return ends
    return None


def _is_bare_clock(shape: str) -> bool:
    return len(shape) < 100 and _BARE_CLOCK.fullmatch(shape) is not None


@lru_cache(maxsize=4096)
def spelling_of(shape: str) -> Spelling | None:
    if len(shape.strip()) > 100 or "0" not in shape:
        return None
    return _instant(shape) or _interval(shape)


def _interval(shape: str) -> Spelling | None:
    # A closing '(CET)' names a wall clock as often as an offset, so only '(UTC)' is believed.
    remark = _CLOSING_REMARK.search(shape)
    shape = shape[: remark.start()] if remark else shape
    zone = "UTC" if remark and remark[1].upper() == "UTC" else ""
    for joint in _UNTIL.finditer(shape):
        start, rest = _instant(shape[: joint.start()]), shape[joint.end() :]
        if not start or not (start.day or start.unordered):
            continue
        end = _instant(rest)
        if (end and (end.day or end.unordered)) or (start.hour and _is_bare_clock(rest)):
            return replace(start, zone=start.zone or zone, interval=True)
    return None


def _instant(shape: str) -> Spelling | None:
    clock = next((match for form in _CLOCKS if (match := form.search(shape))), None)
    if clock is None:
        return _date(shape)
    start, end = clock.start("hour"), clock.end()
    date = _date(shape[:start].rstrip("Tt:_-, ").ljust(end) + shape[end:])
    if date is None or not (date.day or date.unordered):
        return None
    spans = {name: clock.span(name) for name, text in clock.groupdict().items() if text}
    return replace(
        date,
        hour=spans["hour"],
        minute=spans.get("minute"),
        second=spans.get("second"),
        fraction=spans.get("fraction"),
        half=clock["half"].lower() if "half" in spans else "",
        zone=(clock["zone"] or "").upper(),
        zone_sign={"+": 1, "-": -1}.get(clock["sign"], 0),
        zone_hour=spans.get("zone_hour"),
        zone_minute=spans.get("zone_minute"),
    )


def _date(shape: str) -> Spelling | None:
    if match := _NUMBERED_PART.fullmatch(shape):
        year, count = match.span(1), match.span(3)
        if match[2] in "Ww":
            return Spelling(year, count, match.span(4) if match[4] else None, part="w")
        return None if match[4] else Spelling(year, count, part="q" if match[2] in "Qq" else "m")
    if match := _DAY_OF_YEAR.fullmatch(shape):
        return Spelling(match.span(1), day=match.span(2), part="d")
    if re.search(r"[^\w\s,./'-]", shape):
        return None
    words = [plain_word(word) for word in re.findall(r"[^\W\d_]+", shape)]
    if any(word not in MONTHS and word not in DATE_FILLERS for word in words):
        return None
    numbers = [match.span() for match in re.finditer("0+", shape)]
    if months := [MONTHS[word] for word in words if word in MONTHS]:
        # An earlier 'mar' is a Tuesday in French, Spanish or Italian.
        if len(numbers) < 3:
            return _date_with_month_name(numbers, months[-1])
        if any(word not in DATE_FILLERS for word in words):
            return None
    return _date_in_digits(shape, numbers)


def _date_with_month_name(numbers: list[Span], month: int) -> Spelling | None:
    match [end - start for start, end in numbers]:
        case [4 | 2]:
            return Spelling(numbers[0], month_named=month)
        case [4, 1 | 2]:
            return Spelling(numbers[0], day=numbers[1], month_named=month)
        case [1 | 2, 4 | 2]:
            return Spelling(numbers[1], day=numbers[0], month_named=month)
    return None


def _date_in_digits(shape: str, numbers: list[Span]) -> Spelling | None:
    match [end - start for start, end in numbers]:
        case [4 | 6 | 8 as width] if shape.strip() == "0" * width:
            at = numbers[0][0]
            month = (at + 4, at + 6) if width > 4 else None
            return Spelling((at, at + 4), month, (at + 6, at + 8) if width > 6 else None)
        case [4, 1 | 2] if _YEAR_AND_MONTH.fullmatch(shape):
            return Spelling(numbers[0], numbers[1])
        case [1 | 2, 4] if _YEAR_AND_MONTH.fullmatch(shape):
            return Spelling(numbers[1], numbers[0])
        case [4, 1 | 2, 1 | 2] if _THREE_NUMBERS.search(shape):
            return Spelling(numbers[0], numbers[1], numbers[2])
        case [1 | 2, 1 | 2, 4 | 2] if _THREE_NUMBERS.search(shape):
            return Spelling(unordered=(numbers[0], numbers[1], numbers[2]))
    return None
