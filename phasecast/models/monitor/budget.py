"""Turn a budget of false alerts into the critical value of a test that is repeated every period."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

# However seldom a test is made, and however generous the budget, it needs some evidence.
_LOOSEST_CHANCE = 0.04


@dataclass(frozen=True)
class Sensitivity:
    """What is worth an alert.

    Attributes:
        false_alerts: A year. The three kinds of change share it; anomalies have as much again.
        trend: The smallest change of the trend, as a share of the level.
        timing: The smallest shift, as a share of the period.
        shape: The smallest change of the shape at any point, as a share of its range.
        anomaly: The smallest error of a forecast, as a share of the level.
        flatline: The shortest stuck stretch, as a share of the period.
    """

    false_alerts: float
    trend: float
    timing: float
    shape: float
    anomaly: float
    flatline: float


@lru_cache(maxsize=256)
def critical_value(false_alerts: float, tests_per_year: float) -> float:
    """Return the normal deviate that so many independent tests pass ``false_alerts`` times."""
    chance = min(max(false_alerts / tests_per_year, 1e-15), _LOOSEST_CHANCE)
    return normal_deviate(chance)


def normal_deviate(chance: float) -> float:
    """Return what a standard normal variable exceeds with this chance."""
    return -NormalDist().inv_cdf(chance)


@lru_cache(maxsize=4096)
def student_quantile(deviate: float, degrees: float) -> float:
    """Return Student's t with the tail of a normal ``deviate``, which must be above 1.

    scipy has this, but importing it takes as long as the detection of hundreds of series. The tail
    is density(t) · t/ν · ₂F₁((ν + 1)/2, 1; ν/2 + 1; x), with x = ν/(ν + t²) (DLMF 8.17.8), and
    Newton's method is applied to its logarithm.
    """
    half, target = degrees / 2, math.log(math.erfc(deviate / math.sqrt(2)) / 2)
    at_zero = math.lgamma(half + 0.5) - math.lgamma(half) - math.log(math.pi * degrees) / 2
    t = math.sqrt(degrees * math.expm1(deviate**2 / (degrees - 0.5)))
    # The terms fall faster than the powers of x, which here reach e⁻⁴⁰.
    ranks = np.arange(40 * degrees / deviate**2)
    ratios = (ranks + half + 0.5) / (ranks + half + 1)
    for _ in range(3):
        x = degrees / (degrees + t * t)
        over_density = t / degrees * (1 + float((ratios * x).cumprod().sum()))
        t += (at_zero + (half + 0.5) * math.log(x) + math.log(over_density) - target) * over_density
    return t
