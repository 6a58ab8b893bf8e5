"""Cells grouped by shape, which is their text with every digit made 0.

A million stamps or numbers have only a few shapes. So the spelling is worked out once for each
shape, and the digits are then read for all of its cells at once.
"""

import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from phasecast.adapters.files.table import Cells, Ints

Span = tuple[int, int]

# No cell holds a zero byte, so cells can be joined by it and worked on as one string.
JOINT = "\0"
_ZEROED = str.maketrans("123456789", "0" * 9)
_PLAIN_SIGNS = (("−", "-"), ("–", "-"), ("\u2010", "-"), ("’", "'"), ("\u200b", ""), ("\u200e", ""))


@dataclass(frozen=True)
class ShapeGroup:
    """The rows of a column that share a shape, and their cells, joined by `JOINT`."""

    shape: str
    rows: Ints
    joined: str

    @cached_property
    def _characters(self) -> NDArray[np.uint8]:
        one_byte_each = (self.joined + JOINT).encode("ascii", "replace")
        return np.frombuffer(one_byte_each, np.uint8).reshape(len(self.rows), -1)

    def digits(self, span: Span) -> Ints:
        """Return the whole number that each cell has in a span of digits."""
        number = np.zeros(len(self.rows), np.int64)
        for position in range(*span):
            number *= 10
            number += self._characters[:, position] - ord("0")
        return number


def shape_of(cell: str) -> str:
    return _plain(cell).translate(_ZEROED)


def group_by_shape(cells: Cells) -> list[ShapeGroup]:
    """Return the groups in the order of their first rows."""
    if not len(cells):
        return []
    joined = JOINT.join(cells.tolist())
    if not joined.isascii():
        joined = _plain(joined)
        cells = np.array(joined.split(JOINT), dtype=object)
    shaped = joined.translate(_ZEROED)
    first = shaped[: len(cells[0])]
    if len(shaped) + 1 == (len(first) + 1) * len(cells) and shaped == JOINT.join(
        [first] * len(cells)
    ):
        return [ShapeGroup(first, np.arange(len(cells)), joined)]
    codes, shapes = pd.factorize(np.array(shaped.split(JOINT), dtype=object))
    return [
        ShapeGroup(shape, rows, JOINT.join(cells[rows].tolist()))
        for shape, rows in zip(shapes, rows_by_code(codes), strict=True)
    ]


def rows_by_code(codes: Ints) -> list[Ints]:
    """Return the rows that have code 0, those that have code 1, and so on, each in order."""
    # NumPy sorts narrow integers by radix, in linear time.
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    return np.split(order, np.cumsum(np.bincount(codes))[:-1])


def _plain(text: str) -> str:
    """Replace full-width digits, no-break spaces and typographic signs with plain ones."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text)
    for fancy, plain in _PLAIN_SIGNS:
        text = text.replace(fancy, plain)
    return text
