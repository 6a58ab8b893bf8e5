"""Finding columns: those that the options name, and the one that holds the values."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from phasecast.adapters.files.tables.identifiers import is_still_identifier, without_identifiers
from phasecast.adapters.files.tables.numbers import holds_numbers
from phasecast.adapters.files.tables.table import Column, Table, fold, listing, quote
from phasecast.config.input import InputOptions

_VALUE_NAMES = ("value", "y")


def find_column(table: Table, name: str, option: str) -> Column:
    """Return the column that an option names, in any letter case, or by its number."""
    found = (
        [column for column in table.columns if column.title == name]
        or [column for column in table.columns if fold(column.title) == fold(name)]
        or [column for column in table.columns if str(column.position) == name.strip()]
        or [c for c in table.columns if not table.separator and _leaf(c.name) == _leaf(name)]
    )
    if not found:
        raise table.origin.error(
            f"there is no column {quote(name)}; give {option} one of {titles(table.columns)}"
        )
    if len(found) > 1:
        numbers = " or ".join(str(column.position) for column in found)
        raise table.origin.error(
            f"several columns are called {quote(name)}; give {option} its number, {numbers}"
        )
    return found[0]


def _leaf(path: str) -> str:
    """Return the last name of a path into JSON or XML."""
    return fold(re.split(r"[./]", path)[-1])


def column_range(table: Table, text: str | None) -> list[Column]:
    """Return the columns from one to another, as in '0:15 ... 24:00', or none for other text."""
    ends = re.fullmatch(r"(.+?)\s*(?:\.{2,3}|…)\s*(.+)", text or "")
    if not ends or any(fold(column.title) == fold(ends[0]) for column in table.columns):
        return []
    first, last = sorted(find_column(table, end, "--value").position for end in ends.groups())
    return list(table.columns[first - 1 : last])


def summed_columns(table: Table, text: str | None) -> list[Column]:
    """Return the terms of a sum such as 'day+night', or none for other text."""
    known = {fold(column.title) for column in table.columns}
    if not text or "+" not in text or fold(text) in known or column_range(table, text):
        return []
    pieces, terms = text.split("+"), []
    while pieces:
        # A name may have a plus of its own, as the register 'A+' has.
        lengths = range(len(pieces), 0, -1)
        length = next((n for n in lengths if fold("+".join(pieces[:n])) in known), 1)
        name, pieces = "+".join(pieces[:length]).strip(), pieces[length:]
        if not name:
            return []
        terms.append(find_column(table, name, "--value"))
    if len(set(terms)) < len(terms):
        raise table.origin.error(f"{quote(text)} adds a column twice; give --value each once")
    return terms


def filter_rows(table: Table, where: dict[str, str]) -> Table:
    for name, wanted in where.items():
        column = find_column(table, name, "--where")
        codes, labels = column.labels()
        matches = [code for code, label in enumerate(labels) if label == wanted]
        question = f"exact match in {column.position}"
        if matches or not table.origin.recall(question):
            alike = [code for code, label in enumerate(labels) if fold(label) == fold(wanted)]
            if alike:
                table.origin.decide(question, bool(matches))
            matches = matches or alike
        if not matches and not table.origin.is_part:
            raise table.origin.no_readings(
                f"no row has {quote(wanted)} in {quote(column.title)}; "
                f"give --where one of {listing(filter(None, labels))}"
            )
        table = table.keep(np.isin(codes, matches))
    return table


def value_columns(table: Table, options: InputOptions, taken: list[Column]) -> list[Column]:
    """Return the columns of values, which are none of those ``taken`` for something else."""
    if options.value:
        named = (
            column_range(table, options.value)
            or summed_columns(table, options.value)
            or [find_column(table, options.value, "--value")]
        )
        if clash := [column for column in named if column in taken]:
            raise table.origin.error(
                f"{quote(clash[0].title)} cannot be the value and also the time, the series, "
                "a filter or a covariate; give --value another column"
            )
        return named
    free = [column for column in table.columns if column not in taken]
    for name in () if options.wide else _VALUE_NAMES:
        if any(fold(column.name) == name for column in free):
            return [find_column(replace(table, columns=tuple(free)), name, "--value")]
    free = [column for column in free if column.name or column.sample]
    if earlier := table.origin.recall("value columns"):
        others = (c for c in free if c.position not in earlier and not is_row_numbers(c))
        if any(holds_numbers(c, options) and not is_still_identifier(table, c) for c in others):
            table.origin.require_whole()
        return [table.columns[position - 1] for position in earlier]
    found = _columns_of_numbers(table, [c for c in free if not is_row_numbers(c)], options)
    table.origin.decide("value columns", [column.position for column in found])
    return found


def _columns_of_numbers(table: Table, free: list[Column], options: InputOptions) -> list[Column]:
    numeric = [column for column in free if holds_numbers(column, options)]
    if len(numeric) > 1 and not options.wide:
        numeric = without_identifiers(table, numeric)
    if len(numeric) > 1 and not options.wide:
        raise table.origin.error(
            f"several columns hold numbers: {titles(numeric)}; name the one to forecast with "
            "--value, add some up with --value A+B, or pass --wide if each is a series"
        )
    if not numeric and len(free) != 1:
        raise table.origin.error(
            f"none of the columns {titles(table.columns)} holds values to forecast; "
            "add one, or name it with --value"
        )
    if options.wide and numeric and len(numeric) < len(free):
        left_out = titles(column for column in free if column not in numeric)
        table.origin.note(f"left out for holding no numbers: {left_out}")
    elif len(free) > 1 and not options.wide:
        table.origin.note(f"the values are from {quote(numeric[0].title)}; --value changes that")
    return numeric or free


def mostly(column: Column, test: Callable[[str], bool]) -> bool:
    return bool(column.sample) and 2 * sum(map(test, column.sample)) >= len(column.sample)


def is_row_numbers(column: Column) -> bool:
    """Say whether a column is the row numbers that pandas and R write without a name."""
    unnamed = column.position == 1 and fold(column.name) in ("", "#", "index", "unnamed: 0")
    return unnamed and mostly(column, str.isdigit) and len({*column.sample}) == len(column.sample)


def titles(columns: Iterable[Column]) -> str:
    return listing(column.title for column in columns if column.name or column.sample)
