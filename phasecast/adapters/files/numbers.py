"""Numbers, with either decimal mark and any grouping of thousands."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.adapters.files.cells import Floats
from phasecast.adapters.files.shapes import ShapeGroup, group_by_shape, shape_of
from phasecast.adapters.files.table import Column, Table, fold, quote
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
    rf" ?(?P<after>{_UNIT})?(?P<close>[-)]?)\s*"
)
# Groups of two before the last three are the Indian way: 12,34,567.
_DIGITS = {
    ".": re.compile(r"(0*|0{1,3}([,' ])(000\2)*000|00?(,00)+,000)(\.0*)?"),
    ",": re.compile(r"(0*|0{1,3}([.' ])(000\2)*000)(,0*)?"),
}


@dataclass(frozen=True)
class _Spelling:
    """How the numbers of one shape are written; ``marks`` are the decimal marks that fit."""

    marks: str
    start: int
    digits: str
    unit: str
    negative: bool


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> _Spelling | None:
    match = _NUMBER.fullmatch(shape.rstrip()) if len(shape.strip()) < 400 else None
    if not match:
        return None
    marks = "".join(mark for mark, form in _DIGITS.items() if form.fullmatch(match["digits"]))
    signs = match["sign"] + match["inner_sign"] + match["close"]
    if not marks or signs not in ("", "+", "-", "()"):
        return None
    unit = match["before"] + (match["after"] or "")
    return _Spelling(marks, match.start("digits"), match["digits"], unit, signs in ("-", "()"))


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
    groups = _without_codes(group_by_shape(column.cells), options.missing)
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
        cell = quote(column.cell(infinite[0]))
        raise table.error(infinite[0], f"{cell} is too large for a number; correct it")
    if not (column.decimal or options.decimal):
        _refuse_stray_mark(table, column, numeric, values, mark)
    if unit:
        table.origin.note(f"the unit {quote(unit)} in {quote(column.title)} was left off")
    if (lowest := np.fmin.reduce(values, initial=np.inf)) in _LIKELY_CODES:
        table.note_rows(
            values == lowest,
            f"{quote(column.title)} is {lowest:g}, which was taken as a reading; "
            f"if it means 'no reading', pass --missing={lowest:g}",
        )
    return values


def read_counts(groups: list[ShapeGroup], size: int) -> Floats:
    """Return numbers that have no thousands marks, with NaN for all other cells."""
    counts = np.full(size, np.nan)
    for group in groups:
        mark = "," if "," in group.shape else "."
        if (spelling := _spelling(group.shape)) and mark in spelling.marks and not spelling.unit:
            counts[group.rows] = _convert(group, spelling, mark)
    return counts


def _without_codes(groups: list[ShapeGroup], missing: tuple[str, ...]) -> list[ShapeGroup]:
    """Leave out the cells that are spelled like a missing code."""

    def without(group: ShapeGroup, code: str) -> ShapeGroup:
        if fold(group.shape) != fold(shape_of(code)):
            return group
        digits = np.frombuffer(re.sub("[^0-9]", "", fold(code)).encode(), np.uint8)
        return group.keep((group.characters[:, _positions(group, "0")] != digits).any(axis=1))

    for code in missing:
        groups = [without(group, code) for group in groups]
    return [group for group in groups if len(group.rows)]


def _positions(group: ShapeGroup, signs: str) -> list[int]:
    return [position for position, sign in enumerate(group.shape) if sign in signs]


def _convert(group: ShapeGroup, spelling: _Spelling, mark: str) -> Floats:
    digits = _positions(group, "0")
    if len(digits) <= 15 and not _positions(group, "eE"):
        # Both numbers are exact as floats, so their quotient is the correctly rounded value.
        values = group.number(digits) / float(10 ** group.shape.partition(mark)[2].count("0"))
    else:
        kept = [
            at for at in _positions(group, f"0eE+-{mark}") if spelling.start <= at <= digits[-1]
        ]
        characters = np.ascontiguousarray(group.characters[:, kept])
        characters[characters == ord(",")] = ord(".")
        with np.errstate(over="ignore"):
            values = characters.view(f"S{len(kept)}").ravel().astype(np.float64)
    return np.asarray(-values if spelling.negative else values, np.float64)


def _complaint(column: Column, group: ShapeGroup, mark: str) -> str:
    cell = quote(column.cell(group.rows[0]))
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
            f"{quote(column.cell(row))} in {quote(column.title)} may have three decimals or be "
            "in the thousands; name the decimal mark with --decimal . or --decimal ,",
        )
    table.origin.note(
        f"'{mark}' was taken as the decimal mark of {quote(column.title)}; --decimal changes that"
    )
    return mark


def _refuse_stray_mark(
    table: Table,
    column: Column,
    numeric: list[tuple[ShapeGroup, _Spelling]],
    values: Floats,
    mark: str,
) -> None:
    """Refuse a 12,345 among numbers like 12.5: it is a slip of the mark, not twelve thousand."""
    other = "," if mark == "." else "."
    unclear = [group.rows for group, form in numeric if form.digits.strip("0") == other]
    if not unclear:
        return
    rows = np.concatenate(unclear)
    sizes = np.abs(np.nan_to_num(values))
    largest_other = np.delete(sizes, rows).max(initial=0)
    stray = (sizes[rows] < 1000) | (0 < 30 * largest_other < sizes[rows].min())
    if (stray := stray & (sizes[rows] > 0)).any():
        row = rows[stray].min()
        raise table.error(
            row,
            f"{quote(column.cell(row))} in {quote(column.title)} seems to have another decimal "
            f"mark than the other rows; correct it, or confirm theirs with --decimal {mark}",
        )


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
