"""Box-Cox transforms, under which growth and skewed errors become additive."""

import numpy as np
import scipy  # Loads ndimage only when it is used, which daily curves never do.

from phasecast.models.arrays import Floats

# A zero has no logarithm, so it counts as this share of the latest positive values' median.
_FLOOR, _LATEST = 0.01, 5


def floors(values: Floats) -> Floats:
    """Return the least value to take the logarithm of, at each step. Some must be positive."""
    positive = np.flatnonzero(values > 0)
    usual = scipy.ndimage.median_filter(
        values[positive], _LATEST, origin=_LATEST // 2, mode="nearest"
    )
    latest = positive.searchsorted(np.arange(len(values)), side="right") - 1
    return np.asarray(_FLOOR * usual[np.maximum(latest, 0)])


def transform(values: Floats, power: float, floor: Floats | float) -> Floats:
    """Return the logarithm for a ``power`` of 0, and else values to that power, over it."""
    if power == 1:
        return values
    return np.log(np.maximum(values, floor)) if power == 0 else values.clip(0) ** power / power


def invert(values: Floats, power: float) -> Floats:
    if power == 1:
        return values
    if power == 0:
        return np.asarray(np.exp(values.clip(max=100)))
    return np.asarray((values.clip(0) * power) ** (1 / power))
