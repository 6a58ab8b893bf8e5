"""Round a forecast to a decimal step far below its uncertainty, so that it is small to store."""

from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.storage.results.points import NUMBERS
from phasecast.storage.results.steps import Step, steps_below

# The step is at most these shares of the forecast's range, and of its usual interquartile range.
_OF_RANGE, _OF_SPREAD = 1e-5, 1e-3
_MOST_STEPS_BETWEEN_TOTALS = 2**31 - 2
_FORECAST, _Q05, _Q25, _Q75, _Q95, _NAIVE = map(
    NUMBERS.index, ("forecast", "q05", "q25", "q75", "q95", "naive")
)

Limits = tuple[float | None, float | None]


class Numbers(NamedTuple):
    """A forecast's numbers.

    Attributes:
        points: A row for each of ``NUMBERS``.
        peaks: With ``totals``, a row for each quantile and a column for each period.
    """

    points: Floats
    peaks: Floats
    totals: Floats


def rounded(numbers: Numbers, limits: Limits) -> tuple[Numbers, Step | None]:
    """Return the numbers at the coarsest step that will do, or as they are if none will.

    Rounding keeps order and zeros. The step must also leave alone the ``limits``, and forecasts
    that are certain or that repeat a reading. Peaks are rounded up, as one may already be read.
    """
    points, peaks, totals = numbers
    published = points[:_NAIVE]
    low, high = float(published.min()), float(max(published.max(), peaks.max()))
    lowest = min(low, float(points[_NAIVE].min()), float(peaks.min()))
    highest = max(high, float(points[_NAIVE].max()))
    largest = max(-lowest, highest, float(np.abs(totals).max()))

    spreads = np.sort(points[_Q75] - points[_Q25])
    spreads = spreads[spreads.searchsorted(0, "right") :]
    coarsest = _OF_RANGE * (high - low or highest - lowest)
    if len(spreads):
        coarsest = min(coarsest, _OF_SPREAD * float(spreads[len(spreads) // 2]))

    forecast = points[_FORECAST]
    exact = forecast[(forecast == points[_NAIVE]) | (points[_Q05] == points[_Q95])]
    near = [own for own in limits if own is not None and low - coarsest <= own <= high + coarsest]
    exact = np.append(exact, near) if near else exact

    for step in steps_below(coarsest, highest - lowest, largest):
        if len(exact) and (step.value(step.count(exact)) != exact).any():
            continue
        total_counts, peak_counts = step.count(totals), step.count(peaks)
        if (total_counts[-1] - total_counts[0]).max() > _MOST_STEPS_BETWEEN_TOTALS:
            break
        peak_counts += step.value(peak_counts) < peaks
        return Numbers(*map(step.value, (step.count(points), peak_counts, total_counts))), step
    return numbers, None
