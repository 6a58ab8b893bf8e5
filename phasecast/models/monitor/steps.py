"""Size a step at each recent onset, by generalised least squares.

A wander carries over from one period to the next, and a step does not. So the jump at the onset
says more about a step than any later period does.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import inner, strict
from phasecast.models.monitor.noise import Record

# A period belongs to a step if it shows this share of it. In the shortest windows it takes more.
_SHARE, _SHARE_OF_FEW, _FEW = 0.25, 0.75, 2
# The share of a window that must belong to its step. Weekends may be spared.
_BELONGING = 0.7
# A window's last two periods count as at most this many spreads further out than the others.
_FURTHER = 2.5


@dataclass(frozen=True)
class Steps:
    """Each has shape (n_measures, n_ends, n_windows), and is zero without a reference window.

    Attributes:
        scores: The sizes over their standard errors.
        lasting: The absolute score of a step that is large enough, if the window's first, last
            and most other periods belong to it. Otherwise 0.
    """

    sizes: Floats
    scores: Floats
    lasting: Floats


def size_steps(
    record: Record, rows: slice, floors: Integers, windows: Integers, ends: Integers, least: Floats
) -> Steps:
    """Set the windows before each of the ``ends`` against the periods before them.

    A window's last two periods cannot be told from a step yet, so those are not tamed.

    Args:
        rows: Which of the record's measures.
        floors: For each onset, the earliest period that its reference window may include.
        least: For each of those measures, the smallest step that counts as lasting.
    """
    values, tamed = record.values[rows], record.tamed[rows]
    noise = record.spread[rows], record.correlation[rows], record.references[rows]
    return Steps(*_size_steps(values, tamed, *noise, floors, windows, ends, least))


@strict
def _size_steps(
    values: Floats,
    tamed: Floats,
    spreads: Floats,
    correlations: Floats,
    references: Integers,
    floors: Integers,
    windows: Integers,
    ends: Integers,
    least: Floats,
) -> tuple[Floats, Floats, Floats]:
    shape = len(values), len(ends), len(windows)
    sizes, scores, lasting = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    sums = np.zeros(values.shape[1] + 1)
    for m in range(len(values)):
        own, calm, spread, rho = values[m], tamed[m], spreads[m], correlations[m]
        for t in range(len(calm)):
            sums[t + 1] = sums[t] + calm[t]
        of_base = _variances_of_means(rho, references[m])
        for k in range(len(windows)):
            length = windows[k]
            information = 1 + (length - 1) * (1 - rho) * (1 - rho)
            of_step, leaning = (1 - rho * rho) / information, 1 - rho / information
            for row in range(len(ends)):
                end, onset = ends[row], ends[row] - length
                count = min(onset - floors[max(onset, 0)], references[m])
                if count < 2:
                    continue
                base = (sums[onset] - sums[onset - count]) / count
                eve, second, last = calm[onset - 1] - base, own[end - 2] - base, own[end - 1] - base
                first, total = second, sums[end - 2] - sums[onset] - (length - 2) * base
                if length > 2:
                    first, reach = calm[onset] - base, abs(total) / (length - 2) + _FURTHER * spread
                    second, last = min(max(second, -reach), reach), min(max(last, -reach), reach)
                total += second + last
                later = total - first - rho * (total - last)
                size = (first - rho * eve + (1 - rho) * later) / information
                score = size / (spread * math.sqrt(of_step + of_base[count] * leaning * leaning))
                sizes[m, row, k], scores[m, row, k] = size, score
                if abs(size) >= least[m] and _lasts(own[onset:end], base, size, total, last):
                    lasting[m, row, k] = abs(score)
    return sizes, scores, lasting


@inner
def _variances_of_means(rho: float, most: int) -> Floats:
    """Return those of the means of up to ``most`` periods, for noise of variance 1."""
    variances, power = np.zeros(most + 1), 1.0
    for count in range(1, most + 1):
        power *= rho
        ends = 2 * rho * (1 - power) / (count * (1 - rho))
        variances[count] = (1 + rho - ends) / ((1 - rho) * count)
    return variances


@inner
def _lasts(window: Floats, base: float, size: float, total: float, last: float) -> bool:
    """``total`` is the window's sum and ``last`` its last period, both tamed and less ``base``."""
    length, belonging = len(window), 0
    least = (_SHARE if length > _FEW else _SHARE_OF_FEW) * size * (total / length)
    if not min((window[0] - base) * size, last * size) >= least > 0:
        return False
    for value in window:
        if (value - base) * size >= least:
            belonging += 1
    return belonging >= _BELONGING * length
