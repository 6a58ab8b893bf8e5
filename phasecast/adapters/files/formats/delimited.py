"""From delimited text to a table."""

import csv
import io
import re
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import islice, zip_longest

import numpy as np

from phasecast.adapters.files import limits
from phasecast.adapters.files.formats.dialect import Dialect, Row, find_dialect, first_lines
from phasecast.adapters.files.formats.layout import Layout, settle_layout
from phasecast.adapters.files.formats.plain_rows import WIDEST_PACKED, split_plain
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import (
    Cells,
    Ints,
    blank,
    byte_matrix,
    count_lines,
    is_packed,
)
from phasecast.adapters.files.tables.numbers import DECLARED_CODES
from phasecast.adapters.files.tables.table import Column, Table
from phasecast.adapters.files.times.spellings import is_clock
from phasecast.config.input import InputOptions

_OPEN_QUOTE = "a quote opens here and is not closed; close or remove it"
_MOST_OPEN_QUOTES = 200
_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


@dataclass(frozen=True)
class _RowFormat:
    """What the top of a file says about all its rows.

    Attributes:
        width: How many cells a row should have.
        room: The bytes to allow for a cell of each column.
    """

    dialect: Dialect
    layout: Layout
    names: Row
    width: int
    room: list[int]


def split_text(text: str, origin: ReadLog, options: InputOptions, first_line: int) -> Table:
    """Return the table in a text, without what stands above its data.

    Args:
        first_line: Where the text begins, if it is a part of a file.
    """
    if known := origin.recall("form"):
        if origin.recall(DECLARED_CODES) is None:
            origin.require_whole()  # An earlier release read the top, and looked for no codes.
        parts = {"dialect": Dialect(**known["dialect"]), "layout": Layout(**known["layout"])}
        form = _RowFormat(**known | parts)
    else:
        form, text, first_line = _find_row_format(text, first_line, origin, options)
        origin.decide("form", asdict(form))
        origin.decide("first line", first_line)
    dialect = form.dialect
    sign = _SEPARATOR_NAMES.get(dialect.separator, repr(dialect.separator))
    origin.facts["format"] = f"text with cells parted by {sign}"

    body = text.rstrip("\n") + "\n"
    cells, lines = _split_quickly(body, dialect, form.room, first_line) or _split_carefully(
        body, dialect, first_line, origin
    )
    cells += [np.full(len(lines), "", dtype=object)] * (len(form.room) - len(cells))
    columns = tuple(
        Column(" ".join(name.split()), position, column)
        for position, (column, name) in enumerate(
            zip(cells, form.names + [""] * len(cells), strict=False), start=1
        )
    )
    return _without_surplus(Table(origin, columns, lines, dialect.separator), form)


def _find_row_format(
    text: str, top: int, origin: ReadLog, options: InputOptions
) -> tuple[_RowFormat, str, int]:
    """Return the form, the text from the first row of data on, and that row's line."""
    text, dialect = find_dialect(text, origin)
    head = first_lines(text)
    records = _head_records(head, top, dialect)
    layout = settle_layout(records, origin, options)
    data = [row for _, row in records[layout.first_data :]]
    names = [] if layout.header is None else records[layout.header][1]
    # Room to spare for longer cells further down, and for letters of several bytes.
    room = [
        (max(len(cell.encode(errors="replace")) for cell in column) + 10) // 8 * 8
        for column in zip_longest([""] * len(names), *data, fillvalue="")
    ]
    names = _align_names(names, data, layout, dialect.separator)
    width = len(names) or int(np.median([len(row) for row in data]))
    first_line = records[layout.first_data][0]
    body = text[sum(map(len, head[: first_line - top])) :]
    return _RowFormat(dialect, layout, names, width, room), body, first_line


def _head_records(head: list[str], top: int, dialect: Dialect) -> list[tuple[int, Row]]:
    """Return the rows that are not blank, unpadded, each with the number of its first line."""
    records = []
    start = 0
    while start < len(head):
        row, span = dialect.first_record(head[start:])
        if span > 1 and dialect.swallows_data(row):
            row, span = dialect.first_record([head[start]])
        if any(row):
            records.append((top + start, row))
        start += span
    return records


