"""Cells grouped by shape, which is their text with every digit made 0.

A million stamps or numbers have only a few shapes. So the spelling is worked out once for each
shape, and the digits are then read for all of its cells at once.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.adapters.files.tables.cells import (
    Cells,
    Ints,
    Mask,
    byte_matrix,
    distinct,
    is_packed,
    rows_by_code,
    texts,
)

Span = tuple[int, int]

# No cell holds a zero byte, so cells can be joined by it and worked on as one string.
_JOINT = "\0"
_ZEROED = str.maketrans("123456789", "0" * 9)
_PLAIN_SIGNS = {
    "−": "-",
    "–": "-",
    "\u2010": "-",
    "’": "'",
    "\u200b": "",
    "\u200e": "",
    "\u200f": "",
}


@dataclass(frozen=True)
class ShapeGroup:
    """The rows of a column that share a shape.

    Attributes:
        characters: One row for each cell, and one byte for each character of the shape.
    """

    shape: str
    rows: Ints
    characters: NDArray[np.uint8]

    def digits(self, span: Span) -> Ints:
        """Return the whole number that each cell has in a span of digits."""
        return self.number(range(*span))

    def number(self, positions: Sequence[int]) -> Ints:
        """Return the whole number that each cell's digits at the positions make."""
        kind = np.uint16 if len(positions) < 5 else np.int64
        number: NDArray[Any] = np.zeros(len(self.rows), kind)
        for position in positions:
            number *= 10
            number += self.characters[:, position] & 0x0F
        return number.astype(np.int64, copy=False)

    def keep(self, cells: Mask) -> ShapeGroup:
        return ShapeGroup(self.shape, self.rows[cells], self.characters[cells])


def shape_of(cell: str) -> str:
    return plain(cell).translate(_ZEROED)


def group_by_shape(cells: Cells) -> list[ShapeGroup]:
    """Return the groups in the order of their first rows."""
    if not len(cells):
        return []
    if is_packed(cells) and (matrix := byte_matrix(cells)).max() < 128:
        digits = matrix - np.uint8(ord("0"))
        digits *= (digits < 10).view(np.uint8)
        codes, shapes = distinct((matrix - digits).view(f"S{matrix.shape[1]}").ravel())
        if len(shapes) == 1:
            return [ShapeGroup(shapes[0], np.arange(len(cells)), matrix)]
        return [
            ShapeGroup(shape, rows, matrix.take(rows, axis=0))
            for shape, rows in zip(shapes, rows_by_code(codes), strict=True)
        ]

    joined = plain(_JOINT.join(texts(cells)))
    whole = np.array(joined.split(_JOINT), dtype=object)
    codes, shapes = distinct(np.array(joined.translate(_ZEROED).split(_JOINT), dtype=object))
    groups = []
    for shape, rows in zip(shapes, rows_by_code(codes), strict=True):
        one_byte_each = "".join(whole[rows]).encode("ascii", "replace")
        matrix = np.frombuffer(one_byte_each, np.uint8).reshape(len(rows), len(shape))
        groups.append(ShapeGroup(shape, rows, matrix))
    return groups


def plain(text: str) -> str:
    """Replace full-width digits, no-break spaces and typographic signs with plain ones."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text)
    for fancy, simple in _PLAIN_SIGNS.items():
        text = text.replace(fancy, simple)
    return text
