"""From delimited text to a table."""

import csv
import io
import re
import warnings
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from phasecast.adapters.files.layout import Layout, Row, find_layout
from phasecast.adapters.files.numbers import is_number
from phasecast.adapters.files.spellings import is_clock, is_stamp
from phasecast.adapters.files.table import Cells, Column, Ints, Source, Table, named_columns, quote
from phasecast.config.input import InputOptions
from phasecast.errors import InputError

# On a tie the rarer sign wins: a comma is also a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SEPARATOR_LINE = re.compile(r'"?sep=(?P<separator>[^"\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_HEAD_LINES = 300
_MAX_COLUMNS = 20_000


def split_text(text: str, source: Source, options: InputOptions) -> Table:
    """Return the table in a text, without what stands above its data."""
    declared = _SEPARATOR_LINE.match(text)
    if declared:
        text = text[declared.end() :]
    head = _first_lines(text)
    separator = declared["separator"] if declared else _find_separator(head)
    records = _head_records(head, separator)
    rows = [row for _, row in records]
    layout = find_layout(rows, named_columns(options))
    if layout is None:
        raise source.error(
            "there is a header but no readings; add rows of a timestamp and a value"
            if len(rows) == 1
            else "no row has a timestamp or a number; give a table such as '2024-01-31 13:00,4.2'"
        )
    _note_layout(records, layout, source)

    first_line = records[layout.first_data][0]
    body = text[sum(map(len, head[: first_line - 1])) :].rstrip("\n") + "\n"
    names = [] if layout.header is None else rows[layout.header]
    width = max(map(len, [names, *rows[layout.first_data :]]))
    cells, lines = _split_quickly(body, separator, width, first_line) or _split_carefully(
        body, separator, first_line, layout, source
    )
    cells += [np.full(len(lines), "", dtype=object)] * (len(names) - len(cells))
    names = _align_names(names, rows[layout.first_data :], layout, separator)
    columns = tuple(
        Column(" ".join(name.split()), position, column)
        for position, (column, name) in enumerate(
            zip(cells, names + [""] * len(cells), strict=False), start=1
        )
    )
    table = Table(source, columns, lines, separator)
    usual = len(names) or int(np.median([len(row) for row in rows[layout.first_data :]]))
    _check_surplus(table, usual, layout)
    return table


def _first_lines(text: str) -> list[str]:
    return [line[0] for line in islice(re.finditer(r".*\n|.+", text), _HEAD_LINES)]


def _head_records(head: list[str], separator: str) -> list[tuple[int, Row]]:
    """Return the rows that are not blank, unpadded, each with the number of its first line."""
    records = []
    line = 1
    reader = csv.reader(head, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [_unquoted(cell.strip()) for cell in row]
            if any(cells):
                records.append((line, cells))
            line = reader.line_num + 1
    except csv.Error:
        pass  # The rows so far show the layout, and the full reading reports the fault.
    return records


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def _find_separator(head: list[str]) -> str:
    """Return the sign that cuts the lines into the most stamps and numbers."""
    lines = [line for line in head if line.strip()]
    lines = lines[len(lines) // 3 :][:40]

    def merit(separator: str) -> tuple[bool, bool, int]:
        rows = [row for line in lines for _, row in _head_records([line], separator) if row[1:]]
        stamped = sum(any(map(is_stamp, row[:50])) for row in rows)
        typed = sum(is_stamp(cell) or is_number(cell) for row in rows for cell in row[:50])
        # Spaces also occur inside stamps, so they are the last resort.
        common = 2 * len(rows) >= len(lines) and typed > 0
        return 2 * stamped >= len(lines), common and separator != " ", typed

    best = max(_SEPARATORS, key=merit)
    # Where the header knows nothing of spaces as separators, they are part of something else.
    signs = [sign for sign in _SEPARATORS[:-1] if all(sign in line for line in head[:1] + lines)]
    return max(signs, key=merit) if best == " " and signs else best


def _note_layout(records: list[tuple[int, Row]], layout: Layout, source: Source) -> None:
    if layout.header is None:
        source.note("there is no header, so the columns are called 'column 1', 'column 2', ...")
    skipped = [
        record for i, record in enumerate(records[: layout.first_data]) if i != layout.header
    ]
    if skipped:
        line, row = skipped[0]
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        text = quote(" ".join(row))
        source.note(f"line {line} ({text}){more} above the data: skipped")


def _split_quickly(
    body: str, separator: str, width: int, first_line: int
) -> tuple[list[Cells], Ints] | None:
    """Return the columns and line numbers, provided that each line is one row."""
    if separator == " " or not separator.isascii() or width > _MAX_COLUMNS:
        return None
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(body.encode(errors="replace")),
                sep=separator,
                names=range(width),
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return None
    if len(frame) != body.count("\n"):
        return None
    return [frame[name].to_numpy() for name in frame], np.arange(len(frame)) + first_line


def _split_carefully(
    body: str, separator: str, first_line: int, layout: Layout, source: Source
) -> tuple[list[Cells], Ints]:
    """Return the columns and line numbers of rows that are ragged or span several lines."""
    # A quote that is never closed swallows the blank line added here.
    reader = csv.reader(io.StringIO(body + "\n"), delimiter=separator, skipinitialspace=True)
    rows, lines = [], []
    line = first_line

    def open_quote() -> InputError:
        return source.error("a quote opens here and is not closed; close or remove it", line)

    try:
        for row in reader:
            following = first_line + reader.line_num
            if following > line + 1 and _swallows_data(row, separator, layout):
                raise open_quote()
            if len(row) > _MAX_COLUMNS:
                raise source.error(f"a row has over {_MAX_COLUMNS} cells; check its line end", line)
            rows.append(row)
            lines.append(line)
            line = following
    except csv.Error:
        raise open_quote() from None
    if rows[-1]:
        line = lines[-1]
        raise open_quote()
    columns = [np.array(cells, dtype=object) for cells in zip_longest(*rows, fillvalue="")]
    return columns, np.array(lines, np.int64)


def _swallows_data(row: Row, separator: str, layout: Layout) -> bool:
    inner = (line.split(separator) for cell in row for line in cell.split("\n")[1:])
    return any(
        len(cells) > max(layout.key, 1) and layout.fits(cells[layout.key]) for cells in inner
    )


def _align_names(names: Row, rows: list[Row], layout: Layout, separator: str) -> Row:
    """Give each name its column where the header is one short in a well-known way."""
    if names:
        names = [names[0].lstrip("# "), *names[1:]] if names[0].strip("# ") else names
    data = [row for row in rows if len(row) > layout.key and layout.fits(row[layout.key])]
    if not names or not data or any(len(row) != len(names) + 1 for row in data):
        return names
    if not any(row[-1] for row in data):
        return names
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
    key = table.columns[layout.key].cells
    longer = np.flatnonzero(np.any([column.cells != "" for column in surplus], axis=0))
    rows = [r for r in longer.tolist() if layout.fits(key[r]) and any(table.row(r)[width:])]
    if not rows:
        return

    def may_be_split_number(row: int) -> bool:
        return bool(re.search(r"(^|,)-?\d+,\d+(\.\d+)?(,|$)", ",".join(table.row(row)[1:])))

    everywhere = len(rows) > 0.9 * np.sum(key != "")
    split = table.separator in (",", " ") and all(map(may_be_split_number, rows[:200]))
    if split or not everywhere:
        raise table.error(
            rows[0],
            f"this row has more cells than the {width} columns; if a number or a text holds "
            f"the separator {table.separator!r}, put it in quotes, or else name the column",
        )
    table.source.note("the rows are longer than the header; its names were given from the left")