def _split_quickly(
    body: str, dialect: Dialect, widths: list[int], first_line: int
) -> tuple[list[Cells], Ints] | None:
    """Return the columns and line numbers, provided that each line is one row."""
    if dialect.separator == " " or not dialect.separator.isascii():
        return None
    data = body.encode(errors="replace")
    if dialect.quote not in body and (plain := split_plain(data, dialect.separator, len(widths))):
        return plain, np.arange(first_line, first_line + len(plain[0]))
    size = count_lines(data)
    if _is_mostly_padding(size, len(widths), len(data)):
        return None
    import pandas as pd  # Slow to import, and plain rows do without it.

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
        # Before pandas 3, bytes of one width come as objects.
        return [np.asarray(frame[at], kind) for at, kind in enumerate(types)]

    try:
        types = [f"S{width}" if width <= WIDEST_PACKED else "O" for width in widths]
        columns = read(types)
        # A cell that fills its width may have been cut off.
        full = [is_packed(cells) and byte_matrix(cells)[:, -1].any() for cells in columns]
        if any(full):
            columns = read(["O" if cut else kind for cut, kind in zip(full, types, strict=True)])
    except (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError):
        return None
    if len(columns[0]) != size:
        return None
    return columns, np.arange(first_line, first_line + size)


def _split_carefully(
    body: str, dialect: Dialect, first_line: int, origin: ReadLog
) -> tuple[list[Cells], Ints]:
    """Return the columns and line numbers of rows that are ragged or span several lines."""
    rows: list[Row] = []
    lines: list[int] = []
    # A quote that is never closed swallows the blank line added here.
    pending, start = [*io.StringIO(body), "\n"], 0
    for _ in range(_MOST_OPEN_QUOTES):
        done = start
        with suppress(csv.Error):
            for row, lines_read in dialect.records(islice(pending, start, None)):
                following = start + lines_read
                if following > done + 1:
                    origin.forbid_parts()
                    if following == len(pending) or dialect.swallows_data(row):
                        break
                rows.append(row)
                lines.append(first_line + done)
                done = following
        if done == len(pending):
            break
        origin.set_aside(np.array([first_line + done]), lambda _: _OPEN_QUOTE)
        start = done + 1
    else:
        raise origin.error(_OPEN_QUOTE, origin.bad_rows[0][0])
    if len(rows) < 2:
        raise origin.error(_OPEN_QUOTE, first_line)
    del rows[-1], lines[-1]
    widest = max(range(len(rows)), key=lambda row: len(rows[row]))
    width = len(rows[widest])
    if width > limits.COLUMNS or _is_mostly_padding(len(rows), width, len(body)):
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


def _without_surplus(table: Table, form: _RowFormat) -> Table:
    """Set aside rows whose cells beyond the header may have pushed a value out of its place."""
    width, key = form.width, table.columns[form.layout.key]
    filled = [~blank(column.cells) for column in table.columns[width:]]
    longer = np.flatnonzero(np.any(filled, axis=0)) if filled else np.empty(0, np.int64)

    def is_data(row: int) -> bool:
        return form.layout.fits(key.cell(row)) and any(table.row(row)[width:])

    def may_be_split_number(row: int) -> bool:
        return bool(re.search(r"(^|,)-?\d+,\d+(\.\d+)?(,|$)", ",".join(table.row(row)[1:])))

    some = [row for row in longer[:: len(longer) // 200 + 1].tolist() if is_data(row)]
    everywhere = bool(some) and len(longer) > 0.9 * np.sum(~blank(key.cells))
    split = table.separator in (",", " ") and all(map(may_be_split_number, some))
    harmless = bool(everywhere and not split)
    table.origin.decide("rows are longer", harmless)
    if harmless:
        table.origin.note("the rows are longer than the header; its names were given from the left")
        return table
    bad = longer if everywhere else np.array([r for r in longer.tolist() if is_data(r)], np.int64)
    reason = (
        f"this row has more cells than the {width} columns; if a number or a text holds "
        f"the separator {table.separator!r}, put it in quotes, or else name the column"
    )
    table.set_aside(bad, lambda _: reason)
    if len(bad) == len(table):
        raise table.error(0, reason)
    return table.keep(~np.isin(np.arange(len(table)), bad)) if len(bad) else table
