"""Round a forecast to a decimal step far below its uncertainty, so that it is small to store."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.storage.results.points import NUMBERS
from phasecast.storage.results.steps import Step, steps_below

# The step is at most these shares of the range so far, and of the usual interquartile range.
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


def rounded(
    numbers: Numbers, firsts: Integers, limits: Limits
) -> tuple[Numbers, list[Step | None]]:
    """Return the numbers, and each period's step; None where none will do, and it is left alone.

    Rounding keeps order and zeros. Peaks are rounded up, as one may already have been read.

    Args:
        firsts: Where each period's points begin.
    """
    spans = list(pairwise([*firsts.tolist(), numbers.points.shape[1]]))
    steps, lengths = list(_steps(numbers, spans, limits)), [end - start for start, end in spans]
    if all(steps):
        return _nearest(numbers, steps, lengths), steps
    is_rounded = np.array([bool(own) for own in steps])
    masks = is_rounded.repeat(lengths), is_rounded, is_rounded
    # The others are set to zero, as they may be too large to count.
    masked = Numbers(*map(np.multiply, numbers, masks))
    near = _nearest(masked, [own or Step(1.0, 1.0) for own in steps], lengths)
    return Numbers(*map(np.where, masks, near, numbers)), steps


def _nearest(numbers: Numbers, steps: Sequence[Any], lengths: Sequence[int]) -> Numbers:
    points, peaks, totals = numbers
    fractions = np.array(list(zip(*steps, strict=True)))
    by_period, by_point = Step(*fractions), Step(*fractions.repeat(lengths, axis=1))
    peak_counts = by_period.counts(peaks)
    peak_counts += by_period.value(peak_counts) < peaks
    return Numbers(
        by_point.nearest(points), by_period.value(peak_counts), by_period.nearest(totals)
    )


def _steps(
    numbers: Numbers, spans: Sequence[tuple[int, int]], limits: Limits
) -> Iterator[Step | None]:
    """Yield each period's coarsest step that will do.

    It must leave alone the ``limits``, and forecasts that are certain or that repeat a reading.
    It depends on no later period, so that a longer horizon changes no number.
    """
    (points, peaks, totals), firsts = numbers, [start for start, _ in spans]
    lows, highs = (
        own.reduceat(points, firsts, axis=1).T.tolist() for own in (np.minimum, np.maximum)
    )
    forecast, spreads = points[_FORECAST], (points[_Q75] - points[_Q25]).tolist()
    is_exact = (forecast == points[_NAIVE]) | (points[_Q05] == points[_Q95])
    any_exact = bool(is_exact.any())
    low, high = math.inf, -math.inf
    periods = zip(
        starmap(slice, spans), lows, highs, peaks.T.tolist(), totals.T.tolist(), strict=True
    )
    for where, least, most, peak, total in periods:
        low, high = min(low, *least[:_NAIVE]), max(high, *most[:_NAIVE])
        # Quantiles rise, so that the first and the last are the extremes.
        lowest, highest = min(peak[0], *least), max(peak[-1], *most)
        coarsest = _OF_RANGE * (high - low or highest - lowest)
        if positive := sorted(filter(None, spreads[where])):
            coarsest = min(coarsest, _OF_SPREAD * positive[len(positive) // 2])
        exact = forecast[where][is_exact[where]].tolist() if any_exact else []
        exact += [at for at in limits if at and lowest - coarsest <= at <= highest + coarsest]
        largest = max(-lowest, highest, -total[0], total[-1])
        fitting = (
            step
            for step in steps_below(coarsest, highest - lowest, largest)
            if total[-1] - total[0] <= _MOST_STEPS_BETWEEN_TOTALS * step.size
            and (not exact or step.nearest(np.array(exact)).tolist() == exact)
        )
        yield next(fitting, None)
