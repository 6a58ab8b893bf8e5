"""Put out-of-sample errors on one scale, by how they have grown with the forecasts' amplitudes.

Curves have shape (horizon, n_points, n_origins), and figures for each (horizon, n_origins).
"""

import math
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Singles
from phasecast.models.compiled import inner, strict

# Errors grow with this power of a curve's amplitude, until they show another.
_POWER, _POWER_STRENGTH = 0.5, 2.0
# One outlying period must not widen the next weeks' bands. This is in typical errors.
_LARGEST_USUAL = 2.0
TINY = 1e-12


class Scaled(NamedTuple):
    """Forecasts and errors, ready to be averaged over the origins.

    Attributes:
        centred: The forecasts about the present one's level, so that single precision holds after
            a change of unit. ``squares`` are their sums of squares.
        scales: Of each forecast's errors, as a multiple of the present one's.
        absolute: The errors on the present scale, 0 where unknown. One more lead comes last: each
            nearest forecast's distance from the curve before it.
        typical: The upper quartile of each lead's mean errors on that scale.
    """

    centred: Singles
    squares: Floats
    amplitudes: Floats
    scales: Floats
    absolute: Singles
    typical: Floats


def on_one_scale(forecasts: Floats, errors: Singles, counts: Floats, totals: Floats) -> Scaled:
    """``counts`` and ``totals`` are of each curve's known errors. Every lead must have several."""
    centred, squares, amplitudes, scales, means = _describe(forecasts, counts, totals)
    absolute, typical = _scaled_errors(forecasts, errors, scales, means, np.sort(means))
    return Scaled(centred, squares, amplitudes, scales, absolute, typical)


@strict
def _describe(
    forecasts: Floats, counts: Floats, totals: Floats
) -> tuple[Singles, Floats, Floats, Floats, Floats]:
    """Return the first four of ``Scaled``, and each curve's mean error: infinite if unknown."""
    horizon, n_points, n = forecasts.shape
    level, least = 0.0, math.inf
    for t in range(n_points):
        level += forecasts[0, t, n - 1] / n_points
    for i in range(n):
        least = min(least, totals[0, i] / counts[0, i]) if counts[0, i] else least
    centred, squares = np.empty(forecasts.shape, np.float32), np.zeros((horizon, n))
    sums, amplitudes, means = np.zeros((horizon, n)), np.empty((horizon, n)), np.empty((horizon, n))
    for lead in range(horizon):
        for t in range(n_points):
            for i in range(n):
                centred[lead, t, i] = forecasts[lead, t, i] - level
            for i in range(n):
                value = np.float64(centred[lead, t, i])
                sums[lead, i] += value
                squares[lead, i] += value * value
        for i in range(n):
            variance = (squares[lead, i] - sums[lead, i] * sums[lead, i] / n_points) / n_points
            amplitudes[lead, i] = math.sqrt(max(variance, 0.0)) + least + TINY
    scales = _scales(amplitudes, counts[0], totals[0])
    for lead in range(horizon):
        for i in range(n):
            count = counts[lead, i]
            means[lead, i] = totals[lead, i] / count / scales[lead, i] if count else math.inf
    return centred, squares, amplitudes, scales, means


@inner
def _scales(amplitudes: Floats, counts: Floats, totals: Floats) -> Floats:
    """Return how errors grow with the forecasts' amplitudes, by the power that has fitted them.

    After a change of unit that power is 1, so the errors from before it are converted.

    Args:
        counts: With ``totals``, of the errors one period ahead.
    """
    horizon, n = amplitudes.shape
    logs, mean, seen, lowest, highest = np.empty(n), 0.0, 0, math.inf, -math.inf
    for i in range(n):
        logs[i] = math.log(amplitudes[0, i])
        if counts[i]:
            mean, seen = mean + logs[i], seen + 1
            lowest, highest = min(lowest, logs[i]), max(highest, logs[i])
    product, square = _POWER_STRENGTH * _POWER, _POWER_STRENGTH
    for i in range(n):
        if counts[i]:
            offset = logs[i] - mean / seen
            product += offset * math.log(totals[i] / counts[i] + 1e-3 * amplitudes[0, i])
            square += offset * offset
    excess, scales = min(max(product / square, 0.0), 1.0) - 1, np.empty((horizon, n))
    # Far beyond the amplitudes that have been scored, only a change of scale is likely.
    present = logs[n - 1] + excess * min(max(logs[n - 1], lowest - 1), highest + 1)
    for lead in range(horizon):
        for i in range(n):
            log = math.log(amplitudes[lead, i])
            scales[lead, i] = math.exp(
                log + excess * min(max(log, lowest - 1), highest + 1) - present
            )
    return scales


@strict
def _scaled_errors(
    forecasts: Floats, errors: Singles, scales: Floats, means: Floats, ordered: Floats
) -> tuple[Singles, Floats]:
    """Return the last two of ``Scaled``. ``ordered`` is ``means``, sorted."""
    horizon, n_points, n = errors.shape
    absolute = np.empty((horizon + 1, n_points, n), np.float32)
    typical, factors = np.empty(horizon), np.empty(n)
    for lead in range(horizon):
        seen = n
        while ordered[lead, seen - 1] == math.inf:
            seen -= 1
        rank = 0.75 * (seen + 1) - 1
        low, high = ordered[lead, int(rank)], ordered[lead, int(rank) + 1]
        typical[lead] = low + (rank - int(rank)) * (high - low) + TINY
        for i in range(n):
            kept = min(1.0, _LARGEST_USUAL * typical[lead] / (means[lead, i] + TINY))
            factors[i] = kept / scales[lead, i]
        for t in range(n_points):
            for i in range(n):
                size = abs(float(errors[lead, t, i]))
                absolute[lead, t, i] = (size if size < math.inf else 0.0) * factors[i]
    for t in range(n_points):
        absolute[horizon, t, 0] = 0.0
        for i in range(n - 1):
            error = float(errors[0, t, i])
            last = forecasts[0, t, i] + (error if abs(error) < math.inf else 0.0)
            absolute[horizon, t, i + 1] = abs(forecasts[0, t, i + 1] - last) / scales[0, i + 1]
    return absolute, typical
