"""Open, extend and close changes as the periods come, so that one event makes one change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.attribution import attribute_shift
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.change import NEVER, Aspect, Change, Estimate
from phasecast.models.monitor.explained import recurs
from phasecast.models.monitor.limits import aspect_of, smallest
from phasecast.models.monitor.measures import FIRST_HALF, LEVEL, MEAN, SHAPE, WHOLE, Measures
from phasecast.models.monitor.paces import Pace
from phasecast.models.monitor.screen import Screen, Shift
from phasecast.models.robust import median

# A change has gone when less than this share of it is left.
_REMNANT = 1 / 3
# A further shift belongs to the open change, as a ramp's do, unless it is abrupt or this many
# times larger.
_OVERSHADOWS = 1.5
# What covariates explain may be off by this share, as a heat wave lies beyond their usual range.
_DOUBT = 0.5
# A step this far over its limit, or of this size, is news however lately there was another.
_CLEAR, _HUGE = 1.4, 0.5


@dataclass(frozen=True)
class Tracker:
    """Judges the periods that ``measures`` has on trial. No list of changes is altered in place."""

    measures: Measures
    pace: Pace
    wanted: Sensitivity
    aspects: Sequence[Aspect]
    news_from: int

    def through(self, changes: list[Change], first: int) -> list[Change]:
        """Close and open changes with each period from ``first`` on."""
        numbers, screened, shifts = self.measures.numbers, None, {}
        for now in numbers[numbers.searchsorted(first) :].tolist():
            for change in _open_at(changes, now):
                changes = self._closed(changes, change, now)
            for change in _open_at(changes, now):
                changes = self._reviewed(changes, change, now)
            if screened is not changes:
                screen = Screen(self.measures, changes, self.pace, self.wanted, now)
                screened, shifts = changes, screen.shifts(self.aspects)
            for shift in shifts.get(now, ()):
                changes = self._opened(changes, shift, now)
        return changes

    def _closed(self, changes: list[Change], change: Change, now: int) -> list[Change]:
        """Set the latest periods against the reference that an open change was found with."""
        numbers, columns = self.measures.numbers, self.measures.columns
        start, onset, shown, end = numbers.searchsorted(
            [change.reference, change.onset, change.found + 1, now + 1]
        )
        others = [own for own in changes if not _part_of(own, change)]
        if start == onset or change.column >= columns.shape[1]:
            return changes
        values = np.sign(change.shift) * columns[:end, change.column]
        base, least = median(values[start:onset]), smallest(change.aspect, self.wanted)
        if onset == shown or median(values[onset:shown]) - base < _REMNANT * abs(change.shift) / 2:
            # The readings that showed it have been corrected.
            return others
        # An odd number, so that the greater part of them has come back when their median has.
        count = max(self.pace.brief - 1, 2) | 1
        if end - onset < count:
            return changes
        left, whole = (float(median(own) - base) for own in (values[-count:], values[onset:]))
        if left >= _REMNANT * max(whole, least):
            return changes
        back, over = int(numbers[end - 1 - count // 2]), replace(change, settles=now)
        if left < max(least, 2 * np.std(values[start:onset])):
            return [*others, replace(over, back=back)]
        recovery = replace(over, onset=back, found=now, sequel=True)
        return [*(over if own is change else own for own in changes), recovery]

    def _opened(self, changes: list[Change], shift: Shift, now: int) -> list[Change]:
        """Return the changes with the shift among them, unless it is a shadow of one of them."""
        numbers, pace, aspect = self.measures.numbers, self.pace, aspect_of(shift.column)
        reference, onset = int(numbers[shift.before[0]]), int(numbers[shift.after[0]])
        recent = [own for own in changes if own.back == NEVER and own.found + pace.brief >= onset]
        if any(own.found == now and own.aspect == aspect for own in recent):
            return changes
        if aspect >= Aspect.TILT and recent:
            return changes
        columns = self.measures.columns
        if recurs(columns[:, shift.column], numbers, (shift.before, shift.after), pace.per_year):
            return changes
        if self._doubtful(shift) or self._passed_before(changes, shift):
            return changes
        if not (attributed := attribute_shift(shift, self.measures, self.wanted)):
            return changes
        if attributed[0] != aspect and recent:
            return changes
        (aspect, estimate), settles = attributed, now + pace.longest
        moves = median(columns[shift.after]) - median(columns[shift.before])
        column = _steadiest(aspect, estimate, shift.column, moves)
        times = reference, onset, now, settles, NEVER
        new = Change(aspect, column, float(moves[column]), *times, False, estimate)
        old = next((own for own in _open_at(changes, now) if own.aspect == aspect), None)
        if old is None:
            return [*changes, new]
        further = estimate.size * old.estimate.size > 0
        larger = shift.abrupt or abs(estimate.size) >= _OVERSHADOWS * abs(old.estimate.size)
        apart = (larger and onset > old.found + pace.brief) or old.found < self.news_from <= now
        if further and apart:
            updated = replace(old, settles=now)
        elif further:
            new = replace(new, sequel=True)
            updated = replace(
                old, settles=settles, estimate=self._resized(old, shift.after, shift.margin)
            )
        else:
            new, updated = replace(new, sequel=True), old
        return [*(updated if own is old else own for own in changes), new]

    def _doubtful(self, shift: Shift) -> bool:
        """Tell whether it is within the error of a large effect that covariates were given."""
        old, new = (self.measures.effects[rows].mean() for rows in (shift.before, shift.after))
        return bool(abs(shift.size) < _DOUBT * abs(new - old))

    def _passed_before(self, changes: list[Change], shift: Shift) -> bool:
        """Tell whether a spell as large and as long has just come and gone, as heat waves do."""
        onset, now = self.measures.numbers[shift.after[[0, -1]]]
        if shift.abrupt or shift.clarity > _CLEAR or abs(shift.size) > _HUGE:
            return False
        return any(
            own.aspect == aspect_of(shift.column)
            and 0 <= onset - own.back <= self.pace.longest
            and now - onset <= own.back - own.onset
            and 0 < shift.size / own.shift < _OVERSHADOWS
            for own in changes
            if own.shift
        )

    def _reviewed(self, changes: list[Change], change: Change, now: int) -> list[Change]:
        """Size a change again once it has lasted a week and a fortnight, or the like."""
        onset, end = self.measures.numbers.searchsorted([change.onset, now + 1])
        grown = any(own is not change and _part_of(own, change) for own in changes)
        if grown or now <= change.found or (end - onset) / (self.pace.brief + 1) not in (1, 2):
            return changes
        estimate = self._resized(change, np.arange(onset, end), change.estimate.margin)
        return [replace(own, estimate=estimate) if own is change else own for own in changes]

    def _resized(self, change: Change, after: Integers, margin: float) -> Estimate:
        """Size a change from where it began to where it is in the rows ``after``."""
        before = np.arange(*self.measures.numbers.searchsorted([change.reference, change.onset]))
        if not len(before) or change.column >= self.measures.columns.shape[1]:
            return change.estimate
        values = self.measures.columns[:, change.column]
        size = float(median(values[after]) - median(values[before])) or change.shift
        shift = Shift(change.column, before, after, size, margin, clarity=1.0, abrupt=False)
        aspect, estimate = attribute_shift(shift, self.measures, self.wanted) or (None, None)
        if estimate and aspect == change.aspect and estimate.size / change.estimate.size > 0:
            return estimate if estimate.margin < abs(estimate.size) else change.estimate
        return change.estimate


def _steadiest(aspect: Aspect, estimate: Estimate, column: int, moves: Floats) -> int:
    """Return the column to follow a change in. Weighted fits suit only small and even changes."""
    if aspect == Aspect.SHAPE:
        return SHAPE + int(np.abs(moves[SHAPE:]).argmax())
    if aspect == Aspect.TIMING:
        return WHOLE if np.isnan(estimate.place) else FIRST_HALF + int(2 * estimate.place)
    return MEAN if column == LEVEL and abs(moves[MEAN]) >= abs(moves[LEVEL]) else column


def _open_at(changes: Sequence[Change], now: int) -> list[Change]:
    return [own for own in changes if not own.sequel and own.settles > now]


def _part_of(other: Change, change: Change) -> bool:
    sequel = other.sequel and other.aspect == change.aspect and other.onset > change.onset
    return sequel or other is change
