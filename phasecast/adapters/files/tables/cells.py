"""Arrays of text cells.

They hold either Python strings or UTF-8 bytes of one width. The second kind is what makes a large
file quick to read, as no object is made for a cell that no message has to show.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Cells = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def is_packed(cells: Cells) -> bool:
    return cells.dtype.kind == "S"


def cell_text(cell: object) -> str:
    """Spell a typed cell such that reading the text gives it back."""
    if cell is None:
        return ""
    # Whole floats may be names, hours or Unix times.
    if isinstance(cell, float):
        return str(cell).removesuffix(".0")
    return str(cell).replace("\0", "\ufffd").encode(errors="replace").decode()


def texts(cells: Cells) -> list[str]:
    if is_packed(cells):
        return [cell.decode(errors="replace") for cell in cells.tolist()]
    return list(cells)


def count_lines(data: bytes) -> int:
    """Count line feeds, several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def blank(cells: Cells) -> Mask:
    return np.asarray(cells == (b"" if is_packed(cells) else ""))


def byte_matrix(cells: Cells) -> NDArray[np.uint8]:
    """Return packed cells as rows of bytes, padded with zeros to a multiple of eight."""
    width = -(-cells.dtype.itemsize // 8) * 8
    return np.ascontiguousarray(cells, f"S{width}").view(np.uint8).reshape(len(cells), width)


def distinct(cells: Cells) -> tuple[Ints, list[str]]:
    """Return a code for each cell, and the texts that the codes index, in order of appearance."""
    if not is_packed(cells):
        listed = cells.tolist()
        numbers = {cell: code for code, cell in enumerate(dict.fromkeys(listed))}
        return np.fromiter(map(numbers.__getitem__, listed), np.int64, len(listed)), list(numbers)
    ranks, count = np.zeros(len(cells), np.int64), min(1, len(cells))
    for word in byte_matrix(cells).view(np.uint64).T:
        if (word != word[:1]).any():
            more, words = _ranks(word)
            ranks, count = _ranks(ranks * words + more) if count > 1 else (more, words)
    firsts = np.full(count, len(cells))
    np.minimum.at(firsts, ranks, np.arange(len(cells)))
    order = np.argsort(firsts)
    return np.argsort(order)[ranks], texts(cells[firsts[order]])


def _ranks(numbers: NDArray[Any]) -> tuple[Ints, int]:
    """Return each number's place among the distinct ones, and how many those are."""
    ordered = np.sort(numbers)
    found = ordered[np.append(True, ordered[1:] != ordered[:-1])]
    return found.searchsorted(numbers), len(found)


def rows_by_code(codes: Ints) -> list[Ints]:
    """Return the rows that have code 0, those that have code 1, and so on, each in order."""
    # NumPy sorts narrow integers by radix, in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])
