"""Find the rows that an array has kept, although its first rows may have been dropped."""

from collections.abc import Sequence

import numpy as np

# From a first byte up to an end.
Extent = tuple[int, int]

# Long enough to be unlike the rest of an array of single numbers.
_PROBE_BYTES = 128
# Referring to fewer bytes costs more than writing them.
_SHORTEST_EXTENT = 32


def kept_rows(old: bytes, new: bytes, width: int) -> tuple[int, list[Extent]]:
    """Return a shift, and the extents of ``new`` that ``old`` has so many bytes further on.

    There are none unless they make up half of ``new``.

    Args:
        width: The bytes in a row.
    """
    rows, probe = len(new) // width, max(width, min(_PROBE_BYTES, len(new) // 4))
    # A stretch may have changed, or be repeated. So try a second.
    for at in (rows // 8 * width, rows // 3 * width):
        shift = old.find(new[at : at + probe], at) - at
        if shift < 0 or shift % width:
            continue
        overlap = memoryview(old)[shift : shift + len(new)]
        if new.startswith(overlap):
            extents, kept = [(0, len(overlap))], len(overlap)
        else:
            extents = _equal_rows(overlap, new, width)
            kept = sum(end - start for start, end in extents)
        if 2 * kept >= len(new):
            return shift, extents
    return 0, []


def within(extents: Sequence[Extent], first: int, last: int) -> list[Extent]:
    """Return where the bytes from ``first`` up to ``last`` of the joined ``extents`` lie."""
    found = []
    for start, end in extents:
        size = end - start
        if first < size and last > 0:
            found.append(
                (start + first if first > 0 else start, start + last if last < size else end)
            )
        first, last = first - size, last - size
    return found


def _equal_rows(old: memoryview, new: bytes, width: int) -> list[Extent]:
    # As bytes, NaN equals itself and -0.0 differs from 0.0.
    count, row = len(old) // width, f"V{width}"
    equal = np.zeros(count + 2, np.bool_)
    equal[1:-1] = np.frombuffer(old, row) == np.frombuffer(new, row, count)
    edges = (width * (equal[1:] != equal[:-1]).nonzero()[0]).tolist()
    runs = zip(edges[::2], edges[1::2], strict=True)
    return [(start, end) for start, end in runs if end - start >= _SHORTEST_EXTENT]
