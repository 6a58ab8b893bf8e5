"""From NEM12, the Australian market's format of interval meter data, to a table.

A 200 record names a meter's channel and its interval length. Each 300 record below it has a day's
values and their quality, which 400 records may give for single intervals instead.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import Cells, blank
from phasecast.adapters.files.tables.numbers import is_number
from phasecast.adapters.files.tables.table import Column, Table, fold, listing, quote
from phasecast.config.input import InputOptions

# Some retailers leave out the 100 record, so a 200 record with a day below it will do.
_FIRST_RECORD = re.compile(
    r"""^[ "']*(?:100[ "']*([,;|\t])[ "']*NEM(1[23])\b"""
    r"""|200[ "']*([,;|\t])(?:[^,;|\t\n]*\3){6}[ "'A-Z]*\3[ "']*\d+\b.*"""
    r"""\s+[ "']*300[ "']*\3[ "']*\d{8}\b)""",
    re.IGNORECASE | re.MULTILINE,
)
_RECORD_TYPE = re.compile(r"""[ "']*([1-5]00[ "']*[,;|\t]|900\b)""")
_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.IGNORECASE)
_FINISHED_DAY = re.compile(r"""[,;|\t][ "']*[AEFNSV]""", re.IGNORECASE)
_UNIT = re.compile(r"([km]?)(wh?|varh?|vah?|v|a)")
_POWERS = {"": 0, "k": 3, "m": 6}
_MINUTES_A_DAY = 1440
_LONGEST_CELL = 40


@dataclass(frozen=True)
class _Channel:
    """A 200 record. ``nmi`` names the connection point, and ``suffix`` what is measured there."""

    nmi: str
    suffix: str
    unit: str
    minutes: int


@dataclass(frozen=True)
class _Day:
    """A 300 record, with a value and the letter of its quality for each interval."""

    channel: _Channel
    line: int
    date: str
    values: Cells
    quality: Cells


def is_nem(head: str) -> bool:
    return _FIRST_RECORD.search(head) is not None


def is_cut_off(line: str) -> bool:
    """Say whether a line is a day that ends before its quality, and so perhaps in a number."""
    return line.lstrip("\"' ").startswith("3") and not _FINISHED_DAY.search(line)


def nem12_table(text: str, origin: ReadLog, options: InputOptions) -> Table:
    first = _FIRST_RECORD.search(text)
    assert first
    if first[2] == "13":
        raise origin.error(
            "this is NEM13, which has a meter's totals and no intervals; ask for NEM12 data"
        )
    origin.facts["format"], origin.noun = "NEM12", "interval"
    if origin.bad_rows:
        # Had the damaged line been a 200 record, its days would go to the channel above.
        line, reason = origin.bad_rows[0]
        raise origin.error(reason, line)
    separator = first[1] or first[3]
    days = _read_days(text, first.start(), separator, origin)
    if not days:
        origin.check_bad_rows()
        raise origin.no_readings("this NEM12 file has no 300 record, so no readings")
    _apply_quality(days, origin)
    # The market's clock has no summer time. Western Australia has a market of its own.
    offset = "+08:00" if options.timezone in ("Australia/Perth", "Australia/West") else "+10:00"
    origin.note(f"the days were read in market time, UTC{offset}")

    wanted = _suffixes_in(options.value, days, origin)
    groups = _side_by_side(days, wanted, origin) if wanted else [{"value": day} for day in days]
    leads = [next(iter(group.values())) for group in groups]
    sizes = [len(day.values) for day in leads]
    units = _units([day for group in groups for day in group.values()], origin)

    def repeated(labels: list[str]) -> Cells:
        return np.repeat(_packed(labels), sizes)

    def values(name: str) -> Cells:
        return np.concatenate(
            [
                _in_unit(group[name], units) if name in group else np.zeros(size, "S1")
                for group, size in zip(groups, sizes, strict=True)
            ]
        )

    clocks = np.concatenate([_clocks(day.channel.minutes, offset) for day in leads])
    suffixes = ["+".join(wanted) or day.channel.suffix for day in leads]
    series = [f"{day.channel.nmi}-{suffix}" for day, suffix in zip(leads, suffixes, strict=True)]
    cells = {
        "interval": np.strings.add(repeated([day.date for day in leads]), clocks),
        **{name: values(name) for name in wanted or ["value"]},
        "series": repeated(series),
        "nmi": repeated([day.channel.nmi for day in leads]),
        "channel": repeated(suffixes),
        "quality": np.concatenate([day.quality for day in leads]),
    }
    columns = tuple(
        Column(name, position, column, "." if separator == "," else None)
        for position, (name, column) in enumerate(cells.items(), start=1)
    )
    lines = np.repeat([day.line for day in leads], sizes)
    return Table(origin, columns, lines, naming="series" if len(set(series)) > 1 else None)


