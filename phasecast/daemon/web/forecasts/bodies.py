"""A forecast as the bytes of an answer: ``schemas.Forecast``, or the CSV of a file output.

What a period's points share is written once, and all their numbers in one call. Making an object
of each point would take ten times as long.
"""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Literal

from pydantic import TypeAdapter

from phasecast.adapters.outputs.formats import spreadsheet_text
from phasecast.instants import moment
from phasecast.storage.queries.forecasts import POINT_COLUMNS, ForecastHead
from phasecast.storage.results.forecasts import StandingPeriod
from phasecast.storage.tables.results import FORECAST_COLUMNS

Format = Literal["json", "csv"]

CSV_HEADER = ",".join(["series", *POINT_COLUMNS]).encode() + b"\r\n"

_NUMBERS = TypeAdapter(list[float]).dump_json
_TEXT = TypeAdapter(str).dump_json
_INSTANT = TypeAdapter(datetime).dump_json
_JSON_NUMBERS = "".join(f',"{name}":%b' for name in FORECAST_COLUMNS).encode()
_CSV_NUMBERS = b",%b" * len(FORECAST_COLUMNS)


def forecast_body(head: ForecastHead, periods: Sequence[StandingPeriod], form: Format) -> bytes:
    if form == "csv":
        name = _cell(head.name)
        return b"".join([CSV_HEADER, *(_csv_rows(name, period) for period in periods)])
    texts = map(_TEXT, (head.name, head.timezone, head.unit))
    points = b",".join(map(_json_points, periods))
    return b'{"series":%b,"timezone":%b,"unit":%b,"points":[%b]}' % (*texts, points)


def page_body(bodies: Iterable[bytes], total: int, next_offset: int | None, form: Format) -> bytes:
    """Join forecasts' bodies into a ``schemas.ForecastPage``, or into one table."""
    if form == "csv":
        return b"".join([CSV_HEADER, *(memoryview(body)[len(CSV_HEADER) :] for body in bodies)])
    following = b"null" if next_offset is None else b"%d" % next_offset
    return b'{"items":[%b],"total":%d,"next_offset":%b}' % (b",".join(bodies), total, following)


def _json_points(period: StandingPeriod) -> bytes:
    shared = _INSTANT(period.issued_at), _stamp(period.period_start), period.horizon
    before = b'{"issued_at":%b,"period_start":"%b","horizon":%d,"valid_at":"' % shared
    after = b'","model":%b%b}' % (_escaped(_TEXT(period.model)), _JSON_NUMBERS)
    return _lines(period, before, after, separator=b",", not_finite=b"null")


def _csv_rows(name: bytes, period: StandingPeriod) -> bytes:
    issued_at = _INSTANT(period.issued_at.replace(microsecond=0)).strip(b'"')
    before = b"%b,%b,%b,%d," % (name, issued_at, _stamp(period.period_start), period.horizon)
    after = b",%b%b\r\n" % (_escaped(_cell(period.model)), _CSV_NUMBERS)
    return _lines(period, _escaped(before), after, separator=b"", not_finite=b"")


def _lines(
    period: StandingPeriod, before: bytes, after: bytes, *, separator: bytes, not_finite: bytes
) -> bytes:
    """Put each point's instant between two templates, and its numbers into their places."""
    stamps = (after + separator + before).join(map(_stamp, period.valid_at.tolist()))
    numbers = _NUMBERS(period.values.ravel().tolist())[1:-1].replace(b"null", not_finite)
    return (before + stamps + after) % tuple(numbers.split(b","))


def _escaped(text: bytes) -> bytes:
    return text.replace(b"%", b"%%")


@lru_cache(2**14)  # A fleet's forecasts are for the same instants.
def _stamp(seconds: int) -> bytes:
    return _INSTANT(moment(seconds)).strip(b'"')


@lru_cache(64)
def _cell(text: str) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow([spreadsheet_text(text), ""])
    return line.getvalue().removesuffix(",\r\n").encode()
