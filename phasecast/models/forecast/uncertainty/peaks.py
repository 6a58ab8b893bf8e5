"""Raise a day's peak where a smooth forecast keeps falling short of it.

Under broken cloud, rooftop solar nears its clear-sky output at some moment of most days. No one
time of day can expect that, so the best pointwise forecast has too low a peak.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.compiled import inner, strict
from phasecast.models.forecast.long_periods.peaks import near_peak
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog

_FEWEST_DAYS = 21
_RECENT_DAYS = 7
_MIXES = (0.0, 0.25, 0.5, 0.75, 1.0)
# Peaks are raised from where their error is the first share of last week's peaks' error, and in
# full from the second. A higher peak costs a little at the points around it.
_NEEDED_FROM, _NEEDED_IN_FULL = 0.8, 0.95
# The raised height must have been reached at the peak's own time on this share of days. The highest
# of many random spikes is not: to place one would be a mere guess.
_REACHED = 0.12


def peak_lift(log: ForecastLog, present: Floats, read: Mask | None = None) -> Floats | float:
    """Return what to add to the ``present`` forecast, shape (horizon, n_points).

    Args:
        read: The first period's points that have readings. A peak among them is not raised.
    """
    present = np.array(present, np.float64, order="C")
    heights = _heights(*log.by_lead, log.rows, log.past.curves, present)
    if not len(heights):
        return 0.0
    if read is not None and read[present[0].argmax()]:
        heights[0] = 0
    return np.asarray(heights[:, None] * near_peak(present))


@strict
def _heights(
    forecasts: Floats,
    errors: Singles,
    peaks: Floats,
    rows: Integers,
    curves: Floats,
    present: Floats,
) -> Floats:
    """Return how far to raise each peak of ``present``; nothing if peaks are best left alone.

    Args:
        forecasts: With ``errors`` and ``peaks``, the ``Comparison`` at ``rows`` of ``curves``.
    """
    days, actual, naive = _judged_days(errors[0], rows, curves)
    count, misses, own = len(days), np.empty(len(days)), 0.0
    for k in range(count):
        misses[k] = actual[k] - peaks[0, days[k]]
        own += abs(misses[k])
    if count < _FEWEST_DAYS or own <= _NEEDED_FROM * naive:
        return np.empty(0)
    shortfall, reached, guessed = _median(misses, np.empty(count)), 0, np.empty(count)
    for k in range(count):
        day, time = days[k], 0
        for t in range(curves.shape[1]):
            time = t if forecasts[0, t, day] > forecasts[0, time, day] else time
        guessed[k] = peaks[0, day] + shortfall
        reached += 1 if curves[rows[day], time] >= guessed[k] else 0
    mix, loss, latest = _best_mix(guessed, actual)
    if reached / count < _REACHED or loss > _NEEDED_IN_FULL * own / count:
        return np.empty(0)
    share = min((own / (naive + 1e-30) - _NEEDED_FROM) / (_NEEDED_IN_FULL - _NEEDED_FROM), 1.0)
    heights = np.empty(len(present))
    for lead in range(len(present)):
        highest = -math.inf
        for t in range(present.shape[1]):
            highest = max(highest, present[lead, t])
        heights[lead] = share * max(shortfall + mix * (latest - highest - shortfall), 0.0)
    return heights


@inner
def _judged_days(errors: Singles, rows: Integers, curves: Floats) -> tuple[Integers, Floats, float]:
    """Return the origins that were read in full, as was the seventh before, and their peaks.

    The third is the total error of those earlier peaks, taken as forecasts.
    """
    n_points, n = errors.shape
    days, actual, peaks, count, naive = np.empty(n, np.int64), np.empty(n), np.empty(n), 0, 0.0
    for day in range(n):
        highest = -math.inf
        for t in range(n_points):
            if math.isnan(errors[t, day]):
                highest = math.nan
                break
            highest = max(highest, curves[rows[day], t])
        peaks[day] = highest
        if day >= 7 and not math.isnan(highest - peaks[day - 7]):
            days[count], actual[count], count = day, highest, count + 1
            naive += abs(highest - peaks[day - 7])
    return days[:count], actual[:count], naive


@inner
def _best_mix(guessed: Floats, actual: Floats) -> tuple[float, float, float]:
    """Mix two guesses at a peak: the forecast's plus its shortfall, and the latest days' median.

    Returns:
        The median's share, the mix's mean error, and the median as it now is.
    """
    losses, room, count = np.zeros(len(_MIXES)), np.empty(_RECENT_DAYS), len(actual)
    for k in range(_RECENT_DAYS, count):
        latest = _median(actual[k - _RECENT_DAYS : k], room)
        for m in range(len(_MIXES)):
            losses[m] += abs(guessed[k] + _MIXES[m] * (latest - guessed[k]) - actual[k])
    best = 0
    for m in range(len(_MIXES)):
        best = m if losses[m] < losses[best] else best
    latest = _median(actual[count - _RECENT_DAYS :], room)
    return _MIXES[best], losses[best] / (count - _RECENT_DAYS), latest


@inner
def _median(values: Floats, ordered: Floats) -> float:
    for k in range(len(values)):
        place = k
        while place and ordered[place - 1] > values[k]:
            ordered[place], place = ordered[place - 1], place - 1
        ordered[place] = values[k]
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2
