"""Finding columns: those that the options name, and the one that holds the values."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from phasecast.adapters.files.numbers import holds_numbers
from phasecast.adapters.files.table import Column, Table, fold, listing, quote
from phasecast.config.input import InputOptions

_VALUE_NAMES = ("value", "y")


def find_column(table: Table, name: str, option: str) -> Column:
    """Return the column that an option names, in any letter case, or by its number."""
    found = (
        [column for column in table.columns if column.title == name]
        or [column for column in table.columns if fold(column.title) == fold(name)]
        or [column for column in table.columns if str(column.position) == name.strip()]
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


def filter_rows(table: Table, where: dict[str, str]) -> Table:
    for name, wanted in where.items():
        column = find_column(table, name, "--where")
        codes, labels = column.labels()
        matches = [code for code, label in enumerate(labels) if label == wanted] or [
            code for code, label in enumerate(labels) if fold(label) == fold(wanted)
        ]
        if not matches:
            raise table.origin.error(
                f"no row has {quote(wanted)} in {quote(column.title)}; "
                f"give --where one of {listing(filter(None, labels))}"
            )
        table = table.keep(np.isin(codes, matches))
    return table


def value_column(table: Table, options: InputOptions, taken: list[Column]) -> Column:
    """Return the column of values, which is none of those ``taken`` for something else."""
    if options.value:
        column = find_column(table, options.value, "--value")
        if column in taken:
            raise table.origin.error(
                f"{quote(column.title)} cannot be the value and also the time, the series, "
                "a filter or a covariate; give --value another column"
            )
        return column
    free = [column for column in table.columns if column not in taken]
    for name in _VALUE_NAMES:
        if any(fold(column.name) == name for column in free):
            return find_column(replace(table, columns=tuple(free)), name, "--value")
    free = [
        column for column in free if (column.name or column.sample) and not is_row_numbers(column)
    ]
    numeric = [column for column in free if holds_numbers(column, options)]
    if len(numeric) > 1:
        raise table.origin.error(
            f"several columns hold numbers: {titles(numeric)}; "
            "name the one to forecast with --value"
        )
    if not numeric and len(free) != 1:
        raise table.origin.error(
            f"none of the columns {titles(table.columns)} holds values to forecast; "
            "add one, or name it with --value"
        )
    if len(free) > 1:
        table.origin.note(f"the values are from {quote(numeric[0].title)}; --value changes that")
    return (numeric or free)[0]


def mostly(column: Column, test: Callable[[str], bool]) -> bool:
    return bool(column.sample) and 2 * sum(map(test, column.sample)) >= len(column.sample)


def is_row_numbers(column: Column) -> bool:
    """Say whether a column is the row numbers that pandas and R write without a name."""
    unnamed = column.position == 1 and fold(column.name) in ("", "#", "index", "unnamed: 0")
    return unnamed and mostly(column, str.isdigit) and len({*column.sample}) == len(column.sample)


def titles(columns: Iterable[Column]) -> str:
    return listing(column.title for column in columns if column.name or column.sample)
