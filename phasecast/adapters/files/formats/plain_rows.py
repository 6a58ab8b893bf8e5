"""Cutting the plainest text into packed cells, several times faster than a parser of CSV."""

import numpy as np

from phasecast.adapters.files.tables.cells import Cells

WIDEST_PACKED = 96
_LINE_FEED, _SPACE = b"\n "


def split_plain(data: bytes, separator: str, width: int) -> list[Cells] | None:
    """Return the columns of unquoted lines, provided that each has ``width`` unpadded cells."""
    padded = np.frombuffer(data + bytes(WIDEST_PACKED), np.uint8)
    is_line_end = padded == _LINE_FEED
    ends = np.flatnonzero(is_line_end | (padded == ord(separator)))
    rows = np.count_nonzero(is_line_end)
    if len(ends) != rows * width or not is_line_end[ends[width - 1 :: width]].all():
        return None
    columns = []
    for column in range(width):
        before = (
            ends[column - 1 :: width] if column else np.append(-1, ends[width - 1 : -1 : width])
        )
        first = before + 1
        lengths = ends[column::width] - first
        room = max(8, -(-int(lengths.max()) // 8) * 8)
        if room > WIDEST_PACKED:
            return None
        # Take the same number of bytes at each cell's start, then clear those beyond its end.
        windows = np.ndarray((len(data),), f"V{room}", padded, strides=(1,))
        cells = windows[first].view(np.uint8).reshape(rows, room)
        cells &= (np.tri(room + 1, room, -1, np.uint8) * np.uint8(255)).take(lengths, axis=0)
        if (cells[:, 0] == _SPACE).any():
            return None
        columns.append(cells.view(f"S{room}").ravel())
    return columns
