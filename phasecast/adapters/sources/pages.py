"""The pages of one answer, put together again.

They are read as one table: a page alone may end within the repeated autumn hour, or not show
whether its dates have the day or the month first.
"""

import codecs
import json
import re
from collections.abc import Sequence
from functools import reduce
from itertools import groupby
from typing import Any

# Lists that describe the rows, unless they hold times themselves.
_DESCRIPTIONS = ("fields", "columns", "schema", "links", "link", "warnings")
_TIME = re.compile(r"""[ "']*(\d{1,4}[-/.]\d\d?[-/.]\d|\d{4}-\d\d|\d{8})""")
_NUMBER = re.compile(r"""[ "']*-?\d""")


def parsed(body: bytes) -> Any:
    """Return the object or list in a JSON body, or None if it is anything else."""
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict | list) else None


def field(document: Any, path: str) -> Any:
    """Return what is at a path such as ``meta.next``, or None."""
    if isinstance(document, dict) and path in document:
        return document[path]
    key, _, rest = path.partition(".")
    if rest and isinstance(document, dict) and key in document:
        return field(document[key], rest)
    return None


def is_blank(body: bytes) -> bool:
    """Return whether a page has no rows: no text, a header alone, or JSON with empty lists."""
    document = parsed(body)
    if document is None:
        text = body.removeprefix(codecs.BOM_UTF8).strip()
        return not text or _is_header_line(text)
    tables = _tables(document)
    return [] in tables and all(map(_is_header, tables))


def count_rows(body: bytes, document: Any) -> tuple[int, int]:
    """Return how many rows a page has, and how many if lists within them count instead."""
    if document is None:
        count = _count_lines(body.decode(errors="replace").splitlines())
        return count, count
    if isinstance(document, list) and [type(part) for part in document] == [dict, list]:
        document = document[1]
    rows = _rows(document) or [document]
    return len(rows), sum(len(_rows(row)) if isinstance(row, dict) else 1 for row in rows)


def reports_error(document: Any) -> bool:
    """Return whether the JSON tells of a failure, as some servers do with status 200."""
    reports = (field(document, key) for key in ("error", "errors"))
    return any(report and isinstance(report, str | dict | list) for report in reports)


def joined(bodies: Sequence[bytes]) -> bytes:
    """Return one body that has the rows of all."""
    if len(bodies) == 1:
        return bodies[0]
    documents = [parsed(body) for body in bodies]
    if all(document is not None for document in documents) and not _is_record(documents[0]):
        return json.dumps(reduce(_merged, documents)).encode()
    first, *others = (body.splitlines() for body in bodies)
    rows = (line for lines in others for line in lines[_common_start(first, lines) :])
    return b"\n".join([*first, *rows, b""])


def _is_record(document: Any) -> bool:
    """A page of JSON Lines that has only one line is also a JSON document."""
    return isinstance(document, dict) and not any(
        isinstance(part, dict | list) for part in document.values()
    )


def _is_header_line(text: bytes) -> bool:
    """A header may have digits too, as in 'pm25', but no cell that starts with one."""
    cells = re.split(rb"[,;|\t]", text)
    name = rb"""(?![ "']*-?\d)[^<{\x00-\x1f]*"""
    return len(cells) > 1 and all(re.fullmatch(name, cell) for cell in cells)


def _count_lines(lines: list[str]) -> int:
    """Count the longest run of lines with a time in the same cell: no title, no footer."""
    rows = [re.split("[,;|\t]", line) for line in lines if line.strip()]
    if rows and rows[0][0].startswith("{"):
        return len(rows)
    for kind in (_TIME, _NUMBER):
        places = (next((n for n, cell in enumerate(r) if kind.match(cell)), None) for r in rows)
        if runs := [len(list(run)) for place, run in groupby(places) if place is not None]:
            return max(runs)
    return 0


def _rows(document: Any) -> list[Any]:
    tables = [table for table in _tables(document) if not _is_header(table)]
    rows = max(tables, key=lambda table: (_has_time(table[-1]), len(table)), default=[])
    return rows[1:] if rows and _is_header(rows[0]) else rows


def _tables(document: Any) -> list[list[Any]]:
    """Return the lists that may hold rows, and the keys of objects that are keyed by time."""
    found, left = [], [document]
    while left:
        if isinstance(part := left.pop(), list):
            found.append(part)
        elif isinstance(part, dict) and _TIME.match(next(iter(part), "")):
            found.append(list(part))
        elif isinstance(part, dict):
            left.extend(inner for key, inner in part.items() if not _is_description(key, inner))
    return found


def _is_description(key: str, part: Any) -> bool:
    return key in _DESCRIPTIONS and isinstance(part, list) and bool(part) and not _has_time(part[0])


def _has_time(row: Any) -> bool:
    left = [row]
    while left:
        if isinstance(part := left.pop(), dict | list):
            left.extend(part.values() if isinstance(part, dict) else part)
        elif _TIME.match(str(part)):
            return True
    return False


def _is_header(part: Any) -> bool:
    return isinstance(part, list) and all(
        isinstance(name, str) and not re.search(r"\d[-/.:]\d|^[\d.]+$", name) for name in part
    )


def _merged(first: Any, second: Any) -> Any:
    if isinstance(first, dict) and isinstance(second, dict):
        # Beside "data": [[...]], a list of names is the header, which every page repeats.
        has_rows = any(isinstance(p, list) and p and isinstance(p[0], list) for p in first.values())
        return second | {
            key: part
            if (has_rows and _is_header(part)) or _is_repeated(key, part, second.get(key))
            else _merged(part, second.get(key))
            for key, part in first.items()
        }
    if isinstance(first, list) and isinstance(second, list):
        first.extend(second)
    return first


def _is_repeated(key: str, first: Any, second: Any) -> bool:
    return _is_description(key, first) and first == second


def _common_start(first: list[bytes], second: list[bytes]) -> int:
    """Count the lines of title and header, which every page repeats."""
    pairs = enumerate(zip(first, second, strict=False))
    return next((n for n, (a, b) in pairs if a != b), min(len(first), len(second)))
