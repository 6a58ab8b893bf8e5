"""Whole numbers of up to 32 bits, laid end to end with the highest bit first."""

from collections.abc import Sequence

import numpy as np

from phasecast.models.arrays import Integers


def to_bits(numbers: Integers, widths: Integers) -> list[bytes]:
    """Return a string for each row of ``numbers``, in which each has its ``widths`` of bits."""
    ends = widths.cumsum(axis=1)
    lengths = (ends[:, -1] + 7) // 8
    row_words = int(lengths.max()) // 4 + 2
    words, shifts = _places(ends, widths, row_words)
    pairs = (numbers.view(np.uint64) << shifts).ravel()
    # No two numbers share a bit, so that adding them joins them, and floats hold the sums exactly.
    size = len(numbers) * row_words
    joined = np.bincount(words.ravel(), pairs >> np.uint64(32), size)
    joined[1:] += np.bincount(words.ravel(), pairs.astype(np.uint32), size)[:-1]
    rows = joined.astype(">u4").reshape(-1, row_words).view(np.uint8)
    return [row[:length].tobytes() for row, length in zip(rows, lengths.tolist(), strict=True)]


def from_bits(strings: Sequence[bytes], widths: Integers) -> Integers:
    """Undo ``to_bits``."""
    row_words = max(map(len, strings)) // 4 + 2
    padded = b"".join([string.ljust(4 * row_words, b"\0") for string in strings])
    singles = np.frombuffer(padded, ">u4").astype(np.uint64)
    pairs = singles[:-1] << np.uint64(32) | singles[1:]
    words, shifts = _places(widths.cumsum(axis=1), widths, row_words)
    numbers: Integers = (pairs.take(words) >> shifts).view(np.int64) & ((1 << widths) - 1)
    return numbers


def _places(ends: Integers, widths: Integers, row_words: int) -> tuple[Integers, np.ndarray]:
    """Return the 32-bit word in which each number begins, and how many bits follow it in two."""
    starts = ends - widths
    words = (starts >> 5) + row_words * np.arange(len(ends))[:, None]
    return words, (64 - (starts & 31) - widths).view(np.uint64)
