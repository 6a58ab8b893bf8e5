"""Decimal steps. Numbers that are rounded to one can be stored as small whole numbers."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.storage.sql.packing import WIDEST_SPAN

# Up to so many steps, a float gives back the count that it was made from.
_MOST_STEPS = 2.0**49
_SMALLEST, _LARGEST = 1e-290, 1e290


class Step(NamedTuple):
    """1, 2 or 5 times a power of ten. As a fraction, it gives 0.3 and not 0.30000000000000004."""

    numerator: float
    denominator: float

    @property
    def size(self) -> float:
        return self.numerator / self.denominator

    def nearest(self, values: Floats) -> Floats:
        return self.value(self.counts(values))

    def counts(self, values: Floats) -> Integers:
        """Return the nearest number of steps."""
        return np.rint(values / self.size).astype(np.int64)

    def value(self, counts: Integers) -> Floats:
        """Return what the views make of so many steps, bit for bit."""
        return counts * self.numerator / self.denominator


def steps_below(coarsest: float, span: float, largest: float) -> Iterator[Step]:
    """Yield ever finer steps, for as long as the numbers could be packed.

    Args:
        span: How far apart the numbers are. If they are all equal, the finest step is the only one.
        largest: The greatest of their magnitudes.
    """
    # Rounding may widen the span by a step at each end.
    finest = max(span / (WIDEST_SPAN - 4), (largest or 1.0) / _MOST_STEPS)
    coarsest = coarsest if span else 2.5 * finest
    if not _SMALLEST < finest <= coarsest < _LARGEST:
        return
    for exponent in count(math.floor(math.log10(coarsest)), -1):
        for size, step in _decade(exponent):
            if size < finest:
                return
            if size <= coarsest:
                yield step


@cache
def _decade(exponent: int) -> list[tuple[float, Step]]:
    power = float(f"1e{abs(exponent)}")
    steps = (Step(k, power) if exponent < 0 else Step(k * power, 1.0) for k in (5.0, 2.0, 1.0))
    return [(step.size, step) for step in steps]
