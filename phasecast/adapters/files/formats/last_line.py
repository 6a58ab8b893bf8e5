"""Whether to read a last line that has no line end. Its writer may have stopped in a number."""

import json
import re
from enum import IntEnum

from phasecast.adapters.files.formats.decode import HEAD, evident_encoding
from phasecast.adapters.files.formats.kinds import text_kind
from phasecast.adapters.files.formats.nem12 import is_cut_off
from phasecast.adapters.files.limits import LINE_CHARACTERS
from phasecast.adapters.files.paths import FileSnapshot

_LINES_COMPARED = 200
# Fewer lines may all have the same decimals by chance.
_LINES_TO_TRUST_DECIMALS = 50


class LastLinePolicy(IntEnum):
    """When to hold such a line back."""

    IF_CUT = 0
    UNLESS_WHOLE = 1
    ALWAYS = 2


def readable_size(blob: FileSnapshot, hold: LastLinePolicy) -> int:
    """Return how many bytes of a text to read: all, or those before its last line."""
    head = blob.read(0, HEAD)
    encoding = evident_encoding(head) or "utf-8"
    line_end = "\n".encode(encoding)
    if blob.read(max(0, blob.size - len(line_end))) == line_end:
        return blob.size
    start = max(0, blob.size - LINE_CHARACTERS) // 4 * 4
    window = blob.read(start)
    if line_end not in window:
        line_end = "\r".encode(encoding)
    before, found, rest = window.rpartition(line_end)
    last = rest.decode(encoding, "replace").strip("\0\x1a\r ")
    if not last or (start and not found):
        return blob.size
    lines = before.decode(encoding, "replace").splitlines()[-_LINES_COMPARED - 1 :]
    match text_kind(head.decode(encoding, "replace")):
        case "json":
            held = bool(lines) and _is_json(lines[-1]) and not _is_json(last)
        case "delimited":
            whole = _is_whole(last, [line.rstrip() for line in lines[1:] if line.strip()])
            held = (
                hold == LastLinePolicy.ALWAYS
                or whole is False
                or (hold > LastLinePolicy.IF_CUT and not whole)
            )
        case "nem12":
            held = is_cut_off(last)
        case _:
            held = False
    return blob.size - len(rest) if held else blob.size


def _is_json(line: str) -> bool:
    try:
        return line[:1] in "{[" and json.loads(line) is not None
    except (ValueError, RecursionError):
        return False


def _is_whole(last: str, lines: list[str]) -> bool | None:
    """Compare a line with those before it. Return None if they do not tell."""
    if len(lines) < 3:
        return None
    if last[0].isdigit() != lines[-1][0].isdigit():
        return True  # A footer.
    for separator in "\t;|,":
        if fewest := min(line.count(separator) for line in lines):
            if last.count(separator) < fewest:
                return False if any(map(str.isdigit, last)) else None
            break
    endings = {_ending(line) for line in lines[-_LINES_COMPARED:]}
    if len(endings) > 1 or not (usual := endings.pop()):
        return None
    if _ending(last) == usual:
        return True
    shorter = usual.startswith(_ending(last)) and re.search(r"\d[.,]?$", last)
    return False if shorter and len(lines) >= _LINES_TO_TRUST_DECIMALS else None


def _ending(line: str) -> str:
    """Return the closing quote, or the shape of the last number's decimals, or nothing."""
    marks = ".," if ";" in line or "\t" in line else "."
    ending = re.search(rf'([{marks}]\d+|")$', line[-40:])
    return re.sub(r"\d", "0", ending[0]) if ending else ""
