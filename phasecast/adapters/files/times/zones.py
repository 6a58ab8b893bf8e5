"""What a table says about its clock outside the stamps: in a column, or in a column's name."""

import re
from dataclasses import replace

import numpy as np

from phasecast.adapters.files.tables.digit_patterns import plain
from phasecast.adapters.files.tables.table import Column, Table, fold, quote
from phasecast.adapters.files.tables.words import words_in
from phasecast.adapters.files.times.fields import abbreviations
from phasecast.adapters.files.times.stamps import Stamps
from phasecast.config.input import InputOptions, zone_named

_ZONE_COLUMN = re.compile(
    r"(tz|(time|zeit) ?zone)( (cd|code|name|id))?|(utc|gmt|tz|time ?zone) ?offset( \w+)?"
)
# These are just as often an area, or the correction of a sensor.
_POSSIBLE_ZONE_COLUMN = ("zone", "offset")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]?)(\d{1,5}(?:\.\d+)?)(?::(\d\d)(?::00)?)?")
_OFFSET_IN_NAME = re.compile(r"(UTC|GMT) ?[-+] ?0*[1-9]", re.IGNORECASE)


def zone_column(table: Table, options: InputOptions) -> Column | None:
    for column in table.columns:
        name = fold(column.name).replace("_", " ")
        if _ZONE_COLUMN.fullmatch(name) and column.sample:
            return column
        if name in _POSSIBLE_ZONE_COLUMN and column.sample:
            known = abbreviations(options.timezone)
            if all(
                cell in known or (re.search(r"/|^[-+]\d\d:\d\d$", cell) and _meaning(cell, known))
                for cell in column.sample
            ):
                return column
    return None


def apply_zone_name(table: Table, time: Column, stamps: Stamps, options: InputOptions) -> Stamps:
    """Believe a name such as 'time_utc', and point out any other zone that it mentions."""
    words = {word.upper() for word in words_in(time.name)}
    title = quote(time.title)
    if "UTC" in words and not _OFFSET_IN_NAME.search(time.name):
        if options.timezone == "UTC":
            return stamps
        table.origin.note(f"{title} was read in UTC, as its name says")
        return replace(stamps, absolute=np.ones_like(stamps.absolute))
    others = {name for name, offset in abbreviations("UTC").items() if offset} & words
    if _OFFSET_IN_NAME.search(time.name) or (others and options.timezone == "UTC"):
        table.origin.note(
            f"{title} names a zone, but was read in {options.timezone}; --timezone changes that"
        )
    return stamps


def apply_zone_column(table: Table, column: Column, stamps: Stamps, timezone: str) -> Stamps:
    """Return the stamps with each row's offset taken off, or with its IANA zone attached."""
    codes, labels = column.labels()
    meanings = [_meaning(label, abbreviations(timezone)) if label else timezone for label in labels]
    wall = stamps.readable & ~stamps.absolute
    unknown = wall & np.array([meaning is None for meaning in meanings])[codes]
    if unknown.any():
        row = int(np.argmax(unknown))
        raise table.error(
            row,
            f"{quote(column.cell(row))} in {quote(column.title)} is no zone that is known; write "
            "an offset or an IANA name, or pass the --timezone that it belongs to",
        )
    fixed = wall & np.array([isinstance(meaning, int) for meaning in meanings])[codes]
    offsets = np.array([meaning if isinstance(meaning, int) else 0 for meaning in meanings])
    zones = np.array([m if isinstance(m, str) else timezone for m in meanings], dtype=object)
    table.origin.note(f"the stamps were read in the zone that {quote(column.title)} gives")
    return replace(
        stamps,
        seconds=stamps.seconds - fixed * offsets[codes],
        absolute=stamps.absolute | fixed,
        zones=zones[codes],
    )


def _meaning(cell: str, known: dict[str, int]) -> int | str | None:
    """Return seconds ahead of UTC, an IANA zone, or None."""
    text = plain(cell).upper()
    if text in known:
        return known[text]
    if not (match := _OFFSET.fullmatch(text)):
        return zone_named(cell)
    sign, number, minutes = -1 if match[1] == "-" else 1, float(match[2]), int(match[3] or 0)
    if match[1] and len(match[2]) == 4 and match[2].isdigit() and number <= 1400:
        number, minutes = divmod(int(number), 100)
    # Offsets are under 15 hours and come in quarters of one, so their size gives their unit.
    unit = 3600 if number < 15 else 60 if number < 900 else 1
    seconds = round(number * unit) + 60 * minutes
    return sign * seconds if seconds % 900 == 0 and seconds < 15 * 3600 else None
