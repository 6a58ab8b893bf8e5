"""Follow lasting changes of trend, timing and shape, from their onset until they are over."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from phasecast.models.arrays import Integers, State
from phasecast.models.history import History
from phasecast.models.monitor.attribution import attribute_shift, confirm_trend
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.change_state import Change, ChangeState
from phasecast.models.monitor.measures import Measures, measure
from phasecast.models.monitor.screen import find_shifts
from phasecast.models.monitor.statistics import Aspect, ChangeStatistics, make_statistics
from phasecast.models.monitor.window_lengths import SPANS, WindowLengths
from phasecast.models.robust import median

# A change has gone when less than this share of it is left.
_REMNANT = 1 / 3
# A further shift belongs to the open change, as a ramp's do, unless it is this many times larger.
_OVERSHADOWS = 1.5
# A series that keeps raising alerts is rougher than its noise model. Its unrest is a count of them
# that fades over this time, and each one beyond the budget raises the critical values by a share.
_UNREST_YEARS = 1 / 3
_CAUTION = 0.25

Tracks = dict[Aspect, ChangeState]


def follow_changes(
    history: History, memory: State, sensitivity: Sensitivity
) -> tuple[State, dict[Aspect, Change]]:
    """Return the new memory, and the changes that are open and are news.

    Args:
        memory: Empty at first, and then what the last call returned. The origin may repeat.
    """
    spans, origin = SPANS[history.season], history.origin
    if memory and memory["watch"][1] <= origin:
        began, origins = first_origin(memory), [origin]
        known: Tracks = dict(
            zip(get_args(Aspect), map(ChangeState.load, memory["tracks"]), strict=True)
        )
        years = (origin - memory["watch"][1]) / spans.per_year
        unrest = float(memory["watch"][2] * np.exp(-years / _UNREST_YEARS))
    else:
        # A first look runs through the past, so that no reference window straddles an old step.
        past = range(origin - spans.reference - spans.longest, origin, spans.shortest // 2)
        began, origins, unrest = origin, [*past, origin], 0.0
        known = dict.fromkeys(get_args(Aspect), ChangeState())

    tracks = known
    if measures := measure(history, _usual_periods(known["shape"].at(origin), origin)):
        surplus = max(unrest - 1 - sensitivity.false_alerts * _UNREST_YEARS, 0)
        statistics = make_statistics(measures, spans, sensitivity, 1 + _CAUTION * surplus)
        for now in origins:
            numbers = measures.numbers[measures.numbers < now]
            tracks = _Inspection(measures, statistics, spans, numbers, now, began).advance(tracks)
    tracks = {aspect: track.at(origin) for aspect, track in tracks.items()}

    changes = {aspect: t.change for aspect, t in tracks.items() if t.change and t.change.news}
    unrest += sum(tracks[aspect].change is not known[aspect].change for aspect in changes)
    saved = np.array([track.save() for track in tracks.values()], np.float64)
    return {"watch": np.array([began, origin, unrest], np.float64), "tracks": saved}, changes


def first_origin(memory: State) -> int:
    """Return the origin at which the series was first watched."""
    return int(memory["watch"][0])


def _usual_periods(shape: ChangeState, origin: int) -> range:
    """Return the periods for the templates to learn from. A blend of two shapes fits neither."""
    if shape.change:
        return range(shape.change.reference, shape.change.onset)
    return range(shape.since, origin)


@dataclass(frozen=True)
class _Inspection:
    """A look at the periods before the origin ``now``.

    Attributes:
        numbers: Of those periods, which are the first rows of the measures.
        began: The origin of the first look. What was there by then is no news.
    """

    measures: Measures
    statistics: ChangeStatistics
    spans: WindowLengths
    numbers: Integers
    now: int
    began: int

    def advance(self, tracks: Tracks) -> Tracks:
        """Close the changes that are over, and open new ones."""
        advanced = dict(tracks)
        for aspect, track in tracks.items():
            still_open = self._close(aspect, track.at(self.now))
            advanced[aspect] = self._open(aspect, still_open, advanced["shape"].since)
        return advanced

    def _close(self, aspect: Aspect, track: ChangeState) -> ChangeState:
        """Set the latest periods against the reference that the open change was found with."""
        change, statistic, numbers = track.change, self.statistics[aspect], self.numbers
        if change is None:
            return track
        before = track.rows(numbers[numbers < change.onset], change.reference)
        after = np.flatnonzero(numbers >= change.onset)
        if not len(before):
            return replace(track, change=None)
        if not len(after):
            return ChangeState(change.reference, track.episode)
        # An odd number, so that the greater part of them has come back when their median has.
        latest = after[-((self.spans.shortest - 1) | 1) :]
        values = np.sign(change.shift) * statistic.rows[:, change.column]
        base = median(values[before])
        left, whole = (float(median(values[rows]) - base) for rows in (latest, after))
        if left >= _REMNANT * max(whole, statistic.smallest):
            return track
        return ChangeState(
            change.reference, range(change.onset, int(numbers[latest[len(latest) // 2]]))
        )

    def _open(self, aspect: Aspect, track: ChangeState, reshaped: int) -> ChangeState:
        """Screen for a shift since the last one. The shape last changed in period ``reshaped``."""
        numbers, spans, news = self.numbers, self.spans, self.now > self.began
        earliest = max(track.episode.stop, self.began - spans.shortest + 1 if news else track.since)
        rows, most_recent = (
            track.rows(numbers, track.since),
            int(np.count_nonzero(numbers >= earliest)),
        )
        for shift in find_shifts(self.statistics[aspect], rows, most_recent, spans):
            onset, known = int(numbers[shift.after[0]]), track.change
            moved_on = replace(track, since=onset, settles=self.now + spans.longest)
            if known and known.news and abs(shift.size) < _OVERSHADOWS * abs(known.shift):
                return moved_on
            change = attribute_shift(aspect, shift, self.measures, self.statistics, reshaped)
            if change and news and aspect == "trend":
                change = confirm_trend(change, shift, self.measures)
            if change:
                return replace(moved_on, change=replace(change, news=news))
        return track
