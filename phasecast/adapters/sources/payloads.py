"""The readings in one MQTT message: a bare number, a JSON object, or a list of objects."""

import json
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from phasecast.adapters.sources.pages import field
from phasecast.config.sources import MqttSource
from phasecast.readings import LARGEST, OWN

MOST_BYTES = 2**20

_TIME_FIELDS = ("time", "timestamp", "ts", "datetime")
_NO_VALUE = ("", "nan", "null", "none", "unavailable", "unknown")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
# A device that has lost its clock starts again in 1970 or on the first day of 2000.
_EARLIEST = datetime(2001, 1, 1, tzinfo=UTC).timestamp()
_READINGS_AHEAD = 86400
_COVARIATES_AHEAD = 400 * 86400


class BadPayloadError(ValueError):
    """Why a message is set aside. It never quotes the payload."""


@dataclass(frozen=True, slots=True)
class Sample:
    series: str
    channel: str
    time: int
    value: float


def read_payload(
    topic: str, payload: bytes, settings: MqttSource, *, now: float, live: bool
) -> list[Sample]:
    """Return the values in a message.

    Args:
        live: It was published just now, so that is the time of a value that has none.
    """
    if len(payload) > MOST_BYTES:
        raise BadPayloadError("it is larger than 1 MiB")
    samples = []
    for record in _records(payload, settings):
        if any(_text(field(record, key)) != wanted for key, wanted in settings.where.items()):
            continue
        values = _values(record, settings)
        if not values:
            continue
        moment = _time(record, settings, now)
        if moment is None and not live:
            raise BadPayloadError(
                "it waited at the broker and does not say when it was measured; "
                'publish JSON with a "time"'
            )
        moment = now if moment is None else moment
        if (
            not _EARLIEST
            <= moment
            <= now
            + (
                _READINGS_AHEAD
                if OWN in values and settings.role == "series"
                else _COVARIATES_AHEAD
            )
        ):
            raise BadPayloadError(
                "its time is before 2001 or in the future; set the sender's clock"
            )
        series = _series(topic, record, settings)
        samples += [Sample(series, key, int(moment), value) for key, value in values.items()]
    return samples


def _records(payload: bytes, settings: MqttSource) -> list[dict[str, Any]]:
    try:
        text = payload.decode("utf-8-sig").strip()
        if not text.startswith(("{", "[")):
            return [{settings.value or "value": text.strip('"')}]
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise BadPayloadError("it is neither a number nor JSON") from None
    records = document if isinstance(document, list) else [document]
    if not all(isinstance(record, dict) for record in records):
        raise BadPayloadError("it is a list, but not of objects")
    if len(records) > 1 and any(_stamp(record, settings) is None for record in records):
        raise BadPayloadError("it lists several readings, but not each has a time")
    return records


def _values(record: dict[str, Any], settings: MqttSource) -> dict[str, float]:
    own = settings.value or "value"
    cells = {OWN: field(record, own)} | {key: field(record, key) for key in settings.covariates}
    if all(cell is None for cell in cells.values()) and own not in record:
        raise BadPayloadError(f"it has no field '{own}'; name the right one in value")
    numbers = {channel: _number(cell, settings.missing) for channel, cell in cells.items()}
    return {channel: number for channel, number in numbers.items() if number is not None}


def _number(cell: object, missing: tuple[str, ...]) -> float | None:
    text = _text(cell).strip().lower()
    codes = [code.lower() for code in missing]
    if text in _NO_VALUE or text in codes:
        return None
    if not _NUMBER.fullmatch(text):
        raise BadPayloadError("its value is not a number")
    number = float(text)
    if any(_NUMBER.fullmatch(code) and float(code) == number for code in codes):
        return None
    if abs(number) > LARGEST:
        raise BadPayloadError("its value is too large for a reading")
    return number


def _stamp(record: dict[str, Any], settings: MqttSource) -> object:
    if settings.time:
        return field(record, settings.time)
    return next((cell for key, cell in record.items() if key.lower() in _TIME_FIELDS), None)


def _time(record: dict[str, Any], settings: MqttSource, now: float) -> float | None:
    if (stamp := _stamp(record, settings)) is None:
        if settings.time:
            raise BadPayloadError(f"it has no field '{settings.time}'; name the right one in time")
        return None
    if _NUMBER.fullmatch(text := _text(stamp)):
        # Seconds, milliseconds, microseconds or nanoseconds: only one of them is a likely year.
        seconds = (float(text) / 1000**power for power in range(4))
        return next((count for count in seconds if count < 1e11), math.inf)
    try:
        moment = datetime.fromisoformat(text)
        return moment.timestamp() if moment.tzinfo else _placed(moment, settings.timezone, now)
    except BadPayloadError:
        raise
    except (ValueError, OverflowError):
        raise BadPayloadError("its time is neither ISO 8601 nor Unix time") from None


def _placed(wall: datetime, zone: str, now: float) -> float:
    first, second = (wall.replace(tzinfo=ZoneInfo(zone), fold=fold).timestamp() for fold in (0, 1))
    if first > second:
        raise BadPayloadError(f"the clocks in {zone} skipped its time; check timezone")
    if first == second:
        return first
    # In the repeated hour, only a message that has just been sent shows which of the two it means.
    nearest = min(first, second, key=lambda moment: abs(moment - now))
    if abs(nearest - now) > (second - first) / 4:
        raise BadPayloadError(f"the clocks in {zone} showed its time twice; send an offset")
    return nearest


def _series(topic: str, record: dict[str, Any], settings: MqttSource) -> str:
    levels = topic.split("/")
    if settings.series_column:
        cell = field(record, settings.series_column)
        name = _text(cell) if isinstance(cell, str | int) else ""
    elif template := settings.name_template:
        if any(int(n) > len(levels) for n in re.findall(r"\{(\d+)\}", template)):
            raise BadPayloadError("its topic has fewer levels than name_template needs")
        name = template.format("", *levels)
    else:
        name = settings.name or topic
    if not name.strip() or not name.isprintable():
        raise BadPayloadError("the name of its series is missing or unprintable")
    return name


def _text(cell: object) -> str:
    return cell if isinstance(cell, str) else json.dumps(cell)
