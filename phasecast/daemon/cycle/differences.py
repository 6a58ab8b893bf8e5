"""Find the rows that an array has kept, although its first rows may have been dropped."""

from collections.abc import Iterator, Sequence

import numpy as np

# From a first byte up to an end.
Extent = tuple[int, int]

# Long enough to be unlike the rest of an array of single numbers.
_PROBE_BYTES = 128
# Referring to fewer bytes costs more than writing them.
_SHORTEST_EXTENT = 32


def kept_rows(old: bytes, new: bytes, width: int) -> tuple[int, list[Extent]]:
    """Return a shift, and the extents of ``new`` that ``old`` has so many bytes further on.

    Args:
        width: The bytes in a row.
    """
    if old == new:
        return 0, [(0, len(new))]
    best: tuple[int, list[Extent]] = 0, []
    for shift in _shifts(old, new, width):
        overlap = memoryview(old)[shift : shift + len(new)]
        if new.startswith(overlap):
            extents = [(0, len(overlap))]
        else:
            extents = _equal_rows(overlap, new, width)
        if 2 * length(extents) >= len(new):
            return shift, extents
        best = max(best, (shift, extents), key=lambda found: length(found[1]))
    return best


def length(extents: Sequence[Extent]) -> int:
    total = 0
    for start, end in extents:
        total += end - start
    return total


def within(extents: Sequence[Extent], first: int, last: int) -> list[Extent]:
    """Return where the bytes from ``first`` up to ``last`` of the joined ``extents`` lie."""
    found = []
    for start, end in extents:
        if first < end - start and last > 0:
            found.append((start + max(first, 0), min(start + last, end)))
        first, last = first - (end - start), last - (end - start)
    return found


def _shifts(old: bytes, new: bytes, width: int) -> Iterator[int]:
    """Yield how much further on ``old`` has some stretches of ``new``."""
    rows, size = len(new) // width, max(width, min(_PROBE_BYTES, len(new) // 4))
    for row in dict.fromkeys((rows // 4, rows // 2, 0)):
        at = row * width
        shift = old.find(new[at : at + size], at) - at
        if shift >= 0 and shift % width == 0:
            yield shift


def _equal_rows(old: memoryview, new: bytes, width: int) -> list[Extent]:
    # As bytes, NaN equals itself and -0.0 differs from 0.0.
    count, row = len(old) // width, f"V{width}"
    equal = np.zeros(count + 2, np.bool_)
    equal[1:-1] = np.frombuffer(old, row) == np.frombuffer(new, row, count)
    edges = (width * (equal[1:] != equal[:-1]).nonzero()[0]).tolist()
    runs = zip(edges[::2], edges[1::2], strict=True)
    return [(start, end) for start, end in runs if end - start >= _SHORTEST_EXTENT]
