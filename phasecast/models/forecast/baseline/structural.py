"""Weeks, months and years as one long sequence: level, trend, cycles and weekdays.

Such curves are few, and a month's tenth day is a different weekday each time, so the curves
teach less than their readings do one by one. A bank of Kalman filters reads them so, each
with its own idea of how fast things change, and those that have forecast best are averaged.
"""

import itertools
import math

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import compiled

_YEAR_HARMONICS = 6
_MONTH_HARMONICS = 4
_WEEKS_IN_A_YEAR = 365.2425 / 7
# The leading states. The rest are coefficients of the calendar.
_LEVEL, _SLOPE, _SWING, _CALENDAR = 0, 1, 2, 3
# A surprise beyond this many standard deviations is cut; this many in a row are a level shift.
_CLIP = 4.0
_SHIFT_RUN = 3
_LOSS_HALF_LIFE_YEARS = 8.0
# A filter loses this much log-weight for a year in which it erred by the mean error more.
_SHARPNESS = 3.0
# The filters are every combination of these. Variances are per year, relative to the noise.
# The level's variance, the slope's, and the share of the slope that fades in a year.
_TRENDS = ((0.1, 0.0, 0.0), (1.0, 0.01, 0.0), (10.0, 0.3, 0.0), (30.0, 10.0, 0.4))
_CALENDAR_DRIFTS = (0.03, 1.0)
# The share of a swing that lasts into the next reading, and the variance of what does not last.
_SWINGS = ((0.5, 0.1), (0.85, 0.05))
# The rest of the change between readings is taken to be the calendar's doing.
_NOISE_SHARE = 0.3


def forecast_sequence(
    values: Floats,
    read: Mask,
    *,
    start: int,
    season: int,
    weekday: Integers,
    special: Mask,
    horizon: int,
    known: int,
) -> Floats:
    """Return the forecasts from every origin, shape (n_periods + 1, horizon, n_points).

    Args:
        values: Shape (n_periods, n_points), with a spread near 1. A point spans a day or more.
        weekday: With ``special``, as in ``History``.
        known: The noise's size is taken from this many leading periods.
    """
    n_periods, n_points = values.shape
    calendar, prior = _calendar(start, season, weekday, special)
    steps = np.abs(np.diff(values[:known].ravel()))
    noise = float(np.mean(np.minimum(steps, np.quantile(steps, 0.95)))) ** 2 * _NOISE_SHARE + 1e-10
    sequence = np.where(read, values, np.nan).ravel()
    per_year = season * n_points

    settings = list(itertools.product(_TRENDS, _CALENDAR_DRIFTS, _SWINGS))
    bank = np.empty((len(settings), n_periods + 1, horizon, n_points))
    for forecasts, (trend, drift, (memory, jitter)) in zip(bank, settings, strict=True):
        level, slope, fading = trend
        yearly = [level, slope / per_year**2, per_year, *(drift * prior / prior.max())]
        spread = np.array([10.0, 0.3 / per_year**2 * (slope > 0), noise, *prior])
        shocks, damping = noise * np.array(yearly) / per_year, 1 - fading / per_year
        _filter(sequence, calendar, spread, shocks, damping, memory, noise * jitter, forecasts)

    losses = np.sqrt(np.mean(np.where(read, bank[:, :-1, 0] - values, 0) ** 2, axis=2))
    relative = losses / (losses.mean(axis=0) + 1e-12)
    ages = np.arange(n_periods + 1)[:, None] - np.arange(n_periods)
    recency = np.where(ages > 0, 0.5 ** (ages / (season * _LOSS_HALF_LIFE_YEARS)), 0)
    regret = relative @ recency.T
    weights = np.exp(-_SHARPNESS / math.sqrt(season) * (regret - regret.min(axis=0)))
    return np.asarray(np.einsum("ko,kohp->ohp", weights / weights.sum(axis=0), bank))


