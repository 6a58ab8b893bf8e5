"""Turn a budget of false alerts into the critical value of a test that is repeated every period."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from phasecast.models.arrays import Floats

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


def critical_value(false_alerts: float, tests_per_year: float) -> float:
    """Return the normal deviate that so many independent tests pass ``false_alerts`` times."""
    chance = min(max(false_alerts / tests_per_year, 1e-15), _LOOSEST_CHANCE)
    return -float(ndtri(chance))


def student_quantile(deviate: Floats, degrees: float) -> Floats:
    """Return Student's t with the tail of a normal ``deviate``."""
    return np.asarray(-stdtrit(degrees, ndtr(-deviate)))
