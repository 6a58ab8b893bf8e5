"""Columns of numbers that are no measurements: a station's number, a quality flag, a latitude."""

import re

import numpy as np

from phasecast.adapters.files.tables.numbers import is_number
from phasecast.adapters.files.tables.table import Column, Table, fold, listing
from phasecast.adapters.files.tables.words import EDGE_WORDS, plain_word, words_in

_QUESTION = "cells of identifiers"
# In fewer rows, a measurement may well stay the same.
_FEWEST_ROWS = 8
_LAST_WORDS = words_in("id staid souid stationid code cd flag flags qc qf qn qflag")
_PLACES = words_in("station stations site stn")
_NUMBERED = _PLACES | words_in("meter gauge sensor device serial account customer row record")
_NUMBER_WORDS = words_in("no nr num number")
_FLAG_WORDS = words_in(
    "quality status estimated provisional valid verified validated table record param parameter"
)
_COORDINATES = words_in("lat latitude lon lng longitude")
_TIME_WORDS = words_in("date datum timestamp year")
_TIME_QUALIFIERS = EDGE_WORDS["start"] | EDGE_WORDS["end"] | {"decimal", "unix", "utc"}


def without_identifiers(table: Table, numeric: list[Column]) -> list[Column]:
    """Return the columns that may be measurements, or all if none seems to be one.

    Names are asked first, so that a stuck sensor is not mistaken for its station's number.
    """
    named = [column for column in numeric if _is_named_identifier(column, table)]
    rest = [column for column in numeric if column not in named] or numeric
    fixed = {c: cells for c in rest if len(rest) > 1 and (cells := _constant_or_flag(c))}
    rest = [column for column in rest if column not in fixed] or rest
    if left_out := [column for column in numeric if column not in rest]:
        table.origin.decide(_QUESTION, {str(c.position): fixed.get(c) for c in left_out})
        names = listing(column.title for column in left_out)
        table.origin.note(f"left out as identifiers, flags or constants: {names}")
    return rest


def is_still_identifier(table: Table, column: Column) -> bool:
    """Say whether the parts before left a column out, and this part gives no reason not to."""
    earlier = table.origin.recall(_QUESTION) or {}
    if (key := str(column.position)) not in earlier:
        return False
    return earlier[key] is None or _distinct_numbers(column) <= set(earlier[key])


def _is_named_identifier(column: Column, table: Table) -> bool:
    words = words_in(column.name)
    if words and (words <= _COORDINATES or (words & _TIME_WORDS and _only_tells_time(words))):
        return True
    if not words or not _has_identifying_name(column, words, table):
        return False
    # A name can mislead, as ID does for Idaho, so the cells must repeat or count up as well.
    cells = [cell for cell in column.sample if is_number(cell)]
    if not all(re.fullmatch(r"-?\d{1,18}(\.0)?", cell) for cell in cells):
        return False
    numbers = np.array([int(cell.removesuffix(".0")) for cell in cells])
    return 2 * len(set(cells)) <= len(cells) or bool((np.diff(numbers) >= 0).all())


def _only_tells_time(words: set[str]) -> bool:
    return words <= _TIME_WORDS | _TIME_QUALIFIERS


def _has_identifying_name(column: Column, words: set[str], table: Table) -> bool:
    last = plain_word(re.findall(r"[A-Z]?[a-z]+|[^\W\d_]+", column.name)[-1])
    prefix, _, flagged = fold(column.name).replace(" ", "_", 1).partition("_")
    return (
        last in _LAST_WORDS
        or (last in _NUMBER_WORDS and bool(words & _NUMBERED))
        or (words <= _PLACES | _FLAG_WORDS and not any(map(str.isdigit, column.name)))
        or (prefix in ("q", "qc") and any(fold(c.name) == flagged != "" for c in table.columns))
    )


def _constant_or_flag(column: Column) -> list[str]:
    """Return the cells of a column that has one number throughout, or both 0 and 1."""
    sample = list(filter(is_number, column.sample))
    if len(sample) < _FEWEST_ROWS or len(set(sample)) > 2:
        return []
    cells = _distinct_numbers(column)
    # A measurement can be zero for long: rain, or the sun at night.
    is_constant = len(cells) == 1 and re.search("[1-9]", min(cells))
    return sorted(cells) if is_constant or cells == {"0", "1"} else []


def _distinct_numbers(column: Column) -> set[str]:
    return set(filter(is_number, column.labels()[1]))
