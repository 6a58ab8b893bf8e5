"""How far a period has come, and what any period looked like at that stage."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Mask
from phasecast.models.forecast.baseline.tracker import median_of_five

_OUTLIER_FACTOR = 3.0


@dataclass(frozen=True)
class Stage:
    """The points of the present period that have been read; at least one has."""

    read: Mask

    @property
    def end(self) -> int:
        """The number of points up to the last one read."""
        return len(self.read) - int(self.read[::-1].argmax())

    def seen(self, errors: Floats) -> Floats:
        """Return each row's errors up to ``end``, as its values at the read points show them."""
        points = np.flatnonzero(self.read)
        if len(points) == self.end:
            return errors[:, : self.end]
        ranks = np.interp(np.arange(self.end), points, np.arange(len(points)))
        low, high = (errors[:, points[own(ranks).astype(np.int64)]] for own in (np.floor, np.ceil))
        return np.asarray(low + ranks % 1 * (high - low))

    def spikes(self, errors: Floats) -> Floats:
        """Return the spikes at each row's read points that are far beyond most rows' largest."""
        rows = errors[:, self.read]
        if (count := rows.shape[1] - 4) < 1:
            return np.zeros(rows.shape)
        medians = median_of_five(*(rows[:, at : at + count] for at in range(5)))
        found = rows - medians.take(np.arange(-2, count + 2), axis=1, mode="clip")
        largest = sorted(np.abs(found[:-1]).max(axis=1).tolist()) or [np.inf]
        limit = _OUTLIER_FACTOR * largest[int(0.9 * len(largest))]
        return np.where(np.abs(found) > limit, found, 0)


@lru_cache(maxsize=16)
def latest_means(n_points: int, hours: tuple[int, ...]) -> Floats:
    """Return what takes a period's worth of values to means over its last spans.

    The last point has a span of its own, and the others begin so many ``hours``, or 24ths of a
    period, before the end. The norm of the means is about their root mean square.
    """
    edges = np.unique([0, 1, *(round(hour * n_points / 24) for hour in hours)])
    members = edges.searchsorted(np.arange(n_points, 0, -1))[:, None] == np.arange(1, len(edges))
    return np.asarray(members / members.sum(axis=0) / np.sqrt(len(edges) - 1))
