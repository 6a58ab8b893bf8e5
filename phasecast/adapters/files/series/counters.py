"""Meters that report a running total."""

import numpy as np

from phasecast.adapters.files.read_log import ReadLog
from phasecast.adapters.files.tables.cells import Floats, Ints, Mask
from phasecast.adapters.files.times.steps import describe_step, round_gaps
from phasecast.readings import Readings

_FEWEST_TO_TELL = 24
_SAMPLE = 100_000
# A lone rise of this many times the meter's high ones is no use, but another meter's total.
_LEAP = 20


def looks_like_counter(values: Floats) -> bool:
    """Say whether values keep rising, and fall only by starting again."""
    values = values[-_SAMPLE:]
    with np.errstate(over="ignore"):
        changes = np.diff(values)
    falls = np.flatnonzero(changes < 0)
    rises = np.sum(changes > 0)
    resets = (values[falls + 1] < values[falls] / 4).all() and len(falls) <= rises / 20
    return bool(rises >= _FEWEST_TO_TELL and values.min() >= 0 and resets)


def to_rises(
    origin: ReadLog, totals: Readings, steps: Ints, lines: Ints, high: float | None = None
) -> Readings:
    """Return how much a counter rose from each stamp to the next, placed at the first of the two.

    Args:
        steps: The step that leads up to each total but the first, and ``lines``, where it is.
        high: If these totals carry a series on, its ``high_rise`` so far.
    """
    with np.errstate(over="ignore"):
        rises = _without_rounding_error(np.diff(totals.values), totals.values)
    gaps = round_gaps(totals.times)
    fell = (rises < 0) | np.isinf(rises)
    origin.tally(lines[fell], "the counter fell, as at a reset, so that interval has no reading")
    false = _recoveries(origin, totals.values, rises)
    origin.tally(lines[false], "the counter came back from a false fall, which is not a reading")

    uneven = (gaps % steps != 0) & (gaps < 3 * steps)
    if uneven.any():
        origin.require_whole()
    if uneven.mean() > 0.2:
        origin.forbid_parts()
        origin.note(
            "the counter was read at uneven times, so each rise was scaled to "
            + describe_step(int(steps[-1]))
        )
        rises, spans_gap = rises * steps / np.diff(totals.times), gaps > 5 * steps
    else:
        spans_gap = gaps > 1.5 * steps
    origin.tally(
        lines[spans_gap & ~fell & ~false],
        "the counter's rise was left out, as it is not known when in the gap before it came",
    )
    kept = ~(fell | false | spans_gap)
    if high is not None and (rises[kept] > _LEAP * high).any():
        origin.require_whole()
    leapt = kept & _leaps(np.where(kept, rises, 0))
    origin.tally(
        lines[leapt], "the counter leapt, as when a meter is replaced, which is not a reading"
    )
    return Readings(totals.times[:-1][kept & ~leapt], rises[kept & ~leapt])


def high_rise(rises: Floats) -> float:
    """Return the highest rise but for a few, which may be faults; 0 if they are too few."""
    ranked = np.sort(rises[rises > 0])
    return float(ranked[-3 - len(ranked) // 1000]) if len(ranked) >= _FEWEST_TO_TELL else 0.0


def _leaps(rises: Floats) -> Mask:
    padded = np.pad(rises, 1)
    beside = np.maximum(padded[2:], padded[:-2])
    high = high_rise(rises) or np.inf
    return np.asarray(rises / _LEAP > np.maximum(beside, high))


def _without_rounding_error(rises: Floats, totals: Floats) -> Floats:
    """Make 1000.3 − 1000.2 equal 0.1, by keeping no more digits than the totals can have."""
    sizes = np.maximum(np.abs(totals[1:]), np.abs(totals[:-1])).clip(1e-9, 1e14)
    scale = 10.0 ** (14 - np.ceil(np.log10(sizes)))
    return np.asarray(np.round(rises * scale) / scale)


def _recoveries(origin: ReadLog, totals: Floats, rises: Floats) -> Mask:
    """Find leaps back to the old level after a fall, as when a meter sends 0 while it is down."""
    found = np.zeros(len(rises), bool)
    falls, ups = np.flatnonzero(rises < 0), np.flatnonzero(rises > 0)
    if not len(falls):
        return found
    origin.require_whole()
    following = np.searchsorted(ups, falls)
    if following[-1] == len(ups):
        origin.forbid_parts()  # The next rise tells whether this was a reset.
    if len(ups):
        falls, leaps = falls[following < len(ups)], ups[following[following < len(ups)]]
        usual = float(np.median(rises[ups]))
        found[leaps[(totals[leaps + 1] >= totals[falls]) & (rises[leaps] > 10 * usual)]] = True
        # The same fault the other way: a leap that the next total takes back.
        before = falls[falls > 0] - 1
        taken_back = (totals[before + 2] >= totals[before]) & (rises[before] > 10 * usual)
        found[before[taken_back & (totals[before + 2] - totals[before] < 10 * usual)]] = True
    return found
