"""Give a forecast its bands, widened or narrowed by how often the published ones have missed."""

from collections.abc import Callable

import numpy as np

from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.result import LEVELS, ProbabilisticForecast
from phasecast.models.forecast.uncertainty.bands import BAND_COVERAGE, Spread
from phasecast.models.history import History

Pair = tuple[float, float]

_MISSES_WANTED = np.array([1 - (LEVELS[-1] - LEVELS[0]), 1 - BAND_COVERAGE])
_STEPS = np.array([0.04, 0.04])
_LOG_RANGE = (-0.25, 0.7)
# A period this many widths outside the band shows a change of level, and not that bands are narrow.
_HOPELESS = 1.5


def calibrated(
    model: str,
    forecast: Floats,
    spread: Callable[[Floats], Spread],
    units: Pair,
    limits: Pair,
    history: History,
    state: State,
) -> tuple[State, ProbabilisticForecast]:
    """Return what to add to the next ``state``, and a point forecast with its calibrated bands.

    Args:
        spread: Is given the factors to widen by.
    """
    widening = recalibrate(history, part("calibration", state))
    result = in_units(model, forecast, spread(widening), units, limits)
    bounds = [result.band_low, result.quantiles[0], result.quantiles[-1], result.band_high]
    memory = {"period": np.array([history.origin]), "bounds": np.array([b[0] for b in bounds])}
    return nest("calibration", {**memory, "widening": widening}), result


def recalibrate(history: History, memory: State) -> Floats:
    """Return factors for the quantiles and the whole-curve band, in light of the last ones issued.

    Each period's misses move the factors' logarithms, as in adaptive conformal inference, so
    they come to rest only where the bands miss as often as they claim to.
    """
    if not memory or memory["period"][0] > history.origin:
        return np.ones(2)
    widening, row = memory["widening"], int(memory["period"][0]) - history.start
    if not 0 <= row < len(history.values):
        return widening
    actual, (band_low, low, high, band_high) = history.values[row], memory["bounds"]
    # A reading on a bound without width, such as solar at night, says nothing about widths.
    judged = np.isfinite(actual) & (high - low > 0.01 * (high - low).sum() / len(high))
    if not judged.any():
        return widening
    beyond = np.maximum(band_low - actual, actual - band_high)[judged].clip(0)
    if beyond.sum() > _HOPELESS * (high - low)[judged].sum():
        return widening
    outside = ((actual < low) | (actual > high))[judged].mean()
    escaped = ((actual < band_low) | (actual > band_high))[judged].any()
    moved = np.log(widening) + _STEPS * (np.array([outside, escaped]) - _MISSES_WANTED)
    return np.asarray(np.exp(np.clip(moved, *_LOG_RANGE)))


def in_units(
    model: str, forecast: Floats, spread: Spread, units: Pair, limits: Pair
) -> ProbabilisticForecast:
    """Add the spread to the forecast, and take both to the series' ``units``: centre and scale."""

    def convert(offsets: Floats | float) -> Floats:
        values = forecast + offsets
        values *= units[1]
        values += units[0]
        return values.clip(*limits, out=values)

    low, high = convert(spread.band)
    quantiles, paths = convert(spread.quantiles), convert(spread.paths)
    return ProbabilisticForecast(model, convert(0), quantiles, low, high, paths)
