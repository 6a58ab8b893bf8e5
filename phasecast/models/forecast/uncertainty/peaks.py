"""Raise a day's peak where a smooth forecast keeps falling short of it.

Under broken cloud, rooftop solar nears its clear-sky output at some moment of most days. No one
time of day can expect that, so the best pointwise forecast has too low a peak.
"""

import numpy as np

from phasecast.models.arrays import Floats, Mask
from phasecast.models.forecast.long_periods.peaks import near_peak
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.robust import median

_FEWEST_DAYS = 21
_RECENT_DAYS = 7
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
    forecasts, errors, highest = log.by_lead
    curves = forecasts[0] + errors[0]
    peaks, actual = highest[0], curves.max(axis=0)
    changes = actual[7:] - actual[:-7]
    week_before = np.isfinite(changes).nonzero()[0]
    if len(rows := week_before + 7) < _FEWEST_DAYS:
        return 0.0
    misses = (actual - peaks)[rows]
    own, naive = np.abs(misses).sum(), np.abs(changes[week_before]).sum()
    if own <= _NEEDED_FROM * naive:
        return 0.0
    shortfall = float(median(misses))
    at_peak_time = curves[log.ticks[rows, 0].argmax(axis=1), rows]
    if np.count_nonzero(at_peak_time >= peaks[rows] + shortfall) / len(rows) < _REACHED:
        return 0.0
    # Two guesses at a peak: the forecast's plus its usual shortfall, and the latest days' median.
    latest = median(
        actual[rows][np.arange(_RECENT_DAYS)[:, None] + np.arange(len(rows) - _RECENT_DAYS + 1)]
    )
    guessed = (peaks[rows] + shortfall)[_RECENT_DAYS:]
    mixes = np.linspace(0, 1, 5)[:, None]
    losses = np.abs(guessed + mixes * (latest[:-1] - guessed) - actual[rows[_RECENT_DAYS:]]).mean(
        axis=1
    )
    if losses.min() > _NEEDED_IN_FULL * own / len(rows):
        return 0.0
    heights = shortfall + mixes[losses.argmin()] * (latest[-1] - present.max(axis=1) - shortfall)
    if read is not None and read[present[0].argmax()]:
        heights[0] = 0
    share = min((own / (naive + 1e-30) - _NEEDED_FROM) / (_NEEDED_IN_FULL - _NEEDED_FROM), 1)
    return np.asarray(share * heights.clip(0)[:, None] * near_peak(present))