def _read_days(text: str, start: int, separator: str, origin: ReadLog) -> list[_Day]:
    days: list[_Day] = []
    channel, day = None, None
    first_line = text.count("\n", 0, start) + 1
    for line, record in _records(text[start:], first_line, separator):
        cells = _split(record, separator)
        if cells[0] == "200":
            channel, day = _read_channel(cells, line, origin), None
        elif cells[0] == "300":
            if channel is None:
                raise origin.error("no 200 record above says which meter this day is of", line)
            day = _read_day(cells, channel, line, origin)
            days += [day] if day else []
        elif cells[0] == "400" and day:
            _read_event(cells, day, line, origin)
        elif cells[0] not in ("100", "400", "500", "900") and any(map(is_number, cells)):
            raise origin.error(f"{quote(cells[0])} is no type of NEM12 record; correct it", line)
    return days


def _records(text: str, first_line: int, separator: str) -> Iterator[tuple[int, str]]:
    """Yield each record with its line. A day may be wrapped over several lines."""
    start, record = first_line, ""
    for line, more in enumerate(text.split("\n"), start=first_line):
        if record.endswith(separator) and is_cut_off(record) and not _RECORD_TYPE.match(more):
            record += more
        else:
            yield start, record
            start, record = line, more
    yield start, record


def _split(record: str, separator: str) -> list[str]:
    """Return a record's cells, unpadded, with enough empty ones to index any fixed field."""
    cells = record.split(separator)
    if '"' in record and len(record) < csv.field_size_limit():
        cells = next(csv.reader([record], delimiter=separator, skipinitialspace=True))
    if " " in record or "'" in record:
        cells = [cell.strip("' ") for cell in cells]
    return cells + [""] * 9


def _read_channel(cells: list[str], line: int, origin: ReadLog) -> _Channel:
    minutes = int(cells[8]) if re.fullmatch("[0-9]{1,4}", cells[8]) else 0
    if not minutes or _MINUTES_A_DAY % minutes:
        raise origin.error(
            f"{quote(cells[8])} is no interval length; the ninth field of a 200 record gives "
            "minutes, such as 5, 15 or 30",
            line,
        )
    return _Channel(cells[1], (cells[4] or cells[3]).upper(), cells[7], minutes)


def _read_day(cells: list[str], channel: _Channel, line: int, origin: ReadLog) -> _Day | None:
    count = _MINUTES_A_DAY // channel.minutes
    values, rest = cells[2 : 2 + count], cells[2 + count :]
    has_quality = bool(rest and _QUALITY.fullmatch(rest[0]))
    if has_quality or (len(values) == count and values[-1] and not any(rest)):
        quality = np.full(count, rest[0][0].upper() if has_quality else "A", "S1")
        return _Day(channel, line, cells[1], _packed(values), quality)
    reason = (
        f"this day does not have the {count} values of {channel.minutes} minutes that its 200 "
        "record announces; export the file again"
    )
    origin.set_aside(np.array([line]), lambda _: reason, weight=count)
    return None


