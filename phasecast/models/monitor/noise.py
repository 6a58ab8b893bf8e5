"""How much a measure varies when nothing has changed.

Everything is estimated from differences between periods, so that a step in the record spoils only
the few pairs that straddle it.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import looped
from phasecast.models.robust import NORMAL_SPREAD, median

# A few weeks say little about the correlation, so its estimate leans on an assumed one, which
# counts as this many periods.
_ASSUMED_PERIODS = 60
_CORRELATIONS = np.linspace(0, 0.95, 39)
_FAR_LAGS = np.array([3, 4, 5, 6])
# For each correlation, the mean squared difference at lag 1 over that at the far lags.
_NEAR_OVER_FAR = (1 - _CORRELATIONS) / (1 - (_CORRELATIONS[:, None] ** _FAR_LAGS).mean(axis=1))
_WILDEST = 3.0
# Measures are of about unit size, and less than this is rounding.
_LEAST_SPREAD = 1e-6


@dataclass(frozen=True)
class Noise:
    """A first-order autoregression, and a drift, for each column.

    Attributes:
        spread: The autoregression's standard deviation.
        drift: What two windows differ by for each period between their middles, as a rule.
        degrees: Of freedom, of the variance of a mean over several periods.
    """

    spread: Floats
    correlation: Floats
    drift: Floats
    degrees: float

    def standard_errors(self, recent: Integers, reference: Integers) -> Floats:
        """Of the difference between the means of adjoining windows with these lengths.

        Returns:
            Shape (len(recent), n_columns).
        """
        errors = np.empty((len(recent), len(self.spread)))
        _standard_errors(self.spread, self.correlation, self.drift, recent, reference, errors)
        return errors

    def step(self, before: Floats, after: Floats) -> tuple[Floats, Floats]:
        """Weigh two adjoining windows as generalised least squares does.

        A wander carries over from one period to the next, and a step does not. So the jump at the
        onset says more about a step than any later period does.

        Args:
            before: The reference window's rows, less their mean.
            after: Likewise the recent window's.

        Returns:
            What to add to the difference of the means, and the standard error of that sum.
        """
        rho, one, other, reach = self.correlation, len(after), len(before), _WILDEST * self.spread
        ends = np.array([before[-1], after[0], after[-1]])
        # An odd period is no part of the wander, and the return from it is no jump.
        eve, first, last = np.where(np.abs(ends) <= reach, ends, 0)
        information = 1 + (one - 1) * (1 - rho) ** 2
        correction = rho * (first - eve + (1 - rho) * last) / information
        of_base = ((1 + rho) - 2 * rho * (1 - rho**other) / (other * (1 - rho))) / (1 - rho) / other
        variance = (1 - rho**2) / information + of_base * (1 - rho / information) ** 2
        error = np.hypot(self.spread * np.sqrt(variance), self.drift * (one + other) / 2)
        return correction, error


@looped
def _standard_errors(
    spread: Floats,
    correlation: Floats,
    drift: Floats,
    recent: Integers,
    reference: Integers,
    errors: Floats,
) -> None:
    for row in range(len(recent)):
        one, other = recent[row], reference[row]
        for k in range(len(spread)):
            rho = correlation[k]
            near, far = (1 - rho**one) / one, (1 - rho**other) / other
            variance = (1 + rho) / (1 - rho) * (1 / one + 1 / other)
            variance -= 2 * rho / (1 - rho) ** 2 * (near / one + far / other + near * far)
            errors[row, k] = math.sqrt(
                spread[k] ** 2 * variance + (drift[k] * (one + other) / 2) ** 2
            )


def estimate_noise(rows: Floats, assumed_correlation: float, n_fitted: int, stride: int) -> Noise:
    """Estimate it from consecutive ``rows``, of which there must be at least 8.

    Args:
        n_fitted: How many means were taken out of each column.
        stride: The length of the windows whose differences show a drift.
    """
    count = len(rows)
    near = _mean_square(rows[1:] - rows[:-1])
    far = _mean_square(np.concatenate([rows[lag:] - rows[:-lag] for lag in _FAR_LAGS]))
    seen = np.interp(-near / far, -_NEAR_OVER_FAR, _CORRELATIONS)
    weight = count / (count + _ASSUMED_PERIODS)
    correlation = weight * seen + (1 - weight) * assumed_correlation
    kept = 1 - (n_fitted - 1) / count
    spread = np.sqrt(near / (2 * (1 - correlation) * kept))
    degrees = 0.4 * (count + _ASSUMED_PERIODS)
    steady = Noise(spread, correlation, np.zeros(len(spread)), degrees)
    return Noise(spread, correlation, _drift(rows, steady, stride), degrees)


def _mean_square(differences: Floats) -> Floats:
    """Return each column's mean square, in which outlying values count as merely large."""
    sizes = np.abs(differences.T, order="C")
    sizes.sort()
    count = len(differences)
    middle = (sizes[:, count // 2] + sizes[:, (count - 1) // 2]) / 2
    # The mean stands in where most differences are zero, as for a coarse meter.
    typical = np.maximum(NORMAL_SPREAD * middle, sizes.sum(axis=1) / (2 * count))
    np.minimum(sizes, _WILDEST * typical[:, None], out=sizes)
    return np.asarray(np.vecdot(sizes, sizes) / count + _LEAST_SPREAD**2)


def _drift(rows: Floats, steady: Noise, stride: int) -> Floats:
    """Return how much more adjoining windows have differed than ``steady`` explains.

    Seasons move most series all the time, and that is no news. A single step or ramp is, so the
    latest window is left out, and the median is taken of the rest.
    """
    sums = np.cumsum(rows[:-stride], axis=0)
    if len(sums) < 4 * stride:
        return steady.drift
    means = (sums[stride:] - sums[:-stride]) / stride
    seen = NORMAL_SPREAD * median(np.abs(means[stride:] - means[:-stride]))
    expected = 1.5 * steady.standard_errors(np.array([stride]), np.array([stride]))[0]
    return np.asarray(np.sqrt(np.maximum(seen**2 - expected**2, 0)) / stride)
