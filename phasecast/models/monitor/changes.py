"""Follow lasting changes of trend, timing and shape, from their onset until they are over."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.history import History
from phasecast.models.monitor.budget import Sensitivity, critical_value, student
from phasecast.models.monitor.measures import LEVEL, WHOLE, Measures, measure
from phasecast.models.monitor.noise import Noise, estimate_noise
from phasecast.models.monitor.robust import median
from phasecast.models.monitor.screen import Shift, find_shift, robust_mean
from phasecast.models.monitor.spans import SPANS, Spans
from phasecast.models.monitor.tracks import Change, Track
from phasecast.models.monitor.trend import compare_trends

Aspect = Literal["shape", "timing", "trend"]
# Shape comes first, as a peak that appears also drags the warps and lifts the mean.
ASPECTS: tuple[Aspect, ...] = ("shape", "timing", "trend")

# Each column's share of the budget. The level has most, as it varies most by itself.
_TREND_SHARES, _TIMING_SHARES, _SHAPE_SHARE = (0.7, 0.02), (0.14, 0.02, 0.02), 0.1
# Trying every onset in every period gives as many false alerts as this many independent
# one-sided tests a period would. Found by simulation; benchmarks/alerts_simulated.py checks it.
_TESTS_A_PERIOD = 1.6
_ASSUMED_CORRELATION: dict[Aspect, float] = {"shape": 0.3, "timing": 0.2, "trend": 0.5}
# A change has gone when less than this share of it is left.
_REMNANT = 1 / 3
# The share of the screen's estimate that the full decomposition has to find again.
_CONFIRMED = 0.8


@dataclass(frozen=True)
class _Gauge:
    """One aspect's measures, and what a shift in each column must reach."""

    rows: Floats
    noise: Noise
    critical: Floats
    smallest: Floats


