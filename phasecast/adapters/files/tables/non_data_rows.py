"""Rows among the data that are not data: blanks, comments, totals, footers, repeated headers."""

import re
from collections.abc import Callable

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.tables.cells import Mask, blank
from phasecast.adapters.files.tables.numbers import is_missing, is_number
from phasecast.adapters.files.tables.table import Column, Table, fold, quote
from phasecast.adapters.files.tables.words import TIME_WORDS, TOTAL_WORDS, words_in
from phasecast.adapters.files.times.spellings import is_stamp

SKIPPED = "skipped as a total, footer, comment or repeated header"

_LIKE_A_STAMP = re.compile(r"\d[\d\s.,:/+TZ-]*$|\d+[-/.]\w+[-/.]\d")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|#{3,}")


def check_non_data_rows(
    table: Table, key: Column, readable: Mask, complain: Callable[[str], str]
) -> None:
    """Note the rows whose key is not readable, and set aside those that may hold a reading.

    Args:
        complain: Makes the reason for an unreadable cell.
    """
    if readable.all():
        return
    last_data = int(np.flatnonzero(readable)[-1]) if readable.any() else len(table)
    header = [fold(column.name) for column in table.columns]
    skipped: list[int] = []
    bad: list[int] = []
    empty = np.all([blank(column.cells) for column in table.columns], axis=0)
    for row in np.flatnonzero(~readable & ~empty).tolist():
        cells = table.row(row)
        if all(map(is_missing, cells)):
            continue
        if list(map(fold, cells)) == header:
            skipped.append(row)
        elif row < last_data and (_is_other_header(cells, key) or _begins_table(table, key, row)):
            raise table.error(
                row,
                f"{quote(key.cell(row))} begins a table with other columns than the first; "
                "save each table as a file of its own",
            )
        else:
            (skipped if _is_non_data(table, key, row, last_data) else bad).append(row)
        if len(bad) > limits.bad_rows(table.origin.row_count):
            table.origin.require_whole()
            break  # The file is lost, and going on would only take time.
    if skipped and (skipped[-1] > last_data or not readable.any()):
        table.origin.ends_in_aside = True
    table.note_rows(np.array(skipped, np.int64), SKIPPED)
    table.set_aside(np.array(bad, np.int64), lambda row: complain(key.cell(row)))


def _is_other_header(cells: list[str], key: Column) -> bool:
    names = [fold(cell) for cell in cells if cell]
    parts = {fold(part) for part in key.name.split(" + ")}
    return len(names) > 1 and not names[0].startswith("#") and bool(parts.intersection(names))


def _begins_table(table: Table, key: Column, row: int) -> bool:
    """Say whether a row stands below a title or a gap, and gives the numbers other names."""
    label = key.cell(row)
    if not row or not words_in(label) & TIME_WORDS or any(map(str.isdigit, label)):
        return False
    is_set_off = sum(map(bool, table.row(row - 1))) <= 1
    named = [column for column in table.columns if is_number(column.cell(row + 1))]
    return (
        is_set_off
        and any(column.position != key.position for column in named)
        and all(words_in(column.cell(row)) for column in named)
        and all(fold(column.cell(row)) != fold(column.name) for column in named)
        and any(column.name for column in table.columns)
    )


def _is_non_data(table: Table, key: Column, row: int, last_data: int) -> bool:
    cells, label = table.row(row), key.cell(row)
    others = [cell for at, cell in enumerate(cells, start=1) if cell and at != key.position]
    has_number = any(map(is_number, others))
    if cells[0].startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
        return True
    if _LIKE_A_STAMP.match(label) or is_stamp(re.split(r"[,;|\t]", label)[0]):
        return False
    if words_in(label) & TOTAL_WORDS:
        return True
    if row < last_data:
        return not (has_number or any(map(str.isdigit, label)))
    stands_apart = row > last_data + 1 and not any(table.row(last_data + 1))
    if not has_number or label.endswith(":") or (label and stands_apart):
        return True
    # A total may have its name in another column, or none; but many such rows lost their stamps.
    named_total = bool(words_in(" ".join(others)) & TOTAL_WORDS)
    lone = table.separator and (row == last_data + 1 or not any(table.row(row - 1)))
    return not label and (named_total or bool(lone))