def _read_event(cells: list[str], day: _Day, line: int, origin: ReadLog) -> None:
    first, last = (int(cell) if re.fullmatch("[0-9]{1,4}", cell) else 0 for cell in cells[1:3])
    if 1 <= first <= last <= len(day.values) and _QUALITY.fullmatch(cells[3]):
        day.quality[first - 1 : last] = cells[3][0].upper()
    else:
        reason = f"a 400 record needs two intervals from 1 to {len(day.values)}, and a quality"
        origin.set_aside(np.array([line]), lambda _: reason)


def _apply_quality(days: list[_Day], origin: ReadLog) -> None:
    """Empty the intervals of quality N (null), which are written as zeros."""
    for day in days:
        day.values[day.quality == b"N"] = b""
    quality = np.concatenate([day.quality for day in days])
    lines = np.repeat([day.line for day in days], [len(day.quality) for day in days])
    origin.tally(
        lines[np.isin(quality, [b"E", b"F", b"S"])],
        "estimated or substituted, and read all the same; --where quality=A leaves them out",
    )


def _suffixes_in(value: str | None, days: list[_Day], origin: ReadLog) -> list[str]:
    """Return the channels that ``--value`` names, as in 'E1' or 'E1+E2'."""
    if not value or fold(value) == "value":
        return []
    known = dict.fromkeys(day.channel.suffix for day in days)
    wanted = [term.strip().upper() for term in value.split("+")]
    if absent := [suffix for suffix in wanted if suffix not in known]:
        raise origin.error(
            f"there is no channel {quote(absent[0])}; give --value one of {listing(known)}"
        )
    return list(dict.fromkeys(wanted))


def _side_by_side(days: list[_Day], suffixes: list[str], origin: ReadLog) -> list[dict[str, _Day]]:
    """Return the wanted channels of each connection point and date. The last record wins."""
    groups: dict[tuple[str, str], dict[str, _Day]] = defaultdict(dict)
    for day in days:
        if day.channel.suffix in suffixes:
            group = groups[day.channel.nmi, day.date]
            group[day.channel.suffix] = day
            if len({(d.channel.minutes, fold(d.channel.unit)) for d in group.values()}) > 1:
                raise origin.error(
                    f"{listing(group)} differ in interval length or unit, so they cannot be "
                    "added; leave out --value to make each a series",
                    day.line,
                )
    return list(groups.values())


def _units(days: list[_Day], origin: ReadLog) -> dict[tuple[str, str], str]:
    """Return the first unit of each channel, which a new meter need not keep to."""
    units = {(day.channel.nmi, day.channel.suffix): day.channel.unit for day in reversed(days)}
    if named := dict.fromkeys(f"{unit} ({suffix})" for (_, suffix), unit in units.items() if unit):
        origin.note(f"the values are in {', '.join(sorted(named))}")
    return units


def _in_unit(day: _Day, units: dict[tuple[str, str], str]) -> Cells:
    own, wanted = day.channel.unit.lower(), units[day.channel.nmi, day.channel.suffix].lower()
    if own == wanted or not ((a := _UNIT.fullmatch(own)) and (b := _UNIT.fullmatch(wanted))):
        return day.values
    exponent = f"e{_POWERS[a[1]] - _POWERS[b[1]]}".encode()
    return np.where(blank(day.values), b"", np.strings.add(day.values, exponent))


def _packed(cells: list[str]) -> Cells:
    # Every cell of the column will be as wide as the widest.
    return np.array([cell[:_LONGEST_CELL].encode(errors="replace") for cell in cells])


@cache
def _clocks(minutes: int, offset: str) -> Cells:
    """Spell both ends of each interval, so that ``--stamps`` cannot move it."""
    edges = [f"{at // 60:02}:{at % 60:02}" for at in range(0, _MINUTES_A_DAY + 1, minutes)]
    return _packed([f" {start}{offset}/{end}" for start, end in pairwise(edges)])
