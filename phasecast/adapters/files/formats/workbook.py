"""From a sheet of a workbook (xlsx, xlsb, xls or ods) to a table."""

import io
import re
from datetime import date, datetime, timedelta
from itertools import islice
from typing import Any
from zipfile import ZipFile

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from phasecast.adapters.files import limits
from phasecast.adapters.files.formats.archives import refusing_damage, unpacked_size
from phasecast.adapters.files.formats.layout import settle_layout
from phasecast.adapters.files.formats.text import refuse_large_document, text_table
from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import cell_text
from phasecast.adapters.files.tables.numbers import is_number
from phasecast.adapters.files.tables.table import Column, Table, fold, listing, named_columns, quote
from phasecast.config.input import InputOptions

_HEAD_ROWS = 300
_CELL_COLUMN = re.compile(rb'\br="([A-Z]{1,3})[0-9]')
_ROW_NUMBER = re.compile(rb'row r="([0-9]{1,9})"')


def check_extent(archive: ZipFile, origin: ReadLog) -> None:
    """Refuse a sheet with a cell so far out that the grid up to it would not fit in memory."""
    refuse_large_document(unpacked_size(archive), origin)
    for member in archive.infolist():
        letters: set[bytes] = set()
        rows = 0
        # Reading each member to its end also proves its stated size.
        with refusing_damage(origin), archive.open(member) as stream:
            overlap = b""
            while chunk := stream.read(limits.MIB):
                letters.update(_CELL_COLUMN.findall(overlap + chunk))
                rows = max([rows, *map(int, _ROW_NUMBER.findall(overlap + chunk))])
                overlap = chunk[-32:]
        last = max(letters, key=lambda name: (len(name), name), default=b"")
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
        if rows * columns > limits.CELLS:
            raise origin.error(
                f"a sheet reaches to row {rows:,} and column {last.decode()}, over the limit of "
                f"{limits.CELLS:,} cells; delete the stray cells, or save it as CSV"
            )


def workbook_table(data: bytes, origin: ReadLog, options: InputOptions) -> Table:
    refuse_large_document(len(data), origin)
    sheet = _choose(_sheets(data, origin), origin, options)
    origin.facts["format"], origin.unit = f"workbook, sheet {quote(sheet.name)}", "row"
    top = sheet.start[0] if sheet.start else 0
    grid = sheet.to_python()
    if sheet.width == 1:
        # Delimited text that a spreadsheet has opened without parting its cells.
        text = "\n" * top + "".join(f"{_text(row[0])}\n" for row in grid)
        return text_table(
            text.encode(), origin, options.model_copy(update={"encoding": "utf-8", "sheet": None})
        )

    filled = (at for at, row in enumerate(grid) if any(cell != "" for cell in row))
    head = [(top + at + 1, list(map(_text, grid[at]))) for at in islice(filled, _HEAD_ROWS)]
    layout = settle_layout(head, origin, options)
    names = [""] * sheet.width if layout.header is None else head[layout.header][1]
    first_line = head[layout.first_data][0]
    body = grid[first_line - top - 1 :]
    columns = []
    for position, name in enumerate(names, start=1):
        cells = [row[position - 1] for row in body]
        typed = not any(is_number(cell) for cell in set(cells) if isinstance(cell, str))
        spelled = np.array([_text(cell) for cell in cells], dtype=object)
        columns.append(Column(" ".join(name.split()), position, spelled, "." if typed else None))
    return Table(origin, tuple(columns), np.arange(first_line, first_line + len(body)))


def _sheets(data: bytes, origin: ReadLog) -> dict[CalamineSheet, bool]:
    """Return the sheets that hold anything, and whether each is visible."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            book.get_sheet_by_name(about.name): about.visible == SheetVisibleEnum.Visible
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the Rust library is no Exception.
        raise origin.error(
            "this workbook is damaged or has a password; save it again, or as CSV"
        ) from None
    return {sheet: visible for sheet, visible in sheets.items() if sheet.height}


def _choose(
    sheets: dict[CalamineSheet, bool], origin: ReadLog, options: InputOptions
) -> CalamineSheet:
    if not sheets:
        raise origin.error("the workbook is empty; it needs rows of a timestamp and a value")
    if options.sheet:
        for sheet in sheets:
            if fold(sheet.name) == fold(options.sheet):
                return sheet
        names = listing(sheet.name for sheet in sheets)
        raise origin.error(f"there is no sheet {quote(options.sheet)}; give --sheet one of {names}")
    wanted = named_columns(options)

    def merit(sheet: CalamineSheet) -> tuple[int, bool]:
        cells = {fold(_text(cell)) for row in sheet.to_python(nrows=30) for cell in row}
        return len(cells & wanted), sheets[sheet]

    merits = {sheet: merit(sheet) for sheet in sheets}
    likely = [sheet for sheet in sheets if merits[sheet] == max(merits.values())]
    # A cover or a summary is much smaller than the data.
    largest = max(sheet.height * sheet.width for sheet in likely)
    chosen = next(sheet for sheet in likely if 2 * sheet.height * sheet.width >= largest)
    if others := [sheet.name for sheet in sheets if sheet is not chosen]:
        origin.note(
            f"the sheet {quote(chosen.name)} was read, not {listing(others)}; --sheet changes that"
        )
    return chosen


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    # A time of 24:00 is kept as day 1 of the spreadsheet's calendar.
    if isinstance(cell, date) and cell in (date(1900, 1, 1), datetime.fromisoformat("1900-01-01")):
        return "24:00:00"
    return cell_text(cell).strip()
