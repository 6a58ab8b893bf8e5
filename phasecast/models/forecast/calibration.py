"""Widen or narrow a series' bands by how often the published ones have missed."""

import numpy as np

from phasecast.models.arrays import Floats, State
from phasecast.models.forecast.bands import BAND_COVERAGE
from phasecast.models.forecast.outlook import LEVELS, Outlook
from phasecast.models.history import History

_MISSES_WANTED = np.array([1 - (LEVELS[-1] - LEVELS[0]), 1 - BAND_COVERAGE])
_STEPS = np.array([0.06, 0.04])
_LOG_RANGE = (-0.25, 0.7)


def recalibrate(history: History, memory: State) -> Floats:
    """Return factors for the quantiles and the whole-curve band, in light of the last ones issued.

    Each period's misses move the factors' logarithms, as in adaptive conformal inference, so
    they come to rest only where the bands miss as often as they claim to.
    """
    if not memory:
        return np.ones(2)
    widening, row = memory["widening"], int(memory["period"][0]) - history.start
    if not 0 <= row < len(history.values):
        return widening
    actual, (band_low, low, high, band_high) = history.values[row], memory["bounds"]
    # A reading on a bound without width, such as solar at night, says nothing about widths.
    judged = np.isfinite(actual) & (high - low > 0.01 * (high - low).sum() / len(high))
    if not judged.any():
        return widening
    outside = ((actual < low) | (actual > high))[judged].mean()
    escaped = ((actual < band_low) | (actual > band_high))[judged].any()
    moved = np.log(widening) + _STEPS * (np.array([outside, escaped]) - _MISSES_WANTED)
    return np.asarray(np.exp(np.clip(moved, *_LOG_RANGE)))


def remember_bands(outlook: Outlook, origin: int, widening: Floats) -> State:
    """Return what ``recalibrate`` needs once the period at ``origin`` is complete."""
    bounds = [outlook.band_low, outlook.quantiles[0], outlook.quantiles[-1], outlook.band_high]
    return {
        "period": np.array([origin]),
        "widening": widening,
        "bounds": np.array([bound[0] for bound in bounds]),
    }
