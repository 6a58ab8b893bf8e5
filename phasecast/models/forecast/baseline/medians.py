"""Pointwise medians of a few curves. Sorting each point's values apart takes ten times as long."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import strict
from phasecast.models.lanes import WIDTH, greater, in_lanes, lesser, padded


def window_medians(rows: Floats, length: int) -> Floats:
    """Return the median of each window of rows, shape (n_rows − length + 1, n_columns)."""
    whole = padded(rows)
    medians = np.empty((len(rows) - length + 1, whole.shape[1]))
    _find_medians(whole, length, np.empty((length // 2 + 1, WIDTH)), medians)
    return medians[:, : rows.shape[1]]


@strict
def _find_medians(rows: Floats, length: int, scratch: Floats, medians: Floats) -> None:
    """Keep the lower half of each window in order, by insertion."""
    values, lowest, found = in_lanes(rows), in_lanes(scratch), in_lanes(medians)
    for window in range(len(found)):
        for s in range(len(found[window])):
            for count in range(length):
                value = values[window + count, s]
                for rank in range(min(count, len(lowest))):
                    held = lowest[rank, 0]
                    value, lowest[rank, 0] = greater(held, value), lesser(held, value)
                if count < len(lowest):
                    lowest[count, 0] = value
            found[window, s] = (lowest[(length - 1) // 2, 0] + lowest[length // 2, 0]) * 0.5
