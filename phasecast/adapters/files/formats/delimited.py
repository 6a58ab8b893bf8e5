"""From delimited text to a table."""

import csv
import io
import re
import warnings
from itertools import zip_longest

import numpy as np
import pandas as pd

from phasecast.adapters.files.cells import Cells, Ints, blank, byte_matrix, is_packed
from phasecast.adapters.files.formats.dialect import Dialect, Row, find_dialect, first_lines
from phasecast.adapters.files.formats.layout import Layout, find_layout
from phasecast.adapters.files.table import Column, Origin, Table, named_columns, quote
from phasecast.adapters.files.times.spellings import is_clock
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

_MAX_COLUMNS = 20_000
_WIDEST_PACKED = 96


def split_text(text: str, origin: Origin, options: InputOptions) -> Table:
    """Return the table in a text, without what stands above its data."""
    text, dialect = find_dialect(text)
    head = first_lines(text)
    records = _head_records(head, dialect)
    rows = [row for _, row in records]
    layout = find_layout(rows, named_columns(options))
    if layout is None:
        raise origin.error(
            "there is a header but no readings; add rows of a timestamp and a value"
            if len(rows) == 1
            else "no row has a timestamp or a number; give a table such as '2024-01-31 13:00,4.2'"
        )
    _note_layout(records, layout, origin)

    first_line = records[layout.first_data][0]
    body = text[sum(map(len, head[: first_line - 1])) :].rstrip("\n") + "\n"
    names = [] if layout.header is None else rows[layout.header]
    # Room to spare for longer cells further down, and for letters of several bytes.
    widths = [
        (max(len(cell.encode(errors="replace")) for cell in column) + 12) // 8 * 8
        for column in zip_longest([""] * len(names), *rows[layout.first_data :], fillvalue="")
    ]
    cells, lines = _split_quickly(body, dialect, widths, first_line) or _split_carefully(
        body, dialect, first_line, origin
    )
    cells += [np.full(len(lines), "", dtype=object)] * (len(names) - len(cells))
    names = _align_names(names, rows[layout.first_data :], layout, dialect.separator)
    columns = tuple(
        Column(" ".join(name.split()), position, column)
        for position, (column, name) in enumerate(
            zip(cells, names + [""] * len(cells), strict=False), start=1
        )
    )
    table = Table(origin, columns, lines, dialect.separator)
    usual = len(names) or int(np.median([len(row) for row in rows[layout.first_data :]]))
    _check_surplus(table, usual, layout)
    return table


def _head_records(head: list[str], dialect: Dialect) -> list[tuple[int, Row]]:
    """Return the rows that are not blank, unpadded, each with the number of its first line."""
    records = []
    start = 0
    while start < len(head):
        row, span = dialect.first_record(head[start:])
        if span > 1 and dialect.swallows_data(row):
            row, span = dialect.first_record([head[start]])
        if any(row):
            records.append((start + 1, row))
        start += span
    return records


def _note_layout(records: list[tuple[int, Row]], layout: Layout, origin: Origin) -> None:
    if layout.header is None:
        origin.note("there is no header, so the columns are called 'column 1', 'column 2', ...")
    skipped = [
        record for i, record in enumerate(records[: layout.first_data]) if i != layout.header
    ]
    if skipped:
        line, row = skipped[0]
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        text = quote(" ".join(row))
        origin.note(f"line {line} ({text}){more} above the data: skipped")