def follow_changes(
    history: History, memory: State, sensitivity: Sensitivity
) -> tuple[State, dict[Aspect, Change]]:
    """Return the new memory, and the changes that are open and are news.

    Args:
        memory: Empty at first, and then what the last call returned. The origin may repeat.
    """
    spans, origin = SPANS[history.season], history.origin
    cold = not memory or memory["origins"][1] > origin
    began = origin if cold else int(memory["origins"][0])
    tracks = {a: Track() if cold else Track.load(part(a, memory)) for a in ASPECTS}
    if measures := measure(history):
        gauges = _gauges(measures, spans, sensitivity)
        # A first look runs through the past, so that no reference window straddles an old step.
        past = range(origin - spans.reference - spans.longest, origin, spans.shortest // 2)
        for now in [*past, origin] if cold else [origin]:
            tracks = _advance(tracks, measures, gauges, spans, now, began)
    state = {"origins": np.array([began, origin])}
    changes: dict[Aspect, Change] = {}
    for aspect, track in tracks.items():
        track = _settle(track, origin, spans)
        state.update(nest(aspect, track.save()))
        if track.change and track.change.news:
            changes[aspect] = track.change
    return state, changes


def _gauges(measures: Measures, spans: Spans, wanted: Sensitivity) -> dict[Aspect, _Gauge]:
    def gauge(aspect: Aspect, rows: Floats, shares: tuple[float, ...], smallest: Floats) -> _Gauge:
        noise = estimate_noise(
            rows[: -spans.shortest], _ASSUMED_CORRELATION[aspect], measures.n_types, spans.longest
        )
        tests = _TESTS_A_PERIOD * spans.per_year
        deviates = np.array([critical_value(wanted.false_alerts * s, tests) for s in shares])
        return _Gauge(rows, noise, student(deviates, noise.degrees), smallest)

    points = measures.shape.shape[1]
    return {
        "shape": gauge("shape", measures.shape, (_SHAPE_SHARE / points,), np.array([wanted.shape])),
        "timing": gauge(
            "timing", measures.timing, _TIMING_SHARES, wanted.timing * np.array([1, 1.5, 1.5])
        ),
        "trend": gauge("trend", measures.trend, _TREND_SHARES, np.full(2, wanted.trend)),
    }


def _advance(
    tracks: dict[Aspect, Track],
    measures: Measures,
    gauges: dict[Aspect, _Gauge],
    spans: Spans,
    now: int,
    began: int,
) -> dict[Aspect, Track]:
    """Close the changes that are over, and open those that the periods before ``now`` show."""
    numbers = measures.numbers[measures.numbers < now]
    advanced: dict[Aspect, Track] = {}
    for aspect in ASPECTS:
        gauge = gauges[aspect]
        track = _settle(_close_if_gone(tracks[aspect], gauge, numbers, spans), now, spans)
        first = track.change.onset if track.change else track.since
        rows = np.flatnonzero(track.normal(numbers, first))
        shift = find_shift(gauge.rows[rows], gauge.noise, gauge.critical, gauge.smallest, spans)
        if shift:
            after, before = rows[-shift.recent :], rows[: -shift.recent][-shift.reference :]
            change = _describe(aspect, shift, measures, gauges, before, after, now)
            news = now > began and change.onset > began - spans.shortest
            if aspect != "shape" and _reshaped(advanced["shape"], change, spans):
                news &= aspect == "trend" and _is_broad(measures, shift, before, after)
            confirmed: Change | None = replace(change, news=news)
            if news and aspect == "trend":
                confirmed = _confirm(change, shift, measures, before, after)
            if confirmed:
                track = replace(track, since=first, change=confirmed)
        advanced[aspect] = track
    return advanced


def _settle(track: Track, now: int, spans: Spans) -> Track:
    """Take a change that has lasted for the new normal."""
    change = track.change
    if change and now >= max(change.onset + spans.longest, change.found + spans.shortest):
        return Track(since=change.onset)
    return track


def _close_if_gone(track: Track, gauge: _Gauge, numbers: Integers, spans: Spans) -> Track:
    change = track.change
    if change is None:
        return track
    values = gauge.rows[: len(numbers), min(change.column, gauge.rows.shape[1] - 1)]
    before = values[track.normal(numbers, change.reference) & (numbers < change.onset)]
    after = values[numbers >= change.onset]
    if not len(before) or not len(after):
        return replace(track, change=None)
    count = min(spans.shortest - 1 + spans.shortest % 2, len(after))
    left, whole = (
        np.sign(change.size) * (median(some) - median(before)) for some in (after[-count:], after)
    )
    if left >= _REMNANT * max(whole, gauge.smallest.min()):
        return track
    return Track(track.since, range(change.onset, int(numbers[-((count + 1) // 2)])))


def _describe(
    aspect: Aspect,
    shift: Shift,
    measures: Measures,
    gauges: dict[Aspect, _Gauge],
    before: Integers,
    after: Integers,
    now: int,
) -> Change:
    def beside(other: Aspect, column: int) -> float:
        gauge = gauges[other]
        if not gauge.rows[:, column].any():
            return np.nan
        old, new = (robust_mean(gauge.rows[some], gauge.noise.spread) for some in (before, after))
        error = gauge.noise.standard_errors(np.array([len(after)]), np.array([len(before)]))[0]
        moved = abs(new - old)[column] >= max(gauge.smallest[column], 2 * error[column])
        return float((new - old)[column]) if moved else 0.0

    return Change(
        column=shift.column,
        onset=int(measures.numbers[after[0]]),
        found=now,
        reference=int(measures.numbers[before[0]]),
        size=shift.size,
        margin=float(student(np.array(1.96), gauges[aspect].noise.degrees[0]))
        * shift.standard_error,
        unit=measures.height if aspect == "shape" else measures.size,
        relative=measures.relative,
        place=(shift.column + 0.5) / measures.shape.shape[1],
        level=float(np.expm1(beside("trend", LEVEL))) if measures.relative else np.nan,
        delay=beside("timing", WHOLE),
        news=True,
    )


def _reshaped(shape: Track, change: Change, spans: Spans) -> bool:
    return shape.change is not None and abs(shape.change.onset - change.onset) <= spans.shortest


def _is_broad(measures: Measures, shift: Shift, before: Integers, after: Integers) -> bool:
    """Tell whether the level moved through most of the period, and not by one peak alone."""
    moves = median(measures.curves[after]) - median(measures.curves[before])
    return shift.column == LEVEL and bool(abs(median(moves)) > abs(moves.mean()) / 2)


def _confirm(
    change: Change, shift: Shift, measures: Measures, before: Integers, after: Integers
) -> Change | None:
    """Return the change as Trend-L2 sizes it, or None if that does not bear the screen out."""
    trends = compare_trends(measures.curves[before], measures.curves[after])
    if shift.column == LEVEL and measures.relative and trends.before > 0:
        size, expected = trends.level / trends.before, float(np.expm1(shift.size))
        unit, margin = trends.before * measures.size, change.margin * (1 + expected)
        change = replace(change, size=size, unit=unit, margin=margin)
    else:
        size, expected = trends.level if shift.column == LEVEL else trends.tilt, shift.size
        change = replace(change, size=size, relative=False)
    return change if size / expected >= _CONFIRMED else None
