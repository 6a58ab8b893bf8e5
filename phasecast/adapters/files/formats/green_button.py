"""From Green Button XML (NAESB ESPI) to a table."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.table import Column, Table

_UNITS = {"38": "W", "42": "m³", "72": "Wh", "73": "VArh", "119": "ft³", "169": "therms"}
_TYPE_FIELDS = ("powerOfTenMultiplier", "uom")
_READING_FIELDS = {
    ("IntervalReading", "value"): "value",
    ("IntervalReading", "cost"): "cost",
    ("timePeriod", "start"): "start",
    ("timePeriod", "duration"): "duration",
}


@dataclass
class _Entry:
    """An Atom entry. Its links tie a block of readings to a meter, and that to a unit."""

    address: str = ""
    related: list[str] = field(default_factory=list)
    reading_type: dict[str, str] | None = None
    readings: list[tuple[int, dict[str, str]]] = field(default_factory=list)

    @property
    def meter(self) -> str:
        return (
            self.address.partition("/IntervalBlock")[0] if "/MeterReading" in self.address else ""
        )


class _Feed:
    def __init__(self, origin: ReadLog) -> None:
        self.entries = [_Entry()]
        self._origin = origin
        self._open: list[str] = [""]
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = self._refuse_entity

    def parse(self, text: str) -> None:
        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            problem = f"this is not valid XML ({expat.ErrorString(error.code)}); export it again"
            raise self._origin.error(problem, error.lineno) from None

    def _refuse_entity(self, *_: object) -> None:
        raise self._origin.error(
            "it declares an XML entity, and those are not expanded; remove the DOCTYPE",
            self._parser.CurrentLineNumber,
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry = tag.rpartition(":")[2], self.entries[-1]
        if len(self._open) > limits.NESTING:
            raise self._origin.error(f"it is nested deeper than the limit of {limits.NESTING}")
        self._open.append(name)
        self._text.clear()
        if name == "entry":
            self.entries.append(_Entry())
        elif name == "IntervalReading":
            entry.readings.append((self._parser.CurrentLineNumber, {}))
        elif name == "ReadingType":
            entry.reading_type = {}
        elif name == "link" and attributes.get("rel") == "self":
            entry.address = attributes.get("href", "")
        elif name == "link" and attributes.get("rel") == "related":
            entry.related.append(attributes.get("href", ""))

    def _end(self, _: str) -> None:
        name, entry = self._open.pop(), self.entries[-1]
        key = _READING_FIELDS.get((self._open[-1], name))
        if key and entry.readings and "IntervalReading" in self._open:
            entry.readings[-1][1][key] = "".join(self._text).strip()
        elif name in _TYPE_FIELDS and entry.reading_type is not None:
            entry.reading_type[name] = "".join(self._text).strip()


def green_button_table(text: str, origin: ReadLog) -> Table:
    feed = _Feed(origin)
    feed.parse(text)
    blocks = [entry for entry in feed.entries if entry.readings]
    if not blocks:
        raise origin.error(
            "this XML has no IntervalReading, so it is not Green Button data; save it as CSV"
        )
    origin.facts["format"] = "Green Button XML"
    meters = dict.fromkeys(block.meter for block in blocks)
    powers = {meter: _power_of_ten(meter, feed.entries, origin) for meter in meters}
    rows = [(block.meter, *reading) for block in blocks for reading in block.readings]
    cells = {
        "timePeriod/start": [fields.get("start", "") for _, _, fields in rows],
        "value": [_scaled(fields.get("value", ""), powers[meter]) for meter, _, fields in rows],
        "cost": [fields.get("cost", "") for _, _, fields in rows],
        "duration": [fields.get("duration", "") for _, _, fields in rows],
        "meter": [_meter_name(meter) for meter, _, _ in rows],
    }
    columns = tuple(
        Column(name, position, np.array(column, dtype=object), decimal=".")
        for position, (name, column) in enumerate(cells.items(), start=1)
    )
    lines = np.array([line for _, line, _ in rows], np.int64)
    return Table(origin, columns, lines, naming="meter" if len(meters) > 1 else None)


def _power_of_ten(meter: str, entries: list[_Entry], origin: ReadLog) -> int:
    types = {entry.address: entry.reading_type for entry in entries if entry.reading_type}
    links = [link for entry in entries if entry.address == meter for link in entry.related]
    found = [types[link] for link in links if link in types] or list(types.values())
    powers = {fields.get("powerOfTenMultiplier") or "0" for fields in found} or {"0"}
    if len(powers) > 1 or not re.fullmatch(r"[-+]?[0-9]{1,2}", power := powers.pop()):
        raise origin.error(
            "it does not say which powerOfTenMultiplier its readings have; export one meter a file"
        )
    if int(power):
        origin.note(f"values were multiplied by 1e{int(power)}, as their ReadingType says")
    units = {fields.get("uom", "") for fields in found}
    if len(units) == 1 and (unit := _UNITS.get(units.pop())):
        origin.note(f"the file gives values in {unit}")
    return int(power)


def _scaled(value: str, power: int) -> str:
    return f"{value}e{power}" if value and power else value


def _meter_name(address: str) -> str:
    """Return 'meter-2-01' for '…/UsagePoint/2/MeterReading/01'."""
    return "-".join(["meter", *re.findall(r"/(?:UsagePoint|MeterReading)/([^/]+)", address)])
