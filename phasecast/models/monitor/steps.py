"""Size a step at each recent onset, by generalised least squares.

A wander carries over from one period to the next, and a step does not. So the jump at the onset
says more about a step than any later period does.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.compiled import looped

# A period belongs to a step if it shows this share of it. In the shortest windows it takes more.
_SHARE, _SHARE_OF_FEW, _FEW = 0.25, 0.75, 2
# The share of a window that must belong to its step. Weekends may be spared.
_BELONGING = 0.7
# A window's last two periods count as at most this many spreads further out than the others.
_FURTHER = 2.5


@dataclass(frozen=True)
class Steps:
    """Each has shape (n_ends, n_windows), and is zero where there is no reference window.

    Attributes:
        scores: The sizes over their standard errors.
        lasting: 1 if the window's first, last and most other periods belong to the step.
    """

    sizes: Floats
    scores: Floats
    lasting: Floats


def size_steps(
    values: Floats,
    tamed: Floats,
    spread: float,
    correlation: float,
    starts: Integers,
    windows: Integers,
    ends: Integers,
) -> Steps:
    """Set the windows before each of the ``ends`` against the periods before them.

    Args:
        tamed: The values without outliers. A window's last two cannot be told from a step yet.
        spread: The standard deviation of the noise, a first-order autoregression.
        starts: Where the reference window begins, for each onset.
    """
    results = np.zeros((3, len(ends), len(windows)))
    sums = np.append(0, tamed.cumsum())
    _size_steps(values, tamed, sums, spread, correlation, starts, windows, ends, results)
    return Steps(*results)


@looped
def _size_steps(
    values: Floats,
    tamed: Floats,
    sums: Floats,
    spread: float,
    rho: float,
    starts: Integers,
    windows: Integers,
    ends: Integers,
    results: Floats,
) -> None:
    for row in range(len(ends)):
        end = ends[row]
        for k in range(len(windows)):
            length, onset = windows[k], end - windows[k]
            count = onset - starts[max(onset, 0)]
            if count < 2:
                continue
            base = (sums[onset] - sums[onset - count]) / count
            eve, second, last = (
                tamed[onset - 1] - base,
                values[end - 2] - base,
                values[end - 1] - base,
            )
            first, total = second, sums[end - 2] - sums[onset] - (length - 2) * base
            if length > 2:
                first, reach = tamed[onset] - base, abs(total) / (length - 2) + _FURTHER * spread
                second, last = min(max(second, -reach), reach), min(max(last, -reach), reach)
            total += second + last
            information = 1 + (length - 1) * (1 - rho) ** 2
            later = total - first - rho * (total - last)
            size = (first - rho * eve + (1 - rho) * later) / information
            of_base = (1 + rho - 2 * rho * (1 - rho**count) / (count * (1 - rho))) / (1 - rho)
            variance = (1 - rho**2) / information + of_base / count * (1 - rho / information) ** 2
            least = (_SHARE if length > _FEW else _SHARE_OF_FEW) * size * (total / length)
            belonging = 0
            for t in range(onset, end):
                belonging += (values[t] - base) * size >= least
            ends_belong = min((values[onset] - base) * size, last * size) >= least > 0
            results[0, row, k] = size
            results[1, row, k] = size / (spread * math.sqrt(variance))
            results[2, row, k] = ends_belong and belonging >= _BELONGING * length
