"""Give a forecast its bands, widened or narrowed by how often the published ones have missed."""

import math
from collections.abc import Callable

import numpy as np

from phasecast.models.arrays import Floats, Singles, State, nest, part
from phasecast.models.compiled import inner, strict
from phasecast.models.forecast.result import LEVELS, ProbabilisticForecast
from phasecast.models.forecast.training_data import FARTHEST
from phasecast.models.forecast.uncertainty.bands import BAND_COVERAGE, Spread
from phasecast.models.history import History

Pair = tuple[float, float]

_MISSES_WANTED = 1 - (LEVELS[-1] - LEVELS[0]), 1 - BAND_COVERAGE
_STEP = 0.04
_LEAST_LOG, _MOST_LOG = -0.25, 0.7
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
    memory = issued(history.origin, result.quantiles, result.band_low, result.band_high, widening)
    return nest("calibration", memory), result


def issued(period: int, quantiles: Floats, low: Floats, high: Floats, widening: Floats) -> State:
    """Return the memory of the first period's bounds: the band's and the outer quantiles."""
    bounds, units = _bounds(quantiles, low, high)
    return {"period": np.array([period]), "bounds": bounds, "units": units, "widening": widening}


@strict
def _bounds(quantiles: Floats, low: Floats, high: Floats) -> tuple[Singles, Floats]:
    """Return them as shares of their range, which single precision holds, and that range."""
    bounds, units = np.empty((4, low.shape[1]), np.float32), np.empty(2)
    lowest, highest = math.inf, -math.inf
    for t in range(low.shape[1]):
        lowest, highest = min(lowest, low[0, t]), max(highest, high[0, t])
    units[0], units[1] = lowest, highest - lowest if highest > lowest else 1.0
    for t in range(low.shape[1]):
        for k, bound in enumerate((low[0, t], quantiles[0, 0, t], quantiles[-1, 0, t], high[0, t])):
            bounds[k, t] = (bound - lowest) / units[1]
    return bounds, units


def recalibrate(history: History, memory: State) -> Floats:
    """Return factors for the quantiles and the whole-curve band, in light of the last ones issued.

    Each period's misses move the factors' logarithms, as in adaptive conformal inference, so
    they come to rest only where the bands miss as often as they claim to.
    """
    if not memory or memory["period"][0] > history.origin:
        return np.ones(2)
    widening, row = memory["widening"], int(memory["period"][0]) - history.start
    # A regression's memory outlives an upgrade, and may have its bounds in an earlier form.
    if not 0 <= row < len(history.values) or "units" not in memory:
        return widening
    actual, bounds = np.array(history.values[row], np.float64), memory["bounds"].copy()
    return _moved(widening.copy(), actual, bounds, *memory["units"].tolist())


@strict
def _moved(widening: Floats, actual: Floats, bounds: Singles, lowest: float, span: float) -> Floats:
    """Move ``widening`` in place by how the readings fell, and return it."""
    n_points, total = len(actual), 0.0
    for t in range(n_points):
        total += np.float64(bounds[2, t]) - np.float64(bounds[1, t])
    judged, outside, beyond, widths, rounded = 0, 0, 0.0, 0.0, np.empty(1, np.float32)
    for t in range(n_points):
        low, high = np.float64(bounds[1, t]), np.float64(bounds[2, t])
        # A reading on a bound without width, such as solar at night, says nothing about widths.
        if math.isfinite(actual[t]) and high - low > 0.01 * total / n_points:
            # Rounded as the bounds were, so that a reading on one stays on it.
            rounded[0] = min(max(actual[t] - lowest, -FARTHEST * span), FARTHEST * span) / span
            value = np.float64(rounded[0])
            beyond += max(
                max(np.float64(bounds[0, t]) - value, value - np.float64(bounds[3, t])), 0.0
            )
            judged, widths = judged + 1, widths + (high - low)
            outside += 0 if low <= value <= high else 1
    if judged and beyond <= _HOPELESS * widths:
        for k, missed in enumerate((outside / judged, 1.0 if beyond else 0.0)):
            moved = math.log(widening[k]) + _STEP * (missed - _MISSES_WANTED[k])
            widening[k] = math.exp(min(max(moved, _LEAST_LOG), _MOST_LOG))
    return widening


def in_units(
    model: str, forecast: Floats, spread: Spread, units: Pair, limits: Pair
) -> ProbabilisticForecast:
    """Add the spread to the forecast, and take both to the series' ``units``: centre and scale."""
    given = forecast, spread.quantiles, spread.band, spread.paths
    middle, quantiles, band, paths = (np.ascontiguousarray(each, np.float64) for each in given)
    numbers = float(units[0]), float(units[1]), float(limits[0]), float(limits[1])
    middle, quantiles, band, paths = _convert(middle, quantiles, band, paths, numbers)
    return ProbabilisticForecast(model, middle[0], quantiles, band[0], band[1], paths)


@strict
def _convert(
    forecast: Floats,
    quantiles: Floats,
    band: Floats,
    paths: Floats,
    numbers: tuple[float, float, float, float],
) -> tuple[Floats, Floats, Floats, Floats]:
    """``numbers`` are the centre, the scale and the two limits."""
    none = np.zeros((1, len(forecast), forecast.shape[1]))
    return (
        _added(forecast, none, numbers),
        _added(forecast, quantiles, numbers),
        _added(forecast, band, numbers),
        _added(forecast, paths, numbers),
    )


@inner
def _added(forecast: Floats, offsets: Floats, numbers: tuple[float, float, float, float]) -> Floats:
    centre, scale, least, most = numbers
    values, middle = np.empty(offsets.shape), forecast.ravel()
    for row in range(len(offsets)):
        own, found = offsets[row].ravel(), values[row].ravel()
        for t in range(len(middle)):
            value = (middle[t] + own[t]) * scale + centre
            value = least if value < least else value
            found[t] = most if value > most else value
    return values
