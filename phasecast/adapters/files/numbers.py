"""Numbers, with either decimal mark and any grouping of thousands."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.adapters.files.shapes import JOINT, ShapeGroup, group_by_shape, shape_of
from phasecast.adapters.files.table import Cells, Column, Floats, Table, fold, quote
from phasecast.config.input import InputOptions

_MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "—", "?", ".", "..", "...", ":", "\\n", "<na>", "(null)", "(blank)"}
    | {"na", "n/a", "n.a.", "n/e", "nd", "n.d.", "n/d", "k.a.", "nan", "-nan", "nat", "nil"}
    | {"#n/a", "#na", "#nv", "null", "none", "missing", "no data", "undefined"}
)
_LIKELY_CODES = (-999, -9999, -99999, -999.9, -9999.9, -99.99, -999.99)
_UNIT = r"[$€£¥₹%]|[kMG]?Wh?|°[CF]"
_NUMBER = re.compile(
    rf"\s*(?P<sign>[-+(]?)(?P<before>[$€£¥₹]?) ?(?P<inner_sign>-?)"
    rf"(?P<digits>[.,]?0(?:[0.,' ]*0)?[.,]?)(?P<exponent>[eE][-+]?0+)?"
    rf" ?(?P<after>{_UNIT})?(?P<close>\)?)\s*"
)
# Groups of two before the last three are the Indian way: 12,34,567.
_DIGITS = {
    mark: re.compile(rf"(0*|0{{1,3}}([{other}' ])(000\2)*000|00?(,00)+,000)([{mark}]0*)?")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class _Spelling:
    """How the numbers of one shape are written; ``marks`` are the decimal marks that fit."""

    marks: str
    start: int
    digits: str
    unit: str
    bracketed: bool


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> _Spelling | None:
    match = _NUMBER.fullmatch(shape)
    if not match or (match["sign"] == "(") != (match["close"] == ")"):
        return None
    marks = "".join(mark for mark, form in _DIGITS.items() if form.fullmatch(match["digits"]))
    if "," in marks and match["digits"].count(",") > 1:
        marks = marks.replace(",", "")
    if not marks or (match["sign"] and match["inner_sign"]):
        return None
    unit = match["before"] + (match["after"] or "")
    return _Spelling(marks, match.start("digits"), match["digits"], unit, match["sign"] == "(")


def is_number(cell: str) -> bool:
    return _spelling(shape_of(cell)) is not None


def is_missing(cell: str) -> bool:
    return fold(shape_of(cell)) in _MISSING_WORDS


def holds_numbers(column: Column, options: InputOptions) -> bool:
    """Say whether at least half of the cells that are not missing are numbers."""
    codes = {fold(code) for code in options.missing if not is_number(code)}
    cells = [cell for cell in column.sample if not is_missing(cell) and fold(cell) not in codes]
    return bool(cells) and 2 * sum(map(is_number, cells)) >= len(cells)


def read_numbers(table: Table, column: Column, options: InputOptions) -> Floats:
    """Return a column's numbers, with NaN for the missing ones."""
    groups = group_by_shape(_without_codes(column, options.missing))
    numeric = [(group, spelling) for group in groups if (spelling := _spelling(group.shape))]
    mark = column.decimal or options.decimal or _decimal_mark(table, column, numeric)
    units: Counter[str] = Counter()
    for group, spelling in numeric:
        units[spelling.unit] += len(group.rows)
    unit = units.most_common(1)[0][0] if units else ""

    values = np.full(len(table), np.nan)
    for group in groups:
        if is_missing(group.shape):
            continue
        found = _spelling(group.shape)
        if found is None or mark not in found.marks or found.unit not in (unit, ""):
            raise table.error(group.rows[0], _complaint(column, group, mark))
        values[group.rows] = _convert(group, found, mark)

    for code in options.missing:
        with suppress(ValueError):
            values[values == float(code.replace(",", ".") if mark == "," else code)] = np.nan
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        cell = quote(column.cells[infinite[0]])
        raise table.error(infinite[0], f"{cell} is too large for a number; correct it")
    if unit:
        table.source.note(f"the unit {quote(unit)} in {quote(column.title)} was left off")
    for likely in _LIKELY_CODES:
        if (coded := values == likely).any() and not (values < likely).any():
            what = f"{quote(column.title)} is {likely}, which was taken as a reading"
            table.note_rows(coded, f"{what}; if it means 'no reading', pass --missing={likely}")
    return values


