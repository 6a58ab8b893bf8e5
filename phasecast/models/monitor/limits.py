"""What a step in each measure must reach, from the budget of false alerts and from the record."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.monitor.budget import (
    Sensitivity,
    critical_value,
    normal_deviate,
    student_quantile,
)
from phasecast.models.monitor.change import Aspect, Change
from phasecast.models.monitor.measures import SHAPE, TILT
from phasecast.models.monitor.paces import Pace

# For each column up to the first of the shape: its aspect, the correlation that a short record is
# assumed to have, and its share of the budget. The level has most, as it varies most by itself.
# The shares add up to more than 1, because few false delays reach the smallest change.
_COLUMNS = (
    (Aspect.LEVEL, 0.5, 0.9),
    (Aspect.LEVEL, 0.5, 0.1),
    (Aspect.TILT, 0.5, 0.0005),
    (Aspect.TIMING, 0.2, 0.01),
    (Aspect.TIMING, 0.2, 0.6),
    (Aspect.TIMING, 0.2, 0.005),
    (Aspect.TIMING, 0.2, 0.005),
    (Aspect.SHAPE, 0.4, 0.000002),
)
# The screen's sizes are rough, so it passes on what has this share of the smallest change.
_NEARLY = 0.7
# Trying every onset in every period gives no more false alerts than this many independent
# one-sided tests a period would. Found by simulation; benchmarks/alerts_simulated.py checks it.
_TESTS_A_PERIOD = 1.7
# The usual month or year is learnt from few, so their patterns are judged as if this often a year.
_FEWEST_TESTS = 200
# A brief window's limit is higher by this power of its brevity, as odd spells are mostly brief.
_HASTE = 0.7
# Long windows are for slow changes, which can wait for more evidence.
_PATIENCE = 1.35
# This tail of the record's scores is set against the normal law's. Over a year of days, chance
# alone takes it about this far beyond.
_TAIL, _BY_CHANCE = 0.025, 0.05
# Each change raises the limits by this share, which fades over this time. Those of another aspect
# or direction count for less.
_CAUTION, _UNREST_YEARS, _UNLIKE = 0.3, 0.5, 0.15
# Spells that soon pass are mostly dips: storms, closures and days off. So a fall's limit is
# higher by the first factor, and by up to the second if the record has outlying periods.
_DIPS = (1.1, 1.6)
# The mean of the smaller three quarters of a normal variable's sizes, and by what share the root
# mean square exceeds what they suggest where outlying periods are plain to see.
_NORMAL_INNER, _OUTLYING = 0.514, 0.1


def aspect_of(column: int) -> Aspect:
    return _COLUMNS[min(column, SHAPE)][0]


@lru_cache(maxsize=32)
def assumed_correlations(n_columns: int) -> Floats:
    return np.array([_COLUMNS[min(column, SHAPE)][1] for column in range(n_columns)])


def smallest(aspect: Aspect, wanted: Sensitivity) -> float:
    return {Aspect.TIMING: wanted.timing, Aspect.SHAPE: wanted.shape}.get(aspect, wanted.trend)


@lru_cache(maxsize=256)
def smallest_steps(
    n_columns: int, aspects: tuple[Aspect, ...], wanted: Sensitivity
) -> tuple[Floats, Floats]:
    """Return the smallest step to pass on in each column, and the least range to examine it for.

    Both are infinite for other aspects. The levels are always examined, as each one's limit
    depends on the other's noise.
    """
    own = [aspect_of(column) for column in range(n_columns)]
    steps = np.array([_NEARLY * smallest(one, wanted) if one in aspects else np.inf for one in own])
    return steps, np.where([one == Aspect.LEVEL and one in aspects for one in own], 0, steps)


def lowest_limit(pace: Pace, false_alerts: float) -> float:
    """Return a score below all ``normal_limits``."""
    return critical_value(false_alerts, _TESTS_A_PERIOD * pace.per_year)


@lru_cache(maxsize=4096)
def normal_limits(column: int, pace: Pace, false_alerts: float, degrees: float) -> Floats:
    """Return the score that each window must reach if the noise is normal."""
    budget = false_alerts * _COLUMNS[min(column, SHAPE)][2]
    tests = _TESTS_A_PERIOD * pace.per_year
    deviate = critical_value(budget, tests if column < TILT else max(tests, _FEWEST_TESTS))
    windows = np.array(pace.windows)
    factors = np.where(
        windows > pace.brief + 1, _PATIENCE, (pace.brief / windows).clip(1) ** _HASTE
    )
    return np.asarray(factors * student_quantile(deviate, degrees))


def heaviness(scores: Floats) -> Floats:
    """Return how much further out than the normal law's the record's scores lie, at least 1.

    Args:
        scores: Shape (n_periods, n_windows); zero where there was none.

    Returns:
        Shape (2, n_windows): for falls and for rises, since most series are lopsided.
    """
    counts, windows = np.count_nonzero(scores, axis=0), np.arange(scores.shape[1])
    ranks, ranked = (_TAIL * counts).astype(np.int64), np.sort(scores, axis=0)
    seen = np.array([-ranked[ranks, windows], ranked[-1 - ranks, windows]])
    chance = 1 + _BY_CHANCE * np.sqrt(365 / np.maximum(counts, 1))
    return np.asarray(np.maximum(seen / (normal_deviate(_TAIL) * chance), 1))


def for_falls(values: Floats) -> float:
    """Return a factor for the limit of a fall in level, from the record of its ``values``."""
    sizes = np.sort(np.abs(np.diff(values)))
    inner = sizes[: 3 * len(sizes) // 4].mean() / _NORMAL_INNER
    excess = np.sqrt(np.mean(sizes**2)) / (inner + 1e-12) - 1 - 1 / np.sqrt(len(sizes))
    return float(np.interp(excess, (0, _OUTLYING), _DIPS))


def caution(
    changes: Sequence[Change], aspect: Aspect, now: int, pace: Pace, wanted: Sensitivity
) -> Floats:
    """Return factors for the limits of falls and of rises.

    The record leaves out what was reported, so a restless series would look calmer than it is.
    """
    unrest = np.zeros(2)
    for change in (own for own in changes if not own.sequel):
        alike = (change.aspect == aspect) & (change.shift * np.array([-1, 1]) > 0)
        age = (now - change.found) / pace.per_year
        unrest += np.where(alike, 1, _UNLIKE) * np.exp(-age / _UNREST_YEARS)
    return np.asarray(1 + _CAUTION * unrest / max(wanted.false_alerts, 1))
