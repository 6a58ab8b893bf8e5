"""From JSON and JSON Lines to a table."""

import json
import re
from itertools import islice

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.formats.json_records import Number, Record, Records, too_deep
from phasecast.adapters.files.formats.missing_codes import declare_from_json
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import cell_text
from phasecast.adapters.files.tables.table import Column, Table, named_columns
from phasecast.config.input import InputOptions

# Numbers stay text, so that a long name or a stamp in nanoseconds keeps every digit.
_decode = json.JSONDecoder(parse_float=Number, parse_int=Number, parse_constant=Number).decode


def is_json_lines(text: str) -> bool:
    """Say whether a text begins with lines that each are a whole object or list."""
    lines = [line[0].strip() for line in islice(re.finditer(r"\S.*", text), 3)]
    whole = [line[0] + line[-1] in ("{}", "[]") for line in lines]
    return len(lines) > 1 and (all(whole[:2]) or (len(lines) == 3 and sum(whole) == 2))


def json_table(text: str, origin: ReadLog, options: InputOptions) -> Table:
    try:
        document = _decode(text)
    except json.JSONDecodeError as error:
        raise origin.error(_complaint(error), error.lineno) from None
    except RecursionError:
        raise too_deep(origin) from None
    origin.facts["format"], origin.unit = "JSON", "record"
    declare_from_json(text, origin)
    records = Records(origin, named_columns(options)).in_document(document)
    return _table(records, list(range(1, len(records) + 1)), origin)


def lines_table(text: str, origin: ReadLog, options: InputOptions, first_line: int) -> Table:
    origin.facts["format"] = "JSON Lines"
    origin.decisions.setdefault("first line", first_line)
    finder = Records(origin, named_columns(options))
    records, lines, broken = [], [], {}
    for number, line in enumerate(text.split("\n"), start=first_line):
        try:
            found = finder.in_item(_decode(line)) if line.strip() else []
        except json.JSONDecodeError as error:
            broken[number] = _complaint(error)
        except RecursionError:
            raise too_deep(origin) from None
        else:
            records += found
            lines += [number] * len(found)
    reasons = list(broken.values())
    origin.set_aside(np.array(list(broken), np.int64), reasons.__getitem__)
    return _table(records, lines, origin)


def _complaint(error: json.JSONDecodeError) -> str:
    return f"this is not valid JSON ({error.msg.lower()}, column {error.colno}); correct it"


def _table(records: list[Record], lines: list[int], origin: ReadLog) -> Table:
    if not records:
        origin.check_bad_rows()
        raise origin.no_readings(
            "there is JSON but no readings; give records with a time and a value"
        )
    names = dict.fromkeys(origin.recall("keys") or ())
    names |= dict.fromkeys(name for record in records for name in record)
    if len(names) > limits.COLUMNS or len(names) * len(records) > limits.CELLS:
        raise origin.error(
            f"its records have {len(names):,} different keys, too many for a table; "
            "give each record the same few"
        )
    origin.decide("keys", list(map(cell_text, names)))
    columns = []
    for position, name in enumerate(names, start=1):
        cells = [record.get(name) for record in records]
        # Numbers in quotes may be written in any way.
        question = f"commas in {position}"
        quoted = origin.recall(question) or any(type(c) is str and "," in c for c in cells)
        origin.decide(question, quoted)
        spelled = np.array([cell_text(cell) for cell in cells], dtype=object)
        columns.append(Column(cell_text(name).strip(), position, spelled, None if quoted else "."))
    return Table(origin, tuple(columns), np.array(lines, np.int64))