def _without_codes(column: Column, missing: tuple[str, ...]) -> Cells:
    if not missing:
        return column.cells
    unwanted = {fold(code) for code in missing}
    codes, labels = column.labels()
    coded = np.array([fold(label) in unwanted for label in labels], dtype=bool)
    return np.where(coded[codes], "", column.cells)


def _convert(group: ShapeGroup, spelling: _Spelling, mark: str) -> Floats:
    kept = f"0eE+-{mark}"
    changes: dict[str, str | None] = {sign: None for sign in group.shape if sign not in kept}
    if mark == ",":
        changes[","] = "."
    text = group.joined.translate(str.maketrans(changes)) if changes else group.joined
    values = np.fromiter(map(float, text.split(JOINT)), np.float64, len(group.rows))
    return -values if spelling.bracketed else values


def _complaint(column: Column, group: ShapeGroup, mark: str) -> str:
    cell = quote(column.cells[group.rows[0]])
    spelling = _spelling(group.shape)
    subject = f"{cell} in {quote(column.title)}"
    if spelling and mark not in spelling.marks:
        return f"{subject} does not fit the decimal mark '{mark}'; correct it, or pass --decimal"
    if spelling:
        return f"{subject} is in another unit than the other rows; convert it"
    fault = "infinite" if fold(group.shape).lstrip("+-") in ("inf", "infinity", "∞") else None
    return (
        f"{subject} is {fault or 'not a number'}; correct it, "
        f"or pass --missing={cell} if it means 'no reading'"
    )


def _decimal_mark(table: Table, column: Column, numeric: list[tuple[ShapeGroup, _Spelling]]) -> str:
    """Decide from the column's own numbers, then from its neighbours'; failing that, ask."""
    votes = _votes(numeric)
    if votes:
        return votes.most_common(1)[0][0]
    unclear = [(group, form) for group, form in numeric if form.digits.strip("0 '")]
    if not unclear:
        return "."

    # What is left looks like 1.234 or 1,234. No program that writes 1.230 for a fraction also
    # writes a bare 987, so the two together speak for thousands.
    only_points = all("." in form.digits for _, form in unclear)
    like_thousands = len(unclear) < len(numeric) and any(
        (group.digits((end - 1, end)) == 0).any()
        for group, form in unclear
        for end in [form.start + len(form.digits)]
    )
    if only_points and not like_thousands and table.separator in (",", None):
        return "."
    for other in table.columns:
        groups = group_by_shape(np.array(other.sample, dtype=object))
        votes += _votes([(group, form) for group in groups if (form := _spelling(group.shape))])
    if len(votes) == 1:
        (mark,) = votes
    elif only_points and not like_thousands and table.separator != ";":
        mark = "."
    else:
        row = unclear[0][0].rows[0]
        raise table.error(
            row,
            f"{quote(column.cells[row])} in {quote(column.title)} may have three decimals or be "
            "in the thousands; name the decimal mark with --decimal . or --decimal ,",
        )
    table.source.note(
        f"'{mark}' was taken as the decimal mark of {quote(column.title)}; --decimal changes that"
    )
    return mark


def _votes(numeric: list[tuple[ShapeGroup, _Spelling]]) -> Counter[str]:
    """Count the numbers that only one decimal mark fits."""
    votes: Counter[str] = Counter()
    for group, spelling in numeric:
        if len(spelling.marks) == 1:
            votes[spelling.marks] += len(group.rows)
        elif (mark := spelling.digits.strip("0")) in (".", ","):
            # Thousands never begin with a zero, as 0.125 does.
            votes[mark] += int((group.digits((spelling.start, spelling.start + 1)) == 0).sum())
    return +votes