def _split_quickly(
    body: str, dialect: Dialect, widths: list[int], first_line: int
) -> tuple[list[Cells], Ints] | None:
    """Return the columns and line numbers, provided that each line is one row."""
    if dialect.separator == " " or not dialect.separator.isascii():
        return None
    data = body.encode(errors="replace")
    size = data.count(b"\n")
    if len(widths) > _MAX_COLUMNS or _is_mostly_padding(size, len(widths), len(data)):
        return None

    def read(types: list[str]) -> list[Cells]:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(data),
                sep=dialect.separator,
                quotechar=dialect.quote,
                names=range(len(types)),
                index_col=False,
                dtype=dict(enumerate(types)),
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
        return [np.asarray(frame[name]) for name in frame]

    try:
        types = [f"S{width}" if width <= _WIDEST_PACKED else "O" for width in widths]
        columns = read(types)
        # A cell that fills its width may have been cut off.
        full = [is_packed(cells) and byte_matrix(cells)[:, -1].any() for cells in columns]
        if any(full):
            columns = read(["O" if cut else kind for cut, kind in zip(full, types, strict=True)])
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return None
    if len(columns[0]) != size:
        return None
    return columns, np.arange(first_line, first_line + size)


def _split_carefully(
    body: str, dialect: Dialect, first_line: int, origin: Origin
) -> tuple[list[Cells], Ints]:
    """Return the columns and line numbers of rows that are ragged or span several lines."""
    rows, lines = [], []
    line = first_line

    def open_quote() -> InputError:
        return origin.error("a quote opens here and is not closed; close or remove it", line)

    try:
        # A quote that is never closed swallows the blank line added here.
        for row, lines_read in dialect.records(io.StringIO(body + "\n")):
            following = first_line + lines_read
            if following > line + 1 and dialect.swallows_data(row):
                raise open_quote()
            rows.append(row)
            lines.append(line)
            line = following
    except csv.Error:
        raise open_quote() from None
    if rows[-1]:
        line = lines[-1]
        raise open_quote()
    widest = max(range(len(rows)), key=lambda row: len(rows[row]))
    width = len(rows[widest])
    if width > _MAX_COLUMNS or _is_mostly_padding(len(rows), width, len(body)):
        raise origin.error(f"the row has {width} cells; check its line ends", lines[widest])
    columns = [np.array(cells, dtype=object) for cells in zip_longest(*rows, fillvalue="")]
    return columns, np.array(lines, np.int64)


def _is_mostly_padding(rows: int, width: int, characters: int) -> bool:
    """Say whether filling all rows to the width of one would take far more memory than the text."""
    return rows * width > 4 * characters + 1_000_000


def _align_names(names: Row, rows: list[Row], layout: Layout, separator: str) -> Row:
    """Give each name its column where the header is one short in a well-known way."""
    if names and names[0].strip("# "):
        names = [names[0].lstrip("# "), *names[1:]]
    data = [row for row in rows if len(row) > layout.key and layout.fits(row[layout.key])]
    if not names or not data or any(len(row) != len(names) + 1 for row in data):
        return names
    if not any(row[-1] for row in data):
        return names  # The rows merely end in a separator.
    after = layout.key + 1
    if separator == " " and all(len(row) > after and is_clock(row[after]) for row in data):
        return [*names[:after], "", *names[after:]]  # The separator also parts date and time.
    if all(row[0] == str(number) for number, row in enumerate(data, start=1)):
        return ["", *names]  # R gives its row numbers no name.
    return names


def _check_surplus(table: Table, width: int, layout: Layout) -> None:
    """Refuse cells beyond the header that may have pushed a value out of its place."""
    surplus = table.columns[width:]
    if not surplus:
        return
    key = table.columns[layout.key]
    longer = np.flatnonzero(~np.all([blank(column.cells) for column in surplus], axis=0))
    rows = [r for r in longer.tolist() if layout.fits(key.cell(r)) and any(table.row(r)[width:])]
    if not rows:
        return

    def may_be_split_number(row: int) -> bool:
        return bool(re.search(r"(^|,)-?\d+,\d+(\.\d+)?(,|$)", ",".join(table.row(row)[1:])))

    everywhere = len(rows) > 0.9 * np.sum(~blank(key.cells))
    split = table.separator in (",", " ") and all(map(may_be_split_number, rows[:200]))
    if split or not everywhere:
        raise table.error(
            rows[0],
            f"this row has more cells than the {width} columns; if a number or a text holds "
            f"the separator {table.separator!r}, put it in quotes, or else name the column",
        )
    table.origin.note("the rows are longer than the header; its names were given from the left")
