"""How a text is cut into cells: its separator and its quotes."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.numbers import is_number
from phasecast.adapters.files.times.spellings import is_stamp

Row = list[str]

# On a tie the rarer sign wins: a comma is also a decimal mark, and a space part of a stamp.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")*)"$', re.MULTILINE)
_SINGLE_QUOTED = re.compile(r"(?:^|[,;|\t] ?)'[^'\n]+'(?:$|[,;|\t])")
_COMMENTS = re.compile(r"(?:#.*\n){0,5000}")
_HEAD_LINES = 300


@dataclass(frozen=True)
class Dialect:
    separator: str
    quote: str = '"'

    def records(self, lines: Iterable[str]) -> Iterator[tuple[Row, int]]:
        """Yield each row with the number of lines read so far."""
        reader = csv.reader(
            lines, delimiter=self.separator, quotechar=self.quote, skipinitialspace=True
        )
        for row in reader:
            yield row, reader.line_num

    def first_record(self, lines: Iterable[str]) -> tuple[Row, int]:
        """Return the first row, unpadded, and how many lines it spans."""
        try:
            row, span = next(self.records(lines))
        except csv.Error:
            return ["?"], 1  # A cell of absurd length, which is no stamp and no number.
        return [cell.strip() for cell in row], span

    def swallows_data(self, row: Row) -> bool:
        """Say whether a cell has lines that look like rows, as when a quote was left open."""
        inner = (line.split(self.separator) for cell in row for line in cell.split("\n")[1:])
        return any(
            len(cells) > 1 and (any(map(is_stamp, cells)) or all(map(is_number, cells)))
            for cells in inner
        )


def first_lines(text: str) -> list[str]:
    """Return the comments at the top, which can run to pages, and a few hundred lines more."""
    comments = _COMMENTS.match(text)
    count = _HEAD_LINES + (comments[0].count("\n") if comments else 0)
    return [line[0] for line in islice(re.finditer(r".*\n|.+", text), count)]


def find_dialect(text: str, origin: ReadLog) -> tuple[str, Dialect]:
    """Return the text, less what a spreadsheet added but on the same lines, and its dialect."""
    declared = _SEPARATOR_LINE.match(text)
    if declared:
        text = text[declared.end() :]
    lines = _sample_lines(text)
    # A spreadsheet that took each line for one cell saves it in quotes.
    if lines and all(_QUOTED_LINE.fullmatch(line) for line in lines):
        text = _QUOTED_LINE.sub(lambda line: line[1].replace('""', '"'), text)
        lines = _sample_lines(text)
        origin.forbid_parts()
    single = 2 * sum(bool(_SINGLE_QUOTED.search(line)) for line in lines) > len(lines)
    quote = "'" if single and not any('"' in line for line in lines) else '"'
    separators = (declared[1],) if declared else _SEPARATORS
    return text, _best(
        [Dialect(sign, quote) for sign in separators if sign != quote] or [Dialect(",")], lines
    )


def _sample_lines(text: str) -> list[str]:
    lines = [line.rstrip("\n") for line in first_lines(text) if line.strip() and line[0] != "#"]
    return lines[:: len(lines) // 40 + 1]


def _without_prose(lines: list[str]) -> list[str]:
    """Leave out sentences, whose dates and numbers would speak for a wrong separator.

    They are mostly letters, and unlike rows they each have another number of separators.
    """

    def separators(line: str) -> tuple[int, ...]:
        counts = tuple(map(line.count, _SEPARATORS[:-1]))
        return counts if any(counts) else (len(line.split()),)

    forms = {line: separators(line) for line in lines if any(map(str.isdigit, line))}
    counts = Counter(forms[line] for line in lines if line in forms)
    if (most := max(counts.values(), default=0)) < 3:
        return lines
    return [
        line
        for line in lines
        if line not in forms
        or counts[forms[line]] >= max(3, most / 2)
        or sum(map(str.isalpha, line)) <= sum(map(str.isdigit, line))
    ]


def _best(dialects: list[Dialect], lines: list[str]) -> Dialect:
    """Return the dialect that cuts the lines into the most stamps and numbers."""
    stamped, typed, data = {}, {}, _without_prose(lines)
    for dialect in dialects:
        rows = [row[:50] for line in data if len(row := dialect.first_record([line])[0]) > 1]
        stamped[dialect] = sum(any(map(is_stamp, row)) for row in rows)
        typed[dialect] = sum(is_stamp(cell) or is_number(cell) for row in rows for cell in row)

    def score(dialect: Dialect) -> tuple[bool, bool, int]:
        # Spaces are the last resort, and none at all if every line has a proper separator.
        proper = dialect.separator != " " and typed[dialect] > 0
        everywhere = proper and all(dialect.separator in line for line in lines)
        rivals = [count for d, count in stamped.items() if d.separator != " " or not everywhere]
        return 2 * stamped[dialect] >= max(rivals), proper, typed[dialect]

    return max(dialects, key=score)
