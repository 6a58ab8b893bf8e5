"""Look for an onset after which a measure has stepped further than this series' record allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.monitor import limits
from phasecast.models.monitor.budget import Sensitivity, student_quantile
from phasecast.models.monitor.change import NEVER, Aspect, Change
from phasecast.models.monitor.measures import LEVEL, MEAN, Measures
from phasecast.models.monitor.noise import estimate_noise, reference_lengths
from phasecast.models.monitor.paces import Pace
from phasecast.models.monitor.steps import Steps, size_steps

# Onsets this close are one event's, and a reference window needs more periods than this.
_SAME_ONSET = 2
# The screen's sizes are rough, so it passes on what has this share of the smallest change.
_NEARLY = 0.7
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
        usual = measures.numbers >= first - pace.record - pace.reference
        for gone in (own for own in changes if own.back != NEVER):
            usual &= (measures.numbers < gone.onset) | (measures.numbers >= gone.back)
        if usual[: measures.learnt].sum() < 8:
            usual[:] = True
        self.rows = np.flatnonzero(usual)
        self._numbers, values = measures.numbers[usual], measures.columns[usual]
        self._jumps = measures.jumps[usual]
        self._pace, self._wanted, self._windows = pace, wanted, np.array(pace.windows)
        self._learnt = learnt = int(usual[: measures.learnt].sum())
        correlations = limits.assumed_correlations(values.shape[1])
        self.noise = estimate_noise(values[:learnt], correlations, measures.each_type)
        tamed = self.noise.tamed(values)
        self._values, self._tamed = values.T.copy(), tamed.T.copy()
        self._references = reference_lengths(tamed[:learnt], pace.reference)
        self._standing = [own for own in changes if own.back == NEVER]
        self._changes, self._first = changes, first
        # No recent window reaches back past a long break, or into a change that went away.
        resumed = np.diff(self._numbers, prepend=0) > pace.brief + 1
        resumed |= np.isin(self._numbers, [own.back for own in changes])
        self._earliest = np.maximum.accumulate(resumed * np.arange(len(values)))
        onsets = np.sort(self._numbers.searchsorted([-NEVER, *(c.onset for c in self._standing)]))
        latest = onsets.searchsorted(np.arange(len(values)) - _SAME_ONSET) - 1
        self._floors = onsets[latest.clip(0)]
        self._ends = np.arange(self._numbers.searchsorted(first), len(values)) + 1

    def shifts(self, aspects: Sequence[Aspect]) -> dict[int, list[Shift]]:
        """Return for each period the shifts that it showed, by aspect and then clearest first."""
        found: dict[int, list[Shift]] = {}
        for column in range(len(self._values)):
            if limits.aspect_of(column) in aspects:
                for shift in self._shifts_of(column):
                    now = self._numbers[self.rows.searchsorted(shift.after[-1])]
                    found.setdefault(int(now), []).append(shift)
        for shifts in found.values():
            shifts.sort(key=lambda shift: (limits.aspect_of(shift.column), -shift.clarity))
        return found

    def _shifts_of(self, column: int) -> list[Shift]:
        aspect, steps = limits.aspect_of(column), self._steps(column, self._ends)
        large = np.abs(steps.sizes) >= _NEARLY * limits.smallest(aspect, self._wanted)
        scores = np.abs(steps.scores) * steps.lasting * large
        if not scores.any():
            return []
        onsets = self._ends[:, None] - self._windows
        if own := [change.onset for change in self._standing if change.aspect == aspect]:
            scores *= onsets > self._numbers.searchsorted(max(own)) + _SAME_ONSET
        scores *= onsets >= self._earliest[self._ends - 1, None]
        # The steadier of the two levels gets the larger share of the budget.
        swapped = aspect == Aspect.LEVEL and self.noise.spread[MEAN] < self.noise.spread[LEVEL]
        share = LEVEL + MEAN - column if swapped else column
        normal = limits.normal_limits(share, self._pace, self._wanted, self.noise.degrees)
        abrupt = self._abrupt(steps.sizes, onsets) & (aspect == Aspect.LEVEL)
        normal = np.where(abrupt, _AFTER_A_JUMP * normal.min(), normal)
        if not (scores > normal).any():
            return []
        heaviness = limits.heaviness(self._steps(column, np.arange(self._learnt + 1)).scores)
        caution = limits.caution(self._changes, aspect, self._first, self._pace, self._wanted)
        if aspect == Aspect.LEVEL:
            caution[0] *= limits.for_falls(self._values[column, : self._learnt])
        factors = np.minimum(heaviness * caution[:, None], _STRICTEST)
        clarity = scores / (normal * np.where(steps.sizes < 0, *factors))
        scores *= (clarity > 1) / np.where(steps.sizes < 0, *heaviness.clip(max=_STRICTEST))
        shifts, reach = [], student_quantile(np.array(1.96), self.noise.degrees)
        for row in np.flatnonzero(scores.any(axis=1)).tolist():
            k, end = int(scores[row].argmax()), self._ends[row]
            size, onset = float(steps.sizes[row, k]), onsets[row, k]
            before, after = self.rows[self._starts(column)[onset] : onset], self.rows[onset:end]
            margin = float(reach * abs(size) / scores[row, k])
            shifts.append(
                Shift(column, before, after, size, margin, clarity[row, k], abrupt[row, k])
            )
        return shifts

    def _abrupt(self, sizes: Floats, onsets: Integers) -> Mask:
        """Tell which steps the readings made in one leap, at the onset or on its eve."""
        jumps = self._jumps[np.array([onsets, onsets - 1]).clip(0)]
        within_a_factor_of_two = (sizes - jumps / 2) * (sizes - 2 * jumps) < 0
        return np.asarray(within_a_factor_of_two.any(axis=0))

    def _starts(self, column: int) -> Integers:
        furthest = np.arange(len(self._floors)) - self._references[column]
        return np.asarray(np.maximum(self._floors, furthest))

    def _steps(self, column: int, ends: Integers) -> Steps:
        series = self._values[column], self._tamed[column]
        noise = float(self.noise.spread[column]), float(self.noise.correlation[column])
        return size_steps(*series, *noise, self._starts(column), self._windows, ends)
