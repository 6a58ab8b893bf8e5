"""Follow lasting changes of trend, timing and shape, from their onset until they are over."""

from dataclasses import replace
from typing import get_args

import numpy as np

from phasecast.models.arrays import Integers, State, nest, part
from phasecast.models.history import History
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.gauges import Aspect, Gauge, Gauges, make_gauges
from phasecast.models.monitor.measures import Measures, measure
from phasecast.models.monitor.robust import median
from phasecast.models.monitor.screen import find_shifts
from phasecast.models.monitor.spans import SPANS, Spans
from phasecast.models.monitor.tracks import Change, Track
from phasecast.models.monitor.verdicts import confirm_trend, judge

# A change has gone when less than this share of it is left.
_REMNANT = 1 / 3
# A further shift belongs to the open change, as a ramp's do, unless it is this many times larger.
_OVERSHADOWS = 1.5
# A series that keeps raising alerts is wilder than its noise model. Its unrest is a count of them
# that fades over this time, and each one beyond the budget raises the critical values by a share.
_UNREST_YEARS = 1 / 3
_CAUTION = 0.25


def follow_changes(
    history: History, memory: State, sensitivity: Sensitivity
) -> tuple[State, dict[Aspect, Change]]:
    """Return the new memory, and the changes that are open and are news.

    Args:
        memory: Empty at first, and then what the last call returned. The origin may repeat.
    """
    spans, origin = SPANS[history.season], history.origin
    cold = not memory or memory["origins"][1] > origin
    began = origin if cold else first_origin(memory)
    # A first look runs through the past, so that no reference window straddles an old step.
    past = range(origin - spans.reference - spans.longest, origin, spans.shortest // 2)
    measures = measure(history)
    unrest = 0.0 if cold else _faded_unrest(memory, origin, spans)
    surplus = max(unrest - 1 - sensitivity.false_alerts * _UNREST_YEARS, 0)
    gauges = make_gauges(measures, spans, sensitivity, 1 + _CAUTION * surplus) if measures else {}
    state = {"origins": np.array([began, origin])}
    changes: dict[Aspect, Change] = {}
    for aspect in get_args(Aspect):
        track = Track() if cold else Track.load(part(aspect, memory))
        known = track.change
        for now in [*past, origin] if cold else [origin]:
            if now >= track.settles:
                track = replace(track, change=None)
            if measures:
                numbers = measures.numbers[measures.numbers < now]
                track = _close_if_gone(track, gauges[aspect], numbers, spans)
                track = _open_if_shifted(track, aspect, measures, gauges, spans, now, began)
        state.update(nest(aspect, track.save()))
        if track.change and track.change.news:
            changes[aspect] = track.change
            unrest += known is None or known.onset != track.change.onset
    return {**state, "unrest": np.array([unrest])}, changes


def first_origin(memory: State) -> int:
    """Return the origin at which the series was first watched."""
    return int(memory["origins"][0])


def _faded_unrest(memory: State, origin: int, spans: Spans) -> float:
    years = (origin - memory["origins"][1]) / spans.per_year
    return float(memory["unrest"][0] * np.exp(-years / _UNREST_YEARS))


def _close_if_gone(track: Track, gauge: Gauge, numbers: Integers, spans: Spans) -> Track:
    """Set the latest periods against the reference window that the open change was found with."""
    change = track.change
    if change is None:
        return track
    values = gauge.rows[: len(numbers), change.column]
    before = values[track.rows(numbers[numbers < change.onset], change.reference)]
    after = values[numbers >= change.onset]
    if not len(before):
        return replace(track, change=None)
    if not len(after):
        return Track(change.reference, track.episode)
    # An odd number, so that the greater part of them has come back when their median has.
    count = min((spans.shortest - 1) | 1, len(after))
    left, whole = (
        np.sign(change.size) * (median(some) - median(before)) for some in (after[-count:], after)
    )
    if left >= _REMNANT * max(whole, gauge.smallest):
        return track
    return Track(change.reference, range(change.onset, int(numbers[-((count + 1) // 2)])))


def _open_if_shifted(
    track: Track,
    aspect: Aspect,
    measures: Measures,
    gauges: Gauges,
    spans: Spans,
    now: int,
    began: int,
) -> Track:
    """Screen the periods before ``now``. What was there by the origin ``began`` is no news."""
    numbers, news = measures.numbers[measures.numbers < now], now > began
    earliest = max(track.episode.stop, began - spans.shortest + 1 if news else track.since)
    rows, most_recent = track.rows(numbers, track.since), int(np.sum(numbers >= earliest))
    for shift in find_shifts(gauges[aspect], rows, most_recent, spans):
        moved_on = replace(track, since=int(numbers[shift.after[0]]), settles=now + spans.longest)
        known = track.change
        if known and known.news and abs(shift.size) < _OVERSHADOWS * abs(known.size):
            return moved_on
        change = judge(aspect, shift, measures, gauges)
        if change and news and aspect == "trend":
            change = confirm_trend(change, shift, measures)
        if change:
            return replace(moved_on, change=replace(change, news=news))
    return track
