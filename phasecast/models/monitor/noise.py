"""How much each measure varies when nothing has changed.

Everything is estimated from differences between periods, so that a step in the record spoils only
the few pairs that straddle it.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.robust import NORMAL_SPREAD, running_median

# A few weeks say little about the correlation, so its estimate leans on an assumed one, which
# counts as this many periods.
_ASSUMED_PERIODS = 60
_CORRELATIONS = np.linspace(0, 0.75, 31)
_FAR_LAGS = np.array([3, 4, 5, 6])
# For each correlation, the mean squared difference at lag 1 over that at the far lags.
_NEAR_OVER_FAR = (1 - _CORRELATIONS) / (1 - (_CORRELATIONS[:, None] ** _FAR_LAGS).mean(axis=1))
# Differences count as at most this many spreads, which leaves this share of a normal variance.
_WILDEST, _KEPT = 2.0, 0.921
_ODD = 2.5
# Measures are of about unit size, and less than this is rounding.
_LEAST_SPREAD = 1e-6
# A shorter reference window must follow the record this much more closely to be chosen.
_CLOSER = 0.9


@dataclass(frozen=True)
class Noise:
    """A first-order autoregression for each column.

    Attributes:
        spread: Its standard deviation.
        degrees: Of freedom, of the variance of a mean over several periods.
    """

    spread: Floats
    correlation: Floats
    degrees: float

    def tamed(self, rows: Floats) -> Floats:
        """Pull in odd periods, alone or in pairs. A step stays as it is."""
        around, reach = running_median(rows, 5), _ODD * self.spread
        return np.where(np.abs(rows - around) > reach, around, rows)


def estimate_noise(rows: Floats, assumed_correlation: Floats, each_type: float) -> Noise:
    """Estimate it from consecutive ``rows``, of which there must be at least 8.

    Args:
        each_type: How many rows made each of the means that were taken out of them.
    """
    count = len(rows)
    near = _mean_square(rows[1:] - rows[:-1])
    far = _mean_square(np.concatenate([rows[lag:] - rows[:-lag] for lag in _FAR_LAGS]))
    seen = np.interp(-near / far, -_NEAR_OVER_FAR, _CORRELATIONS)
    weight = count / (count + _ASSUMED_PERIODS)
    correlation = weight * seen + (1 - weight) * assumed_correlation
    spread = np.sqrt(near / (2 * (1 - correlation) * (1 - 1 / each_type)))
    return Noise(spread, correlation, 0.4 * (count + _ASSUMED_PERIODS))


def reference_lengths(rows: Floats, longest: int) -> Integers:
    """Return for each column the reference window that has best foretold the periods after it."""
    lengths, recent = np.array([longest, longest // 2, longest // 4]), max(longest // 8, 1)
    onsets = np.arange(lengths[-1], len(rows) - recent)
    if not len(onsets):
        return np.full(rows.shape[1], longest)
    sums = np.vstack([np.zeros(rows.shape[1]), rows.cumsum(axis=0)])
    starts = np.maximum(onsets - lengths[:, None], 0)
    before = (sums[onsets] - sums[starts]) / (onsets - starts)[:, :, None]
    misses = np.abs((sums[onsets + recent] - sums[onsets]) / recent - before).mean(axis=1)
    return np.asarray(lengths[(misses / _CLOSER ** np.arange(3)[:, None]).argmin(axis=0)])


def _mean_square(differences: Floats) -> Floats:
    """Return each column's mean square, in which outlying values count as merely large."""
    sizes = np.abs(differences.T, order="C")
    sizes.sort()
    count = len(differences)
    middle = (sizes[:, count // 2] + sizes[:, (count - 1) // 2]) / 2
    # The mean stands in where most differences are zero, as for a coarse meter.
    typical = np.maximum(NORMAL_SPREAD * middle, sizes.sum(axis=1) / (2 * count))
    np.minimum(sizes, _WILDEST * typical[:, None], out=sizes)
    return np.asarray(np.vecdot(sizes, sizes) / (count * _KEPT) + _LEAST_SPREAD**2)
