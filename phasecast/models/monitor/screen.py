"""Look for an onset after which a measure's mean differs from that of the periods before."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.monitor.noise import Noise
from phasecast.models.monitor.robust import median
from phasecast.models.monitor.spans import Spans

# In standard deviations from their window's median. Periods further out count as this far.
_FURTHEST = 2.5
# The share of a shift that its first and its last period must show.
_AT_THE_ENDS = 0.3


@dataclass(frozen=True)
class Shift:
    """A difference of means in one column.

    Attributes:
        recent: The number of rows since the onset.
        reference: The number of rows before it that they were set against.
    """

    column: int
    recent: int
    reference: int
    size: float
    standard_error: float


def find_shift(
    rows: Floats, noise: Noise, critical: Floats, smallest: Floats, spans: Spans
) -> Shift | None:
    """Return the clearest shift that is significant, large enough and lasting, if there is one.

    Args:
        rows: The periods since the last change, shape (n_periods, n_columns).
        critical: For each column, in standard errors.
        smallest: For each column, in its unit.
    """
    count = len(rows)
    recent = np.arange(spans.shortest, min(spans.longest, count - spans.shortest - 1) + 1)
    if not len(recent):
        return None
    reference = np.minimum(count - recent, spans.reference)
    errors = noise.standard_errors(recent, reference)
    needed = np.maximum(critical * errors, smallest)
    latest = rows[-(spans.longest + spans.reference) :][::-1]
    sums = np.cumsum(_tamed(latest, median(latest[spans.shortest :]), 3 * noise.spread), axis=0)
    plain = np.cumsum(latest, axis=0)[recent - 1] / recent[:, None]
    plain -= (sums[recent + reference - 1] - sums[recent - 1]) / reference[:, None]
    # Plain means are cheap. Only where they come near are the robust ones worked out.
    near = np.abs(plain) > 0.8 * needed
    best, clearest = None, 0.0
    for k in np.flatnonzero(near.any(axis=1)):
        after, before = latest[: recent[k]], latest[recent[k] : recent[k] + reference[k]]
        base = robust_mean(before, noise.spread)
        sizes = robust_mean(after, noise.spread) - base
        lasting = ((after[[0, -1]] - base) * sizes >= _AT_THE_ENDS * sizes**2).all(axis=0)
        clarity = np.where(lasting & (np.abs(sizes) >= needed[k]), np.abs(sizes) / errors[k], 0)
        column = int(np.argmax(clarity / critical))
        if clarity[column] / critical[column] > clearest:
            clearest = clarity[column] / critical[column]
            size, error = float(sizes[column]), float(errors[k, column])
            best = Shift(column, len(after), len(before), size, error)
    return best


def robust_mean(rows: Floats, spread: Floats) -> Floats:
    """Return each column's mean, with odd periods pulled in."""
    return np.asarray(_tamed(rows, median(rows), _FURTHEST * spread).mean(axis=0))


def _tamed(rows: Floats, centre: Floats, reach: Floats) -> Floats:
    return np.minimum(np.maximum(rows, centre - reach), centre + reach)
