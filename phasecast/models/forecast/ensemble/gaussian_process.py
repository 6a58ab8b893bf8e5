"""The expert ``analog``: what followed the periods that were most like the present one.

It is a Gaussian process over periods. Two are alike if the curves before them had a like shape
and ended alike, and if the same was expected of them. It compares the curves themselves, and not
their residuals, so it can tell that an evening like a Friday's leads to a day like a Saturday.
"""

import numpy as np
from scipy.linalg.blas import ssyrk
from scipy.linalg.lapack import sposv

from phasecast.models.arrays import Floats, Integers, Singles, State
from phasecast.models.compiled import looped
from phasecast.models.forecast.baseline.residuals import Residuals, block_means, span_mean
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import Prediction
from phasecast.models.smoothing import running_mean

# Variances: of noise, of what similar periods share, and of what they share besides if they are
# near in time.
_NOISE, _SIMILAR, _NEARBY = 1.2, 30.0, 0.8
# In periods.
_NEARBY_REACH = 40
# The noise of an odd period grows with this power of its error.
_ODD_POWER = 1.5
_LEVEL_RATE = 0.15
# The cost grows with the cube of the periods consulted.
_CONSULTED = 420
# What a usual residual's worth of each feature counts for in the distance between two periods.
_DISTANCES = {"expected": 0.18, "level": 0.06, "end": 0.14, "shape": 0.15}
# The standard deviations of the slopes that all periods share, and that similar ones share.
_SLOPES = {"expected": 1.7, "second half": 2.4, "end": 1.7}
_LOCAL_SLOPE = 1.1
# With each period further ahead, the forecast's departure from the baseline is shrunk by this much.
_LEAD_SHRINKAGE = 0.3
# Features are kept within this, and mostly far within, or single precision would lose the noise
# beside them and the covariance of a very regular series would be singular.
_LARGEST_FEATURE = 100.0


def predict(inputs: BlendInputs, memory: State) -> Prediction:
    task, residuals = inputs.task, inputs.residuals
    first, expected = task.first, residuals.expected[:, 0]
    means = residuals.cleaned.mean(axis=1, keepdims=True)
    level = running_mean(means - means[0], _LEVEL_RATE, 1) + means[0]
    rows = np.flatnonzero(residuals.trust)[-_CONSULTED:]
    periods = np.append(rows, task.origins)
    positions, shared, local = (each[periods] for each in _features(residuals, level, first))
    covariance = covariance_of(positions, shared, local, periods)

    influence = np.zeros((len(task.origins), first))
    if known := len(rows):
        among = covariance[:known, :known]
        among[np.diag_indices(known)] += _NOISE / residuals.trust[rows] ** _ODD_POWER
        _, solved, failed = sposv(among.T, covariance[known:, :known].T)
        if failed:
            raise ValueError("its covariance is singular")
        influence[:, rows] = solved.T
    change = residuals.forecast(influence) - residuals.expected[first:]
    change /= 1 + _LEAD_SHRINKAGE * np.arange(task.horizon)[:, None]
    # The next day is made of the analogs' own curves, which frees it of the baseline's faults.
    shapes = expected - level
    change[:, 0] += influence @ shapes[:first] - shapes[first:]
    # A few analogs bring their noise along. This takes out what alternates from point to point.
    change[..., 2:-2] -= np.diff(change, 4) / 16
    return Prediction(inputs.restore(residuals.expected[first:] + change))


def _features(residuals: Residuals, level: Floats, first: int) -> tuple[Singles, ...]:
    """Describe each origin: for distances, for shared slopes, and for similar periods' slopes."""
    n_points = residuals.cleaned.shape[1]
    blocks = block_means(n_points)
    count = blocks.shape[1]
    ends = np.column_stack([span_mean(n_points, begin, 1) for begin in (1, 7 / 8)]) / np.sqrt(2)
    last = np.vstack([residuals.cleaned[:1], residuals.cleaned]) - level
    expected, before = (residuals.expected[:, 0] - level) @ blocks, last @ blocks
    parts = {
        "expected": expected,
        "level": level,
        "end": last @ ends,
        "shape": before - before.mean(axis=1, keepdims=True),
        "second half": before[:, count // 2 :],
    }
    unit = max(residuals.usual, 16 * float(np.abs(before[:first]).mean()) / _LARGEST_FEATURE)
    groups = (
        [parts[name] * (weight / unit) for name, weight in _DISTANCES.items()],
        [parts[name] * (weight / unit) for name, weight in _SLOPES.items()],
        [residuals.summary[:, count // 2 : count] * (_LOCAL_SLOPE * residuals.usual / unit)],
    )
    tables = (np.concatenate(group, axis=1, dtype=np.float32) for group in groups)
    return tuple(table.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE, out=table) for table in tables)


def covariance_of(
    positions: Singles, shared: Singles, local: Singles, periods: Integers
) -> Singles:
    """Return shared·shared' + (nearness + local·local') / (1 + ‖position − position'‖²).

    Only the lower triangle is right. ``periods`` must rise.
    """
    covariance = ssyrk(1.0, shared.T, trans=1).T
    times = (periods - periods[-1]).clip(-50 * _NEARBY_REACH) / _NEARBY_REACH
    products = ssyrk(1.0, positions.T, trans=1).T, ssyrk(1.0, local.T, trans=1).T
    _add_similarity(
        *products, products[0].diagonal().copy(), np.exp(times, dtype=np.float32), covariance
    )
    return np.asarray(covariance)


@looped
def _add_similarity(
    positions: Singles, local: Singles, squares: Singles, freshness: Singles, covariance: Singles
) -> None:
    """The first two arguments are products of features. Ratios of ``freshness`` fade with time."""
    for i in range(len(squares)):
        row, products, slopes = covariance[i], positions[i], local[i]
        own, nearby = np.float32(1 + squares[i]), np.float32(_NEARBY / freshness[i])
        for j in range(i + 1):
            amplitude = np.float32(_SIMILAR) + nearby * freshness[j] + slopes[j]
            row[j] += amplitude / (own + squares[j] - products[j] - products[j])
