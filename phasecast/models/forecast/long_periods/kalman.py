"""A robust Kalman filter for a structural model: level, slope, a deviation, and regressors.

reading = level + deviation + regressors · coefficients + noise. The deviation is an AR(1). See
Harvey (1989) for the model, and West and Harrison (1997, chapter 11) for raising a state's variance
when the errors show that it has changed.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import compiled

# The leading states. The coefficients follow, and the weekdays' are the first of those.
LEVEL, SLOPE, DEVIATION, COEFFICIENTS = 0, 1, 2, 3
# Against a noise near 1. Beyond this, rounding would make variances negative.
LARGEST_VARIANCE = 1e11
# In standard deviations: where an error starts to count for less, and the most that it shows.
_HUBER, _CUT = 1.5, 3.0
# A state has moved if the running mean of its errors, at this rate, passes this bar.
_LEVEL_RATE, _LEVEL_BAR = 0.2, 1.8
_WEEKDAY_RATE, _WEEKDAY_BAR = 0.5, 2.0
# A level seldom jumps alone. For some months these variances are added to it, to the slope and to
# the weekdays, in proportion to a measure of the break that fades at the last rate.
_LEVEL_AFTER, _SLOPE_AFTER, _WEEKDAY_AFTER, _AFTERMATH_KEPT = 1.5, 5e-5, 0.2, 0.99
_SIZE_RATE = 0.012
# The running mean of the squared bias, at this rate, stays under this much while the level is calm.
_UNREST_RATE, _CALM = 0.03, 0.2
# What a filter has seen of its errors, before the first: their usual variance, their number, their
# bias, the aftermath of a break, the unrest, and each weekday's bias.
NO_ERRORS = (1.0, *[0.0] * 11)


@compiled
def run_filter(
    values: Floats,
    regressors: Floats,
    weekday: Integers,
    state: Floats,
    covariance: Floats,
    errors: Floats,
    shocks: Floats,
    damping: float,
    persistence: float,
    noise: Floats,
    breaks: bool,
    volatility: float,
    origins: Integers,
) -> Floats:
    """Return the state before each of the rising ``origins``.

    Args:
        values: NaN where nothing was read.
        weekday: Each step's, or −1 where a weekday's effect is not to be judged.
        state: With ``covariance`` and ``errors`` (see ``NO_ERRORS``), where the filter starts. They
            are left as they are at the last origin, so that another call can go on from there.
        shocks: What each state's variance gains with each step.
        damping: The share of the slope that a step keeps; ``persistence`` is the deviation's.
        noise: Its variance at each step.
        breaks: Whether the level and the weekdays may jump.
        volatility: How much variance the level gains while the errors keep leaning one way.
    """
    size = len(state)
    states = np.zeros((len(origins), size))
    loading, gain = np.zeros(size), np.zeros(size)
    loading[LEVEL] = loading[DEVIATION] = 1.0
    usual, seen, bias, aftermath, unrest = errors[:5]
    biases, saved = errors[5:], 0
    for at in range(origins[-1] + 1):
        if at == origins[saved]:
            states[saved] = state
            saved += 1
            if saved == len(origins):
                break
        if not math.isnan(values[at]):
            if not seen:
                state[LEVEL] = values[at]
            seen += 1
            surprise, variance = values[at], noise[at]
            gain[:] = 0.0
            for k in range(size):
                if k >= COEFFICIENTS:
                    loading[k] = regressors[at, k - COEFFICIENTS]
                surprise -= loading[k] * state[k]
                for j in range(size):
                    gain[j] += loading[k] * covariance[k, j]
            for k in range(size):
                variance += loading[k] * gain[k]
            score = surprise / math.sqrt(variance * usual)
            cut = min(max(score, -_CUT), _CUT)
            # Errors that lean one way, day after day or on one weekday, show a state that moved.
            bias += _LEVEL_RATE * (cut - bias)
            unrest += _UNREST_RATE * (bias**2 - unrest)
            moved, day, excess = 0, weekday[at], (abs(bias) - _LEVEL_BAR) * (bias * cut > 0)
            if day >= 0:
                biases[day] += _WEEKDAY_RATE * (cut - bias - biases[day])
                if excess <= 0 and biases[day] * cut > 0:
                    moved, excess = COEFFICIENTS + day, abs(biases[day]) - _WEEKDAY_BAR
            if breaks and excess > 0:
                added = min(excess * surprise**2 / usual, LARGEST_VARIANCE)
                covariance[moved, moved] += added
                gain[moved] += added
                variance += added
                aftermath = max(aftermath, excess * (moved == LEVEL))
            usual += max(_SIZE_RATE, 1 / (seen + 5)) * usual * (cut**2 - 1) + 1e-12
            # Huber's weights: an outlier counts as a reading with that much more noise.
            variance *= max(1.0, abs(surprise) / math.sqrt(variance * usual) / _HUBER)
            for k in range(size):
                share = gain[k] / variance
                state[k] += share * surprise
                for j in range(size):
                    covariance[k, j] -= share * gain[j]

        covariance[LEVEL, LEVEL] += _LEVEL_AFTER * aftermath + volatility * max(unrest - _CALM, 0)
        covariance[SLOPE, SLOPE] += _SLOPE_AFTER * aftermath
        if weekday[at] >= 0:
            for k in range(COEFFICIENTS, COEFFICIENTS + 7):
                covariance[k, k] += _WEEKDAY_AFTER * aftermath
        aftermath *= _AFTERMATH_KEPT
        state[LEVEL] += state[SLOPE]
        state[SLOPE] *= damping
        state[DEVIATION] *= persistence
        for j in range(size):
            covariance[LEVEL, j] += covariance[SLOPE, j]
            covariance[SLOPE, j] *= damping
            covariance[DEVIATION, j] *= persistence
        for k in range(size):
            covariance[k, LEVEL] += covariance[k, SLOPE]
            covariance[k, SLOPE] *= damping
            covariance[k, DEVIATION] *= persistence
            covariance[k, k] += shocks[k]
    errors[:5] = usual, seen, bias, aftermath, unrest
    return states


@compiled
def project(
    states: Floats,
    regressors: Floats,
    damping: float,
    persistence: float,
    origins: Integers,
    steps: int,
) -> Floats:
    """Return so many ``steps`` from each origin. Beyond the regressors, their last row holds."""
    forecasts = np.empty((len(origins), steps))
    for row in range(len(origins)):
        state = states[row]
        level, slope, deviation = state[LEVEL], state[SLOPE], state[DEVIATION]
        for ahead in range(steps):
            value, own = (
                level + deviation,
                regressors[min(origins[row] + ahead, len(regressors) - 1)],
            )
            for k in range(len(own)):
                value += state[COEFFICIENTS + k] * own[k]
            forecasts[row, ahead] = value
            level, slope, deviation = level + slope, slope * damping, deviation * persistence
    return forecasts
