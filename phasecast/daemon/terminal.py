"""What commands print. Users' text is shown as text, never as markup or terminal codes."""

import json
import math
import shutil
import sys
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo


def printable(text: str) -> str:
    """Return ``text`` with control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], *, numeric: Collection[str] = ()
) -> None:
    """Print a table whose columns named in ``numeric`` are right-aligned."""
    cells = [list(headers), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pads = [str.rjust if header in numeric else str.ljust for header in headers]
    lines = [
        "   ".join(pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
        for row in cells
    ]
    # A pipe has no width, and its reader wants each row on one line.
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    if (
        len(lines[0]) <= room
        and all(map(str.isascii, lines))
        and "utf" in (sys.stdout.encoding or "").lower()
    ):
        print(lines[0], "─" * len(lines[0]), *lines[1:], sep="\n")
    else:
        _print_folded(cells, numeric, room)


def _print_folded(cells: Sequence[Sequence[str]], numeric: Collection[str], room: int) -> None:
    """Rich folds cells and knows each character's width, but takes seconds over a fleet."""
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table

    table = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in cells[0]:
        table.add_column(header, justify="right" if header in numeric else "left", overflow="fold")
    for row in cells[1:]:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False, width=room).print(table)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, default=datetime.isoformat, allow_nan=False))


def local_time(instant: datetime | None, zone: str) -> str:
    return f"{instant.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" if instant else "-"


def number_format(values: Iterable[float]) -> Callable[[float], str]:
    """Return a format that shows about four digits of the largest of ``values``."""
    largest = max((abs(v) for v in values if math.isfinite(v)), default=0) or 1
    if not 1e-5 < largest < 1e12:
        return "{:.3e}".format
    return f"{{:z,.{max(0, 3 - math.floor(math.log10(largest)))}f}}".format
