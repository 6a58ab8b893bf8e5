"""Give a forecast its bands, widened or narrowed by how often the published ones have missed."""

import math
from collections.abc import Callable

import numpy as np

from phasecast.models.arrays import Floats, Singles, State, nest, part
from phasecast.models.compiled import strict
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
    bounds = (
        result.band_low[0],
        result.quantiles[0, 0],
        result.quantiles[-1, 0],
        result.band_high[0],
    )
    return nest("calibration", issued(history.origin, np.array(bounds), widening)), result


def issued(period: int, bounds: Floats, widening: Floats) -> State:
    """Return the memory of a period's ``bounds``: the band's and the outer quantiles, rising."""
    # As shares of their range they fit in single precision, which halves what is written.
    lowest = bounds.min()
    offsets = bounds - lowest
    span = offsets.max() or 1.0
    shares, units = (offsets / span).astype(np.float32), np.array([lowest, span])
    return {"period": np.array([period]), "bounds": shares, "units": units, "widening": widening}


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
    actual, bounds = np.array(history.values[row], np.float64), memory["bounds"].copy()
    return _moved(widening.copy(), actual, bounds, *memory["units"].tolist())


@strict
def _moved(widening: Floats, actual: Floats, bounds: Singles, lowest: float, span: float) -> Floats:
    """Move ``widening`` in place by how the readings fell, and return it."""
    n_points, total = len(actual), 0.0
    for t in range(n_points):
        total += float(bounds[2, t]) - float(bounds[1, t])
    judged, outside, beyond, widths, rounded = 0, 0, 0.0, 0.0, np.empty(1, np.float32)
    for t in range(n_points):
        low, high = float(bounds[1, t]), float(bounds[2, t])
        # A reading on a bound without width, such as solar at night, says nothing about widths.
        if math.isfinite(actual[t]) and high - low > 0.01 * total / n_points:
            # Rounded as the bounds were, so that a reading on one stays on it.
            rounded[0] = min(max(actual[t] - lowest, -FARTHEST * span), FARTHEST * span) / span
            value = float(rounded[0])
            beyond += max(max(float(bounds[0, t]) - value, value - float(bounds[3, t])), 0.0)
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
    base = np.array(forecast, np.float64, order="C").ravel()
    numbers = [float(number) for number in (*units, *limits)]

    def convert(offsets: Floats) -> Floats:
        rows = np.ascontiguousarray(offsets, np.float64).reshape(-1, len(base))
        return _convert(base, rows, *numbers).reshape(offsets.shape)

    low, high = convert(spread.band)
    middle, quantiles = convert(np.zeros(forecast.shape)), convert(spread.quantiles)
    paths = convert(spread.paths)
    if spread.draws is not None:
        paths = paths.take(spread.draws, axis=0)
    return ProbabilisticForecast(model, middle, quantiles, low, high, paths)


@strict
def _convert(
    forecast: Floats, offsets: Floats, centre: float, scale: float, least: float, most: float
) -> Floats:
    values = np.empty(offsets.shape)
    for row in range(len(offsets)):
        for t in range(len(forecast)):
            value = (forecast[t] + offsets[row, t]) * scale + centre
            value = least if value < least else value
            values[row, t] = most if value > most else value
    return values
