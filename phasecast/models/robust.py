"""Averages down the rows of an array that a few outlying rows cannot move."""

import numpy as np

from phasecast.models.arrays import Floats, Integers

# A normal variable's standard deviation over the median of its absolute value.
NORMAL_SPREAD = 1.4826


def median(rows: Floats) -> Floats:
    """Return what ``np.median(rows, axis=0)`` does, in a fifth of the time on small arrays."""
    ranked = rows.copy(order="K")
    ranked.sort(axis=0)
    return np.asarray((ranked[len(rows) // 2] + ranked[(len(rows) - 1) // 2]) / 2)


class Groups:
    """Rows that are averaged group by group, with one sort for all.

    Args:
        labels: Each row's group, from 0 to ``count`` − 1, or −1 for none.
    """

    def __init__(self, labels: Integers, count: int) -> None:
        members = labels == np.arange(count)[:, None]
        self.sizes: Integers = members.sum(axis=1)
        self._ranks = np.arange(self.sizes.max(initial=1))
        # Smaller groups are padded with a row that sorts last.
        self._padding = self._ranks >= self.sizes[:, None]
        self._rows = np.zeros(self._padding.shape, np.int64)
        self._rows[~self._padding] = members.nonzero()[1]

    def trimmed_means(self, rows: Floats, cuts: Integers) -> Floats:
        """Return each group's mean without so many of its highest and lowest; 0 if it is empty."""
        table = rows.take(self._rows, axis=0)
        table[self._padding] = np.finfo(np.float64).max
        table.sort(axis=1)
        kept = (self._ranks >= cuts[:, None]) & (self._ranks < (self.sizes - cuts)[:, None])
        return np.asarray(
            (kept[:, None] @ table)[:, 0] / np.maximum(self.sizes - 2 * cuts, 1)[:, None]
        )

    def medians(self, rows: Floats) -> Floats:
        """Return shape (count, n_columns)."""
        return self.trimmed_means(rows, np.maximum(self.sizes - 1, 0) // 2)
