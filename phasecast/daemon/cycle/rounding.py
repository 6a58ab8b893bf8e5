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
    lows, highs = points.min(axis=1).tolist(), points.max(axis=1).tolist()
    # Quantiles rise, so that the first and the last are the extremes.
    low, high = min(lows[:_NAIVE]), max(*highs[:_NAIVE], *peaks[-1].tolist())
    lowest, highest = min(*lows, *peaks[0].tolist()), max(high, highs[_NAIVE])
    least, most = min(totals[0].tolist()), max(totals[-1].tolist())
    largest = max(-lowest, highest, -least, most)

    spreads = sorted(filter(None, (points[_Q75] - points[_Q25]).tolist()))
    coarsest = _OF_RANGE * (high - low or highest - lowest)
    if spreads:
        coarsest = min(coarsest, _OF_SPREAD * spreads[len(spreads) // 2])

    forecast = points[_FORECAST]
    exact = forecast[(forecast == points[_NAIVE]) | (points[_Q05] == points[_Q95])]
    near = [own for own in limits if own is not None and low - coarsest <= own <= high + coarsest]
    exact = np.append(exact, near) if near else exact

    for step in steps_below(coarsest, highest - lowest, largest):
        if len(exact) and (step.nearest(exact) != exact).any():
            continue
        if most - least > _MOST_STEPS_BETWEEN_TOTALS * step.size:
            break
        peak_counts = step.counts(peaks)
        peak_counts += step.value(peak_counts) < peaks
        return Numbers(step.nearest(points), step.value(peak_counts), step.nearest(totals)), step
    return numbers, None
