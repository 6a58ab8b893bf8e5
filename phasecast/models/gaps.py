"""Fill the gaps in curves, for methods that need whole ones."""

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask

# A gap up to this share of the period is bridged by a line; a longer one would lose its peak.
_SHORT_GAP = 1 / 12
_DONORS = 4


def well_read(values: Floats) -> Mask:
    """Tell for each curve whether enough of it was read to learn from.

    The yardstick is the best-read curves, as some series never report at night or at weekends.
    """
    counts = np.isfinite(values).sum(axis=1)
    usual = np.quantile(counts[counts > 0], 0.75) if counts.any() else 1
    return np.asarray(counts >= 0.75 * usual)


def fill_gaps(values: Floats, season: int) -> Floats:
    """Return ``values``, shape (n_curves, n_points), with every NaN replaced.

    Short gaps are bridged. Long ones follow the median of the latest curves at the same place
    in the season, shifted to meet the readings on both sides. At least one value must be finite.
    """
    seen = np.isfinite(values)
    filled = values.copy()
    points = np.arange(values.shape[1])
    incomplete = np.flatnonzero(~seen.all(axis=1))
    if not len(incomplete):
        return filled
    bridged = values.copy()
    for row in incomplete[seen[incomplete].any(axis=1)]:
        bridged[row] = np.interp(points, points[seen[row]], values[row, seen[row]])
    good = np.flatnonzero(well_read(values))
    for row in incomplete:
        read = points[seen[row]]
        gap_lengths = np.diff(read, prepend=-1, append=len(points)) - 1
        if len(read) and gap_lengths.max() <= max(1, _SHORT_GAP * len(points)):
            filled[row] = bridged[row]
            continue
        profile = np.median(bridged[_donors(good, int(row), season)], axis=0)
        shift = np.interp(points, read, values[row, read] - profile[read]) if len(read) else 0.0
        filled[row, ~seen[row]] = (profile + shift)[~seen[row]]
    return np.clip(filled, values[seen].min(), values[seen].max())


def _donors(good: Integers, row: int, season: int) -> Integers:
    """Choose the curves to stand in for ``row``: earlier ones if there are any, and like ones."""
    earlier = good[good < row]
    alike = earlier[(row - earlier) % season == 0]
    if len(alike):
        return np.asarray(alike[-_DONORS:])
    return earlier[-_DONORS:] if len(earlier) else good[:_DONORS]
