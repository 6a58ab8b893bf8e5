"""How much each measure varies when nothing has changed.

Everything is estimated from differences between periods, so that a step in the record spoils only
the few pairs that straddle it.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict
from phasecast.models.robust import NORMAL_SPREAD

# A few weeks say little about the correlation, so its estimate leans on an assumed one, which
# counts as this many periods.
_ASSUMED_PERIODS = 60
_CORRELATIONS = np.linspace(0, 0.75, 31)
_FAR_LAGS = (3, 4, 5, 6)
_ALL_FAR_LAGS = sum(_FAR_LAGS)
# For each correlation, the mean squared difference at lag 1 over that at the far lags.
_NEAR_OVER_FAR = (1 - _CORRELATIONS) / (1 - (_CORRELATIONS[:, None] ** _FAR_LAGS).mean(axis=1))
# Differences count as at most this many spreads, which leaves this share of a normal variance.
_WILDEST, _KEPT = 2.0, 0.921
_ODD = 2.5
# Measures are of about unit size, and less than this is rounding.
_LEAST_VARIANCE = 1e-12
# A shorter reference window must follow the record this much more closely to be chosen.
_CLOSER = 0.9


@dataclass(frozen=True)
class Record:
    """Some measures, a row for each, and their noise as first-order autoregressions.

    Attributes:
        columns: Which measures they are.
        values: Shape (n_measures, n_periods).
        tamed: The same, with odd periods pulled in, alone or in pairs. A step stays as it is.
        spread: The noise's standard deviation.
        references: The length of reference window that has best foretold the periods after it.
        degrees: Of freedom, of the variance of a mean over several periods.
    """

    columns: Integers
    values: Floats
    tamed: Floats
    spread: Floats
    correlation: Floats
    references: Integers
    degrees: float


def estimate_noise(
    table: Floats,
    rows: Integers,
    learnt: int,
    moving: tuple[int, Floats],
    assumed_correlation: Floats,
    each_type: float,
    reference: int,
) -> Record:
    """Estimate it from the first ``learnt`` of the ``rows``, which must be at least 8.

    Args:
        table: Shape (n_rows, n_columns).
        moving: Leave out the columns whose range, from this one of the rows on, is below these.
        each_type: How many periods made each of the means that were taken out of ``table``.
        reference: The longest reference window.
    """
    columns, values, near, far = _differences(np.ascontiguousarray(table.T), rows, learnt, *moving)
    near.partition(near.shape[1] // 2)
    far.partition(far.shape[1] // 2)
    found = _describe(values, near, far, assumed_correlation[columns], each_type, reference)
    return Record(columns, values, *found, 0.4 * (learnt + _ASSUMED_PERIODS))


@strict
def _differences(
    table: Floats, rows: Integers, learnt: int, since: int, least: Floats
) -> tuple[Integers, Floats, Floats, Floats]:
    """Return the columns that move, their values, and their absolute differences, near and far."""
    columns, count = np.empty(len(table), np.int64), 0
    for column in range(len(table)):
        low, high = math.inf, -math.inf
        for row in rows[since:]:
            low, high = min(low, table[column, row]), max(high, table[column, row])
        columns[count] = column
        count += 1 if high - low >= least[column] else 0
    values, near = np.empty((count, len(rows))), np.empty((count, learnt - 1))
    far = np.empty((count, len(_FAR_LAGS) * learnt - _ALL_FAR_LAGS))
    for k in range(count):
        for t in range(len(rows)):
            values[k, t] = table[columns[k], rows[t]]
        _distances(values[k], values[k, 1:], near[k])
        start = 0
        for lag in _FAR_LAGS:
            _distances(values[k], values[k, lag:], far[k, start : start + learnt - lag])
            start += learnt - lag
    return columns[:count], values, near, far


@inner
def _distances(earlier: Floats, later: Floats, sizes: Floats) -> None:
    for t in range(len(sizes)):
        sizes[t] = abs(later[t] - earlier[t])


@strict
def _describe(
    values: Floats, near: Floats, far: Floats, assumed: Floats, each_type: float, reference: int
) -> tuple[Floats, Floats, Floats, Integers]:
    count, learnt = len(values), near.shape[1] + 1
    tamed, references = np.empty(values.shape), np.empty(count, np.int64)
    spread, correlation = np.empty(count), np.empty(count)
    weight = learnt / (learnt + _ASSUMED_PERIODS)
    for k in range(count):
        square = _mean_square(near[k])
        seen = _correlation(square / _mean_square(far[k]))
        correlation[k] = weight * seen + (1 - weight) * assumed[k]
        spread[k] = math.sqrt(square / (2 * (1 - correlation[k]) * (1 - 1 / each_type)))
        _tame(values[k], _ODD * spread[k], tamed[k])
        references[k] = _reference_length(tamed[k, :learnt], reference)
    return tamed, spread, correlation, references


@inner
def _mean_square(sizes: Floats) -> float:
    """Count outlying ones as merely large. ``sizes`` are partitioned about the middle one."""
    count, half = len(sizes), len(sizes) // 2
    total, below = (sizes[half], sizes[half]) if count % 2 else (0.0, 0.0)
    lower, upper = sizes[:half], sizes[count - half :]
    for k in range(half):
        total += lower[k] + upper[k]
        below = max(below, lower[k])
    # The mean stands in where most differences are zero, as for a coarse meter.
    most = _WILDEST * max(NORMAL_SPREAD * (below + sizes[half]) / 2, total / (2 * count))
    # The lower half lies below the median, and so is never cut.
    squares = sizes[half] * sizes[half] if count % 2 else 0.0
    for k in range(half):
        cut = min(upper[k], most)
        squares += lower[k] * lower[k] + cut * cut
    return float(squares / (count * _KEPT) + _LEAST_VARIANCE)


@inner
def _correlation(near_over_far: float) -> float:
    k = 1
    while k < len(_CORRELATIONS) - 1 and _NEAR_OVER_FAR[k] > near_over_far:
        k += 1
    share = (_NEAR_OVER_FAR[k - 1] - near_over_far) / (_NEAR_OVER_FAR[k - 1] - _NEAR_OVER_FAR[k])
    return float(_CORRELATIONS[k - 1] + min(max(share, 0.0), 1.0) * _CORRELATIONS[1])


@inner
def _tame(values: Floats, reach: float, tamed: Floats) -> None:
    """Put the median of five in place of what is beyond ``reach`` of it. The ends are repeated."""
    count, padded = len(values), np.empty(len(values) + 4)
    padded[0] = padded[1] = values[0]
    padded[count + 2] = padded[count + 3] = values[count - 1]
    for t in range(count):
        padded[t + 2] = values[t]
    for t in range(count):
        a, b, own, c, d = padded[t], padded[t + 1], padded[t + 2], padded[t + 3], padded[t + 4]
        # Neither the least nor the greatest of the four neighbours can be the median.
        one, other = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        around = min(max(own, min(one, other)), max(one, other))
        tamed[t] = around if abs(own - around) > reach else own


@inner
def _reference_length(values: Floats, longest: int) -> int:
    sums, recent = np.zeros(len(values) + 1), max(longest // 8, 1)
    for t in range(len(values)):
        sums[t + 1] = sums[t] + values[t]
    whole = half = quarter = 0.0
    for onset in range(longest // 4, len(values) - recent):
        after = (sums[onset + recent] - sums[onset]) / recent
        whole += abs(after - _mean_before(sums, onset, longest))
        half += abs(after - _mean_before(sums, onset, longest // 2))
        quarter += abs(after - _mean_before(sums, onset, longest // 4))
    half, quarter = half / _CLOSER, quarter / (_CLOSER * _CLOSER)
    if whole <= min(half, quarter):
        return longest
    return longest // 2 if half <= quarter else longest // 4


@inner
def _mean_before(sums: Floats, onset: int, length: int) -> float:
    count = min(onset, length)
    return float((sums[onset] - sums[onset - count]) / count)
