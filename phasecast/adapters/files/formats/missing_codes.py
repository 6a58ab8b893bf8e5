"""The numbers that a file itself declares to mean 'no reading'."""

import re
from collections.abc import Iterable

from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.digit_patterns import plain
from phasecast.adapters.files.tables.numbers import DECLARED_CODES
from phasecast.adapters.files.tables.words import words_in

_ABSENCE = re.compile(
    r"missing|absent|(?<![a-z])(no|not|un)[ _-]?(data|value|reading|available)|fill[ _]?value"
    r"|fehl(wert|end|kennung)|manquant|ontbrek|faltante|ausente|mancant",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"(?<![\w.,/+-])-?\d+(?:[.,]\d+)?(?![\w/-]|[.,:]\d| ?%)")
_NINES = re.compile(r"9{3,}([.,]([09]+))?|9+[.,]9{2,}0*|99[.,]90*")
_USUAL_CODE = re.compile(rf"-({_NINES.pattern}|(99+0*|7777+|8888+|3276[78])([.,]0+)?)")
# A line of only these words speaks of every column, and of nothing else.
_PLAIN_WORDS = words_in(
    "a an are as by code coded codes data denoted denotes file fill flag flagged for format given "
    "indicated indicates indicator is marked means missing no nodata novalue of or reading "
    "readings represented set the to value values with written fehlwert fehlwerte fehlkennung"
)
_JSON_KEY = re.compile(
    r'"_?(?:no_?data|fill|missing)_?value"\s*:\s*"?(-\d+(?:\.\d+)?)[",}\s]', re.IGNORECASE
)
# Details stand before or after a document's readings.
_JSON_EDGE = 20_000


def declare_from_prose(lines: Iterable[str], origin: ReadLog) -> None:
    """Record the codes in lines such as 'missing values are indicated by -999.000'."""
    _declare([code for line in lines for code in _codes_in(line)], origin)


def declare_from_json(text: str, origin: ReadLog) -> None:
    """Record the codes under keys such as 'noDataValue' and 'fill_value'."""
    _declare(_JSON_KEY.findall(text[:_JSON_EDGE] + text[-_JSON_EDGE:]), origin)


def _codes_in(line: str) -> list[str]:
    if not _ABSENCE.search(line):
        return []
    numbers = _NUMBER.findall(plain(line))
    if words_in(line) <= _PLAIN_WORDS:
        # Other positive numbers are how many readings are missing.
        return [n for n in numbers if n.startswith("-") or _NINES.fullmatch(n)]
    # It may be about another column: a wind direction's 999 is a true air pressure.
    return [number for number in numbers if _USUAL_CODE.fullmatch(number)]


def _declare(codes: list[str], origin: ReadLog) -> None:
    origin.decide(DECLARED_CODES, list(dict.fromkeys(codes)))