def _calendar(start: int, season: int, weekday: Integers, special: Mask) -> tuple[Floats, Floats]:
    """Return a row of regressors for each point, and each one's prior variance."""
    n_points = weekday.shape[1]
    periods = start + np.arange(weekday.size) / n_points
    year = _WEEKS_IN_A_YEAR if season == 52 else season
    waves = [(k / year, 1 / k**2) for k in range(1, _YEAR_HARMONICS + 1)][: season * n_points // 2]
    if season == 12:
        waves += [(k, 0.02) for k in range(1, _MONTH_HARMONICS + 1)][: n_points // 2]
    columns = [
        (wave(2 * np.pi * (frequency * periods % 1)), variance)
        for frequency, variance in waves
        for wave in (np.cos, np.sin)
    ]
    if (weekday >= 0).all():
        columns += [(weekday.ravel() == day, 0.3) for day in range(7)]
    columns.append((special.ravel(), 0.3))
    regressors, variances = zip(*columns, strict=True)
    return np.column_stack(regressors).astype(np.float64), np.array(variances)


@compiled
def _filter(
    sequence: Floats,
    calendar: Floats,
    spread: Floats,
    shocks: Floats,
    damping: float,
    memory: float,
    jitter: float,
    forecasts: Floats,
) -> None:
    """Run one filter: reading = level + swing + calendar · coefficients + jitter.

    Args:
        spread: Each state's variance at first. ``shocks`` is what it gains with each step.
        damping: The share of the slope that a step keeps; ``memory`` is that of the swing.
    """
    size, n_points = len(spread), forecasts.shape[2]
    state, covariance = np.zeros(size), np.diag(spread)
    loading, gain = np.zeros(size), np.zeros(size)
    loading[_LEVEL] = loading[_SWING] = 1.0
    run, usual = 0, 1.0
    for at in range(len(sequence) + 1):
        if at % n_points == 0:
            level, slope, swing = state[_LEVEL], state[_SLOPE], state[_SWING]
            for ahead in range(forecasts.shape[1] * n_points):
                value = level + swing
                for k in range(_CALENDAR, size):
                    value += state[k] * calendar[at + ahead, k - _CALENDAR]
                forecasts[at // n_points, ahead // n_points, ahead % n_points] = value
                level, slope, swing = level + slope, slope * damping, swing * memory
        if at == len(sequence):
            break

        if not math.isnan(sequence[at]):
            gain[:] = 0.0
            surprise, variance = sequence[at], jitter
            for k in range(size):
                if k >= _CALENDAR:
                    loading[k] = calendar[at, k - _CALENDAR]
                surprise -= loading[k] * state[k]
                for j in range(size):
                    gain[j] += loading[k] * covariance[k, j]
            for k in range(size):
                variance += loading[k] * gain[k]
            limit = _CLIP * math.sqrt(variance * usual)
            side = int(surprise > limit) - int(surprise < -limit)
            run = run + side if side * run > 0 else side
            if abs(run) >= _SHIFT_RUN:
                state[_LEVEL] += surprise
                run = 0
            else:
                surprise = min(max(surprise, -limit), limit)
                usual += 0.01 * (surprise**2 / variance + 1e-3 - usual)
                for k in range(size):
                    share = gain[k] / variance
                    state[k] += share * surprise
                    for j in range(size):
                        covariance[k, j] -= share * gain[j]

        state[_LEVEL] += state[_SLOPE]
        state[_SLOPE] *= damping
        state[_SWING] *= memory
        for j in range(size):
            covariance[_LEVEL, j] += covariance[_SLOPE, j]
            covariance[_SLOPE, j] *= damping
            covariance[_SWING, j] *= memory
        for k in range(size):
            covariance[k, _LEVEL] += covariance[k, _SLOPE]
            covariance[k, _SLOPE] *= damping
            covariance[k, _SWING] *= memory
            covariance[k, k] += shocks[k]
