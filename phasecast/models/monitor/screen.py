"""Look for an onset after which a measure has stepped further than this series' record allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.monitor import limits
from phasecast.models.monitor.budget import Sensitivity, student_quantile
from phasecast.models.monitor.change import NEVER, Aspect, Change
from phasecast.models.monitor.measures import LEVEL, MEAN, Measures
from phasecast.models.monitor.noise import Record, estimate_noise
from phasecast.models.monitor.paces import Pace
from phasecast.models.monitor.steps import size_steps
from phasecast.properties import cached_property

# Onsets this close are one event's, and a reference window needs more periods than this.
_SAME_ONSET = 2
# A step that began with a jump of about its size needs only this share of the evidence.
_AFTER_A_JUMP = 0.4
# However wild its record, a series' limits are at most this many times the normal ones.
_STRICTEST = 1.8


@dataclass(frozen=True)
class Shift:
    """A step in one column between the rows ``before`` and ``after`` of the measures.

    Attributes:
        margin: Half the width of the 95% interval of ``size``.
        clarity: Its score over its limit.
        abrupt: Whether the readings made it in one jump.
    """

    column: int
    before: Integers
    after: Integers
    size: float
    margin: float
    clarity: float
    abrupt: bool


class Screen:
    """The shifts that the periods from ``first`` on have shown, given the earlier ``changes``.

    No reference window reaches back past a change, or includes one that went away again.
    """

    def __init__(
        self,
        measures: Measures,
        changes: Sequence[Change],
        pace: Pace,
        wanted: Sensitivity,
        first: int,
    ) -> None:
        numbers = measures.numbers
        rows = np.arange(numbers.searchsorted(first - pace.record - pace.reference), len(numbers))
        for gone in (own for own in changes if own.back != NEVER):
            rows = rows[(numbers[rows] < gone.onset) | (numbers[rows] >= gone.back)]
        if (learnt := int(rows.searchsorted(measures.learnt))) < 8:
            rows, learnt = np.arange(len(numbers)), measures.learnt
        self._measures, self._learnt = measures, learnt
        self._rows, self._numbers = rows, numbers[rows]
        self._pace, self._wanted, self._windows = pace, wanted, np.array(pace.windows)
        self._standing = [own for own in changes if own.back == NEVER]
        self._changes, self._first = changes, first
        self._floors = np.zeros(len(self._rows), np.int64)
        for onset in sorted(int(self._numbers.searchsorted(own.onset)) for own in self._standing):
            self._floors[onset + _SAME_ONSET + 1 :] = onset
        self._ends = np.arange(self._numbers.searchsorted(first) + 1, len(self._rows) + 1)

    def shifts(self, aspects: Sequence[Aspect]) -> dict[int, list[Shift]]:
        """Return for each period the shifts that it showed, by aspect and then clearest first."""
        measures, pace, found = self._measures, self._pace, dict[int, list[Shift]]()
        if not len(self._ends):
            return found
        n_columns = measures.columns.shape[1]
        least, ranges = limits.smallest_steps(n_columns, tuple(aspects), self._wanted)
        # A step is the difference of two weighted means, and so is within its periods' range.
        # Taming brings in two more periods.
        moving = max(int(self._ends[0]) - pace.longest - pace.reference - 2, 0), ranges
        prior = limits.assumed_correlations(n_columns), measures.each_type, pace.reference
        record = estimate_noise(measures.columns, self._rows, self._learnt, moving, *prior)
        places = self._floors, self._windows, self._ends
        steps = size_steps(record, slice(None), *places, least[record.columns])
        lowest = limits.lowest_limit(pace, self._wanted.false_alerts)
        highest = steps.lasting.max(axis=(1, 2)).tolist()
        for k, column in enumerate(record.columns.tolist()):
            if highest[k] > lowest * (_AFTER_A_JUMP if column <= MEAN else 1):
                for shift in self._shifts_of(record, k, steps.sizes[k], steps.lasting[k]):
                    found.setdefault(int(measures.numbers[shift.after[-1]]), []).append(shift)
        for shifts in found.values():
            shifts.sort(key=lambda shift: (limits.aspect_of(shift.column), -shift.clarity))
        return found

    def _shifts_of(self, record: Record, k: int, sizes: Floats, scores: Floats) -> list[Shift]:
        """Set the lasting steps of the record's measure ``k`` against its limits."""
        column = int(record.columns[k])
        aspect = limits.aspect_of(column)
        # The steadier of the two levels gets the larger share of the budget.
        swapped = aspect == Aspect.LEVEL and record.spread[MEAN] < record.spread[LEVEL]
        share = LEVEL + MEAN - column if swapped else column
        normal = limits.normal_limits(share, self._pace, self._wanted.false_alerts, record.degrees)
        onsets = self._ends[:, None] - self._windows
        if own := [change.onset for change in self._standing if change.aspect == aspect]:
            scores = scores * (onsets > self._numbers.searchsorted(max(own)) + _SAME_ONSET)
        abrupt, lowered = np.zeros(scores.shape, np.bool_), _AFTER_A_JUMP * min(normal.tolist())
        if aspect == Aspect.LEVEL and self._may_be_abrupt(sizes[scores > lowered]):
            abrupt = self._abrupt(sizes, onsets)
            normal = np.where(abrupt, lowered, normal)
        if not np.count_nonzero(scores > normal):
            return []
        scores = scores * (onsets >= self._resumed[:, None])
        if not np.count_nonzero(scores > normal):
            return []
        places = self._floors, self._windows, np.arange(self._learnt + 1)
        past = size_steps(record, slice(k, k + 1), *places, np.array([np.inf]))
        heaviness = limits.heaviness(past.scores[0])
        caution = limits.caution(self._changes, aspect, self._first, self._pace, self._wanted)
        if aspect == Aspect.LEVEL:
            caution[0] *= limits.for_falls(record.values[k, : self._learnt])
        factors = np.minimum(heaviness * caution[:, None], _STRICTEST)
        clarity = scores / (normal * np.where(sizes < 0, *factors))
        scores *= (clarity > 1) / np.where(sizes < 0, *np.minimum(heaviness, _STRICTEST))
        shifts = []
        for row in scores.any(axis=1).nonzero()[0].tolist():
            best = row, int(scores[row].argmax())
            size, onset = float(sizes[best]), onsets[best]
            start = max(self._floors[onset], onset - record.references[k])
            before, after = self._rows[start:onset], self._rows[onset : self._ends[row]]
            margin = float(student_quantile(1.96, record.degrees) * abs(size) / scores[best])
            shifts.append(Shift(column, before, after, size, margin, clarity[best], abrupt[best]))
        return shifts

    def _may_be_abrupt(self, sizes: Floats) -> bool:
        jumps = self._measures.jumps
        return bool(jumps and len(sizes) and jumps.may_be_under(2 * max(map(abs, sizes.tolist()))))

    def _abrupt(self, sizes: Floats, onsets: Integers) -> Mask:
        """Tell which steps the readings made in one leap, at the onset or on its eve."""
        assert self._measures.jumps
        jumps = self._measures.jumps.at(self._rows[np.maximum([onsets, onsets - 1], 0)])
        within_a_factor_of_two = (sizes - jumps / 2) * (sizes - 2 * jumps) < 0
        return np.asarray(within_a_factor_of_two.any(axis=0))

    @cached_property
    def _resumed(self) -> Integers:
        """No recent window reaches back past a long break, or into a change that went away."""
        numbers, resumed = self._numbers, np.zeros(len(self._numbers), np.bool_)
        resumed[1:] = numbers[1:] - numbers[:-1] > self._pace.brief + 1
        for gone in (own for own in self._changes if own.back != NEVER):
            resumed |= numbers == gone.back
        return np.maximum.accumulate(resumed * np.arange(len(numbers)))[self._ends - 1]
