"""Fill the gaps in curves, for methods that need whole ones."""

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask


def well_read(values: Floats) -> Mask:
    """Tell for each curve whether enough of it was read to learn from.

    The yardstick is the best-read curves, as some series never report at night or at weekends.
    """
    seen = np.isfinite(values)
    return np.ones(len(values), np.bool_) if seen.all() else _enough(_count_readings(seen))


def fill_gaps(values: Floats, season: int) -> Floats:
    """Return ``values``, shape (n_curves, n_points), with every NaN replaced.

    Short gaps are bridged. Long ones follow the median of the latest four curves at the same
    place in the season, shifted to meet the readings on both sides. Some value must be finite.
    """
    seen = np.isfinite(values)
    filled = np.array(values, np.float64, order="C")
    if seen.all():
        return filled
    # Imported here, so that a process that only scores forecasts loads no compiled code.
    from phasecast.models.gap_kernel import fill_rows

    seen, readings, counts = np.ascontiguousarray(seen), values[seen], _count_readings(seen)
    rows, good = (counts < values.shape[1]).nonzero()[0], _enough(counts).nonzero()[0]
    fill_rows(filled, seen, rows, good, season, filled.copy(), np.empty((2, values.shape[1])))
    filled[rows] = np.minimum(np.maximum(filled[rows], readings.min()), readings.max())
    return filled


def _count_readings(seen: Mask) -> Integers:
    """Return ``seen.sum(axis=1)``, in a fraction of its time if gaps are few."""
    rows = (~seen).ravel().nonzero()[0] // seen.shape[1]
    return np.asarray(seen.shape[1] - np.bincount(rows, minlength=len(seen)))


def _enough(counts: Integers) -> Mask:
    ranked = np.sort(counts[counts > 0])
    if not len(ranked):
        return np.zeros(len(counts), np.bool_)
    below, share = divmod(3 * (len(ranked) - 1), 4)
    low, high = int(ranked[below]), int(ranked[below + (share > 0)])
    return counts >= 0.75 * (low + share / 4 * (high - low))
