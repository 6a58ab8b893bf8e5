"""Fill the gaps in curves, for methods that need whole ones."""

import numpy as np

from phasecast.models.arrays import Floats, Mask


def well_read(values: Floats) -> Mask:
    """Tell for each curve whether enough of it was read to learn from.

    The yardstick is the best-read curves, as some series never report at night or at weekends.
    """
    seen = np.isfinite(values)
    if seen.all():
        return np.ones(len(values), np.bool_)
    counts = seen @ np.ones(values.shape[1])
    ranked = np.sort(counts[counts > 0]).tolist() or [1]
    below, share = divmod(3 * (len(ranked) - 1), 4)
    usual = ranked[below] + share / 4 * (ranked[below + (share > 0)] - ranked[below])
    return np.asarray(counts >= 0.75 * usual)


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

    seen, readings = np.ascontiguousarray(seen), values[seen]
    rows, good = np.flatnonzero(~seen.all(axis=1)), np.flatnonzero(well_read(values))
    fill_rows(filled, seen, rows, good, season, filled.copy(), np.empty((2, values.shape[1])))
    return filled.clip(readings.min(), readings.max(), out=filled)
