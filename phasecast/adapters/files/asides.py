"""Rows among the data that are not data: blanks, comments, totals, footers, repeated headers."""

import re
from collections.abc import Callable

import numpy as np

from phasecast.adapters.files.numbers import is_missing, is_number
from phasecast.adapters.files.table import Column, Mask, Table, fold, quote
from phasecast.adapters.files.words import TOTAL_WORDS, words_in

_LIKE_A_STAMP = re.compile(r"\d[\d\s.,:/+TZ-]*$|\d+[-/.]\w+[-/.]\d")


def check_asides(table: Table, key: Column, readable: Mask, complain: Callable[[str], str]) -> None:
    """Note the rows whose key is not readable, or raise at the first that may hold a reading.

    Args:
        complain: Makes the message for an unreadable cell.
    """
    if readable.all():
        return
    last_data = np.flatnonzero(readable)[-1] if readable.any() else len(table)
    header = [fold(column.name) for column in table.columns]
    dropped = []
    for row in np.flatnonzero(~readable).tolist():
        cells = table.row(row)
        if all(map(is_missing, cells)):
            continue
        label = key.cells[row].strip()
        others = [
            cell
            for column, cell in zip(table.columns, cells, strict=True)
            if column.position != key.position
        ]
        has_number = any(map(is_number, others))
        if _LIKE_A_STAMP.match(label) and not cells[0].startswith("#"):
            aside = False
        elif cells[0].startswith(("#", "//")) and not (has_number and cells[0].isupper()):
            aside = True  # A comment, but not a spreadsheet's #REF!.
        elif [fold(cell) for cell in cells] == header or words_in(" ".join(cells)) & TOTAL_WORDS:
            aside = bool(label) or row > last_data
        elif row > last_data:
            # A lone last row of bare numbers is a total; so is whatever stands apart.
            apart = not any(table.row(last_data + 1))
            lone_total = (
                not label and row == last_data + 1 and all(map(is_number, filter(None, others)))
            )
            aside = not has_number or apart or lone_total or label.endswith(":")
        else:
            aside = not has_number and not any(map(str.isdigit, label))
        if not aside:
            raise table.error(row, complain(label))
        dropped.append(row)
    if dropped:
        text = quote(" ".join(table.row(dropped[0])))
        table.note_rows(np.array(dropped), f"skipped as a total, footer or comment, such as {text}")
