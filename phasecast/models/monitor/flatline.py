"""Find readings that repeat where the series does not usually stand still."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Mask
from phasecast.models.history import History
from phasecast.models.trend.day_types import WEEK

_HABIT_PERIODS = 56
_FEWEST_HABIT_PERIODS = 3
_FEWEST_REPEATS = 3
# A point that repeats the reading before it this often is habitually flat.
_HABITUAL = 0.2
# A coarse meter repeats itself anywhere, so a stretch must outlast earlier ones by this factor.
_OUTLAST = 2.0
# Readings may pass a ceiling by this share of their range.
_OVERSHOOT = 0.02


@dataclass(frozen=True)
class Flatline:
    """Equal readings from one point to another, both counted from the first point of period 0.

    Attributes:
        ongoing: Whether no other reading has come since.
    """

    first: int
    last: int
    value: float
    ongoing: bool


def find_flatline(history: History, shortest: float) -> Flatline | None:
    """Return the latest stuck stretch that reaches into the last period with readings.

    Args:
        shortest: The share of a period that it must cover, habitually flat points aside.
    """
    values, n_points = history.values, history.values.shape[1]
    last_row = next((k for k in range(len(values))[::-1] if np.isfinite(values[k]).any()), None)
    if last_row is None:
        return None
    fewest = max(_FEWEST_REPEATS, round(shortest * n_points) - 1)
    latest = values[max(last_row - fewest // n_points - 1, 0) :].ravel()
    latest = latest[np.isfinite(latest)]
    if np.count_nonzero(latest[1:] == latest[:-1]) < min(fewest, n_points - 1):
        return None
    places = np.flatnonzero(np.isfinite(values))
    readings = values.ravel()[places]
    starts = np.flatnonzero(np.append(True, readings[1:] != readings[:-1]))
    ends = np.append(starts[1:], len(places))
    candidates = (ends - starts > fewest) & (places[ends - 1] >= last_row * n_points)
    for start, end in zip(starts[candidates][::-1], ends[candidates][::-1], strict=True):
        rows, points = np.divmod(places[start + 1 : end], n_points)
        first = max(rows[0] - _HABIT_PERIODS, 0)
        habit = values[first : rows[0]]
        if len(habit) < (WEEK if history.season == WEEK else _FEWEST_HABIT_PERIODS):
            continue
        repeats = _repeats(habit)
        rests = _rates(repeats, np.isfinite(habit), history.season) >= _HABITUAL
        unusual = ~rests[(rows - first) % len(rests), points]
        # What shuts at night may shut on a holiday too.
        if np.count_nonzero(habit[repeats] == readings[start]) >= len(habit):
            unusual &= ~history.special[rows, points]
        if (reaches := _reaches_ceiling(habit, readings[start - 1], readings[start])).any():
            unusual, repeats = ~reaches[points], repeats & (habit != readings[start])
        earlier = _third_longest(repeats & ~rests[np.arange(len(habit)) % len(rests)])
        if unusual.sum() >= max(fewest, _OUTLAST * earlier + 1):
            offset = history.start * n_points
            first_place, last_place = (offset + int(places[k]) for k in (start, end - 1))
            return Flatline(first_place, last_place, float(readings[start]), end == len(places))
    return None


def stuck_periods(values: Floats, season: int) -> Mask:
    """Tell which periods stood still for a quarter of their length, where most others moved."""
    repeats = _repeats(values)
    least = max(_FEWEST_REPEATS, values.shape[1] / 4)
    places = repeats.ravel().nonzero()[0]
    if len(places) < least or np.bincount(places // values.shape[1]).max() < least:
        return np.zeros(len(values), np.bool_)
    highest = np.fmax.reduce(values, axis=None)
    if (held := repeats & (values == highest)).any() and (values < highest).any():
        lower = np.where(values < highest, values, np.nan)
        repeats &= ~(held & _reaches_ceiling(lower, np.nanmax(lower), highest))
    rests = _rates(repeats, np.isfinite(values), season) >= 0.5
    unusual = (repeats & ~rests.take(np.arange(len(values)) % len(rests), 0)).sum(axis=1)
    usual = 2 * np.sort(unusual)[len(unusual) // 2]
    return np.asarray(unusual >= usual + least)


def _reaches_ceiling(habit: Floats, before: float, value: float) -> Mask:
    """Tell at which points a ``value`` that repeats may be a ceiling, such as an inverter's limit.

    A ceiling is the highest reading, and is climbed to, at times when the series is often high.
    """
    highs, low = np.fmax.reduce(habit), np.fmin.reduce(habit, axis=None)
    highest, climb = np.fmax.reduce(highs), value - low
    climbed = before - low >= climb / 2 or value <= highest
    on_top = climbed and value >= highest - _OVERSHOOT * climb
    return np.asarray(on_top & (highs - low > (highest - low) / 3))


def _repeats(values: Floats) -> Mask:
    readings, repeats = values.ravel(), np.zeros(values.size, np.bool_)
    np.equal(readings[1:], readings[:-1], out=repeats[1:])
    return repeats.reshape(values.shape)


def _rates(repeats: Mask, read: Mask, season: int) -> Floats:
    """Return how often each point repeats: a row for each weekday from the first row's, or one."""
    types = WEEK if season == WEEK else 1
    whole = len(repeats) // types * types
    counts = []
    for marks in (repeats, read):
        total = marks[:whole].reshape(-1, types, marks.shape[1]).sum(axis=0, dtype=np.int32)
        total[: len(marks) - whole] += marks[whole:]
        counts.append(total)
    return np.asarray(counts[0] / np.maximum(counts[1], 1))


def _third_longest(marks: Mask) -> int:
    """Return the length of the third longest run. One or two may have been faults themselves."""
    edges = np.flatnonzero(np.diff(marks.ravel(), prepend=False, append=False))
    lengths = np.sort(edges[1::2] - edges[::2])
    return int(lengths[-3]) if len(lengths) >= 3 else 0
