"""Numbers, with either decimal mark and any grouping of thousands."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.adapters.files.tables.cells import Floats
from phasecast.adapters.files.tables.digit_patterns import ShapeGroup, group_by_shape, shape_of
from phasecast.adapters.files.tables.table import Column, Table, fold, quote
from phasecast.config.input import InputOptions
from phasecast.readings import LARGEST

# The decision that lists the numbers which, as the file itself says, mean 'no reading'.
DECLARED_CODES = "declared missing codes"

_MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "—", "?", ".", "..", "...", ":", "\\n", "<na>", "(null)", "(blank)"}
    | {"na", "n/a", "n.a.", "n/e", "nd", "n.d.", "n/d", "k.a.", "nan", "-nan", "nat", "nil"}
    | {"#n/a", "#na", "#nv", "null", "none", "missing", "no data", "undefined"}
    | {"unavailable", "unknown", "*", "**", "***", "****"}
)
_LOW_CODES = (-999, -9999, -99999, -999999, -999.9, -9999.9, -99.99, -999.99, -32768)
# These are also ordinary readings, so they are only pointed out where they stand out.
_OTHER_CODES = (-99, -99.9, 999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535)
_NEIGHBOURS = 40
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


def read_numbers(table: Table, column: Column, options: InputOptions, weight: float = 1) -> Floats:
    """Return a column's numbers, with NaN for the missing ones and for those set aside.

    Args:
        weight: The share of a row that is lost with one cell.
    """
    groups = _without_codes(group_by_shape(column.cells), options.missing)
    numeric = [(group, spelling) for group in groups if (spelling := _spelling(group.shape))]
    mark = column.decimal or options.decimal or _decimal_mark(table, column, numeric)
    unit = _unit(table, column, numeric)

    values = np.full(len(table), np.nan)
    bad = np.zeros(len(table), bool)
    for group in groups:
        found = _spelling(group.shape)
        if found and mark in found.marks and found.unit in (unit, ""):
            values[group.rows] = _convert(group, found, mark)
        elif not is_missing(group.shape):
            bad[group.rows] = True
    for code in options.missing:
        with suppress(ValueError):
            values[values == float(code.replace(",", ".") if mark == "," else code)] = np.nan
    for code in table.origin.decisions.get(DECLARED_CODES, ()):
        if (coded := values == float(code.replace(",", "."))).any():
            table.origin.note(f"{code} was read as 'no reading', as the file says")
            values[coded] = np.nan
    bad |= np.abs(values) > LARGEST
    table.note_rows(np.isnan(values) & ~bad, f"no value in {quote(column.title)}")
    values[bad] = np.nan
    table.set_aside(np.flatnonzero(bad), lambda row: _complaint(column, row, mark, unit), weight)
    if not (column.decimal or options.decimal):
        _refuse_stray_mark(table, column, numeric, values, mark)
    _point_out_codes(table, column, values)
    return values


def _unit(table: Table, column: Column, numeric: list[tuple[ShapeGroup, _Spelling]]) -> str:
    """Return the unit that most cells carry, which is usually none."""
    units: Counter[str] = Counter()
    for group, spelling in numeric:
        units[spelling.unit] += len(group.rows)
    if not units:
        return ""
    unit = units.most_common(1)[0][0]
    table.origin.decide(f"unit {column.position}", unit)
    if unit:
        table.origin.note(f"the unit {quote(unit)} in {quote(column.title)} was left off")
    return unit


def _point_out_codes(table: Table, column: Column, values: Floats) -> None:
    lowest = np.fmin.reduce(values, initial=np.inf)
    codes = [code for code in _LOW_CODES if code >= lowest]
    for extreme in {lowest, np.fmax.reduce(values, initial=-np.inf)}.intersection(_OTHER_CODES):
        others = np.abs(values[(values != extreme) & ~np.isin(values, codes)])
        if abs(extreme) > 1.5 * np.fmax.reduce(others, initial=0):
            codes.append(extreme)
    for code in codes:
        table.note_rows(
            values == code,
            f"{quote(column.title)} is {code:g}, which was taken as a reading; "
            f"if it means 'no reading', pass --missing={code:g}",
        )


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


def _complaint(column: Column, row: int, mark: str, unit: str) -> str:
    cell, shape = quote(column.cell(row)), shape_of(column.cell(row))
    spelling = _spelling(shape)
    subject = f"{cell} in {quote(column.title)}"
    if spelling and mark not in spelling.marks:
        return f"{subject} does not fit the decimal mark '{mark}'; correct it, or pass --decimal"
    if spelling and spelling.unit not in (unit, ""):
        return f"{subject} is in another unit than the other rows; convert it"
    infinite = fold(shape).lstrip("+-") in ("inf", "infinity", "∞")
    fault = "too large for a reading" if spelling else "infinite" if infinite else "not a number"
    return f"{subject} is {fault}; correct it, or pass --missing={cell} if it means 'no reading'"


def _decimal_mark(table: Table, column: Column, numeric: list[tuple[ShapeGroup, _Spelling]]) -> str:
    """Decide from the column's own numbers, then from its neighbours'; failing that, ask."""
    question = f"decimal mark {column.position}"
    unclear = [(group, form) for group, form in numeric if form.digits.strip("0 '")]
    if votes := _votes(numeric):
        mark = votes.most_common(1)[0][0]
    elif not unclear:
        return "."
    elif all(form.digits.strip("0") == table.origin.recall(question) for _, form in unclear):
        mark = table.origin.recall(question)
    else:
        table.origin.require_whole()
        mark = _likeliest_mark(table, column, unclear, has_bare=len(unclear) < len(numeric))
    table.origin.decide(question, mark)
    return mark


def _likeliest_mark(
    table: Table, column: Column, unclear: list[tuple[ShapeGroup, _Spelling]], *, has_bare: bool
) -> str:
    # All these look like 1.234 or 1,234. No program that writes 1.230 for a fraction also
    # writes a bare 987, so the two together speak for thousands.
    only_points = all("." in form.digits for _, form in unclear)
    like_thousands = has_bare and any(
        (group.digits((end - 1, end)) == 0).any()
        for group, form in unclear
        for end in [form.start + len(form.digits)]
    )
    if only_points and not like_thousands and table.separator in (",", None):
        return "."
    votes: Counter[str] = Counter()
    for other in table.columns[:_NEIGHBOURS]:
        groups = group_by_shape(np.array(other.sample, dtype=object))
        votes += _votes([(group, form) for group in groups if (form := _spelling(group.shape))])
    # No one chooses -999000 for a code, so -999.000 shows the decimal mark.
    declared = " ".join(table.origin.decisions.get(DECLARED_CODES, ()))
    votes = votes or Counter(re.findall(r"9([.,])0", declared))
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
