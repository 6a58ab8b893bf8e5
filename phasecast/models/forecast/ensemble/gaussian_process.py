"""The expert ``analog``: what followed the periods that were most like the present one.

It is a Gaussian process over periods. Two are alike if the curves before them had a like shape
and ended alike, and if the same was expected of them. It compares the curves themselves, and not
their residuals, so it can tell that an evening like a Friday's leads to a day like a Saturday.
"""

import math
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers, Singles, State
from phasecast.models.compiled import strict
from phasecast.models.forecast.baseline.residuals import Residuals, block_means, span_mean
from phasecast.models.forecast.ensemble.covariance import LARGEST_FEATURE, Features, influences
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import Prediction

# A variance.
_NOISE = 1.2
# The noise of an odd period grows with this power of its error.
_ODD_POWER = 1.5
_LEVEL_RATE = 0.15
# The cost grows with the cube of the periods consulted.
_CONSULTED = 420
# What a usual residual's worth of each feature counts for in the distance between two periods.
_EXPECTED_DISTANCE, _LEVEL_DISTANCE, _END_DISTANCE, _SHAPE_DISTANCE = 0.18, 0.06, 0.14, 0.15
# The standard deviations of the slopes that all periods share, and that similar ones share.
_EXPECTED_SLOPE, _SECOND_HALF_SLOPE, _END_SLOPE = 1.7, 2.4, 1.7
_LOCAL_SLOPE = 1.1
# With each period further ahead, the forecast's departure from the baseline is shrunk by this much.
_LEAD_SHRINKAGE = 0.3


def predict(inputs: BlendInputs, memory: State) -> Prediction:
    task, residuals = inputs.task, inputs.residuals
    first, expected = task.first, residuals.expected
    rows = residuals.trust.nonzero()[0][-_CONSULTED:]
    features, level = _features(residuals, np.concatenate([rows, task.origins]))
    influence = np.zeros((len(expected) - first, first))
    if len(rows):
        solved = influences(features, _NOISE / residuals.trust[rows] ** _ODD_POWER)
        if solved is None:
            raise ValueError("its covariance is singular")
        influence[:, rows] = solved
    usual = expected[first:].astype(np.float64)
    change = (residuals.forecast(influence) - usual) * _lead_shares(task.horizon)
    # The next day is made of the analogs' own curves, which frees it of the baseline's faults.
    shapes = expected[:, 0] - level[:, None]
    change[:, 0] += influence @ shapes[:first] - shapes[first:]
    return Prediction(inputs.restore(usual + change @ _smoothing(expected.shape[2])))


def _features(residuals: Residuals, periods: Integers) -> tuple[Features, Floats]:
    """Describe the origins ``periods``, and return the level at every origin too."""
    means, blocks = _means(residuals.cleaned.shape[1])
    actual, expected = residuals.cleaned @ means, residuals.expected[:, 0] @ blocks
    count, first = blocks.shape[1], len(residuals.trust)
    n_positions, n_local = 2 * count + 3, count - count // 2
    table = np.empty((len(periods), n_positions + count + 2 * n_local + 2), np.float32)
    level = _describe(actual, expected, residuals.summary, residuals.usual, first, periods, table)
    return Features(table, n_positions, n_local, periods), level


@strict
def _describe(
    actual: Floats,
    expected: Singles,
    summary: Floats,
    usual: float,
    first: int,
    periods: Integers,
    table: Singles,
) -> Floats:
    """Fill ``table`` with the features of the origins ``periods``, and return every origin's level.

    Args:
        actual: Each curve's ``_means``. ``expected`` has only the block means.
    """
    count = expected.shape[1]
    half, norm = count // 2, 1 / math.sqrt(count)
    levels, height = np.empty(len(expected)), 0.0
    levels[0] = actual[0, -1]
    for row in range(len(actual)):
        levels[row + 1] = levels[row] + _LEVEL_RATE * (actual[row, -1] - levels[row])
    for row in range(first):
        last, level, size = max(row - 1, 0), norm * float(levels[row]), 0.0
        for k in range(count):
            size += abs(actual[last, k] - level)
        height += size / (first * count)
    scale = 1 / max(usual, 16 * height / LARGEST_FEATURE)

    local = 2 * count + 3
    shared = local + count - half
    for row in range(len(periods)):
        origin = periods[row]
        last, level = max(origin - 1, 0), float(levels[origin])
        for k in range(count):
            above = scale * (float(expected[origin, k]) - norm * level)
            table[row, k], table[row, shared + k] = (
                _EXPECTED_DISTANCE * above,
                _EXPECTED_SLOPE * above,
            )
            table[row, count + k] = (
                _SHAPE_DISTANCE * scale * (actual[last, k] - actual[last, count + 2])
            )
        for k in range(count - half):
            table[row, local + k] = _LOCAL_SLOPE * usual * scale * summary[origin, half + k]
            above = scale * (actual[last, half + k] - norm * level)
            table[row, shared + count + 2 + k] = _SECOND_HALF_SLOPE * above
        for k in range(2):
            above = scale / math.sqrt(2) * (actual[last, count + k] - level)
            table[row, 2 * count + k] = _END_DISTANCE * above
            table[row, shared + count + k] = _END_SLOPE * above
        table[row, 2 * count + 2] = _LEVEL_DISTANCE * scale * level
    return levels


@lru_cache(maxsize=8)
def _means(n_points: int) -> tuple[Floats, Singles]:
    """Return what takes a curve to its means, and what takes it to the first kind alone.

    They are block means, two means at its end, the mean of the block means, and its own mean.
    """
    blocks = block_means(n_points)
    ends = [span_mean(n_points, begin, 1) for begin in (1, 7 / 8)]
    means = np.column_stack([blocks, *ends, blocks.mean(axis=1), span_mean(n_points, 0, 1)])
    return means, blocks.astype(np.float32)


@lru_cache(maxsize=8)
def _lead_shares(horizon: int) -> Floats:
    return 1 / (1 + _LEAD_SHRINKAGE * np.arange(horizon)[:, None])


@lru_cache(maxsize=2)
def _smoothing(n_points: int) -> Floats:
    """A few analogs bring their noise along. This takes out what alternates from point to point."""
    matrix = np.eye(n_points)
    matrix[:, 2:-2] -= np.diff(matrix, 4) / 16
    return matrix
