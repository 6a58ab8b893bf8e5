"""Small tables of whole numbers, each as one string of bits that the views can read.

A table is stored column by column, as its excess over its lowest number, the *base*.

SQLite works out each column of a view on its own, so there all numbers have one width. On
PostgreSQL, where each byte is written twice as often, a column is its difference from the one
before, in as few bits as that needs. A header of 32 bits a column gives the lowest difference, and
in its last 5 bits the width.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Integers
from phasecast.storage.sql.bits import from_bits, to_bits

# A table's numbers must lie within less than this of each other.
WIDEST_SPAN = 2**24
# With these, every number lies in exactly three bytes, which are what SQLite's views read.
_WIDTHS = np.array([17, 18, 20, 24])


class Packed(NamedTuple):
    """A table as it is stored. ``width`` is 0 where a header gives the widths."""

    base: int
    width: int
    numbers: bytes


def pack(dialect: str, tables: Integers) -> list[Packed]:
    """Pack each of ``tables``, which has shape (n_tables, n_columns, n_rows)."""
    count, _, rows = tables.shape
    bases = tables.min(axis=(1, 2))
    excess = tables - bases[:, None, None]
    spans = excess.max(axis=(1, 2))
    if spans.max() >= WIDEST_SPAN:
        raise ValueError(f"numbers that lie {spans.max()} apart cannot be packed")
    if dialect == "sqlite":
        widths = _WIDTHS[_WIDTHS.searchsorted(_bit_lengths(spans))]
        flat = excess.reshape(count, -1)
        strings = to_bits(flat, np.broadcast_to(widths[:, None], flat.shape))
        return list(map(Packed, bases.tolist(), widths.tolist(), strings))
    differences = np.diff(excess, axis=1, prepend=0)
    lows = differences.min(axis=2)
    differences -= lows[:, :, None]
    widths = _bit_lengths(differences.max(axis=2))
    headers = (lows * 32 + widths).astype(">i4")
    strings = to_bits(differences.reshape(count, -1), widths.repeat(rows, axis=1))
    parts = zip(bases.tolist(), headers, strings, strict=True)
    return [Packed(base, 0, header.tobytes() + string) for base, header, string in parts]


def unpack(packed: Sequence[tuple[int, int, bytes]], columns: int, rows: int) -> Integers:
    """Undo ``pack``, for tables of one shape from one database."""
    bases, widths, strings = zip(*packed, strict=True)
    shape, offsets = (len(packed), columns, rows), np.array(bases)[:, None, None]
    if widths[0]:
        each = np.broadcast_to(np.array(widths)[:, None], (len(packed), columns * rows))
        return np.asarray(from_bits(strings, each).reshape(shape) + offsets)
    headers = np.frombuffer(b"".join([string[: 4 * columns] for string in strings]), ">i4")
    lows, own = np.divmod(headers.astype(np.int64).reshape(-1, columns), 32)
    differences = from_bits([string[4 * columns :] for string in strings], own.repeat(rows, axis=1))
    return np.asarray((differences.reshape(shape) + lows[:, :, None]).cumsum(axis=1) + offsets)


def _bit_lengths(numbers: Integers) -> Integers:
    return np.frexp(numbers)[1].astype(np.int64)
