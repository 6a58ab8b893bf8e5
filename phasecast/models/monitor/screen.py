"""Look for an onset after which a measure's mean differs from that of the periods before."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import looped
from phasecast.models.monitor.statistics import ODD, ChangeStatistic
from phasecast.models.monitor.window_lengths import WindowLengths
from phasecast.models.robust import NORMAL_SPREAD, median, usual_mean

# Running sums are cheap. A shift is looked at closely only if they show this share of enough.
_NEAR = 0.7
# The share of a shift that its first and its last period must show.
_AT_THE_ENDS = 0.25
# The share of a window that must belong to its shift. Weekends may be spared.
_BELONGING = 0.6
# Windows over a week are for slow changes, which can wait for more evidence.
_PATIENCE = 1.12
# If a later onset has this much more z², the shift waits, or it would be dated and sized wrongly.
_BETTER_ONSET = 5.0
# A window may scatter this much more than the record before its own scatter counts.
_ROUGHER = 1.5


@dataclass(frozen=True)
class Shift:
    """A step in one column between the rows ``before`` and ``after``.

    Attributes:
        correction: The part of ``size`` that is not the difference of their means.
    """

    column: int
    before: Integers
    after: Integers
    size: float
    standard_error: float
    correction: float


def find_shifts(
    statistic: ChangeStatistic, rows: Integers, most_recent: int, spans: WindowLengths
) -> list[Shift]:
    """Return the columns' shifts that are significant, large enough and lasting, clearest first.

    Args:
        rows: Those since the last change.
        most_recent: How many of them may lie after the onset.
    """
    longest = min(spans.longest, most_recent, len(rows) - spans.shortest - 1)
    recent = np.arange(spans.shortest, longest + 1)
    if not len(recent):
        return []
    reference = np.minimum(len(rows) - recent, spans.reference)
    rough = np.abs(_rough_sizes(statistic, rows, recent, reference))
    if rough.max() <= _NEAR * statistic.smallest:
        return []
    errors = statistic.noise.standard_errors(recent, reference)
    critical = statistic.critical * np.where(recent > spans.shortest + 1, _PATIENCE, 1)[:, None]
    near = rough > _NEAR * np.maximum(critical * errors, statistic.smallest)
    if not near.any():
        return []
    youngest = _recent_onset_scores(statistic, rows, spans)
    best: dict[int, Shift] = {}
    clearest = np.ones(errors.shape[1])
    for k in np.flatnonzero(near.any(axis=1)):
        after, before = rows[-recent[k] :], rows[-recent[k] - reference[k] : -recent[k]]
        base, means, lasting, widening = _estimate_shift(statistic, before, after, spans)
        corrections, error = np.zeros(len(means)), errors[k]
        if statistic.wanders:
            old, new = statistic.rows[before] - base, statistic.rows[after] - base - means
            corrections, error = statistic.noise.step(old, new)
        sizes, error = means + corrections, error * widening
        clarity = sizes * np.sign(means) / (critical[k] * error)
        clarity *= near[k] & lasting & (np.abs(sizes) >= statistic.smallest)
        clarity *= (means / errors[k]) ** 2 > youngest - _BETTER_ONSET
        for column in np.flatnonzero(clarity > clearest).tolist():
            estimate = (float(values[column]) for values in (sizes, error, corrections))
            best[column] = Shift(column, before, after, *estimate)
        clearest = np.maximum(clearest, clarity)
    return sorted(best.values(), key=lambda shift: -clearest[shift.column])


def _recent_onset_scores(
    statistic: ChangeStatistic, rows: Integers, spans: WindowLengths
) -> Floats:
    """Return each column's largest z² for an onset that is too recent to be reported yet."""
    recent = np.arange(spans.shortest // 2, spans.shortest)
    reference = np.minimum(len(rows) - recent, spans.reference)
    sizes = _rough_sizes(statistic, rows, recent, reference)
    return np.asarray(
        ((sizes / statistic.noise.standard_errors(recent, reference)) ** 2).max(axis=0)
    )


def _rough_sizes(
    statistic: ChangeStatistic, rows: Integers, recent: Integers, reference: Integers
) -> Floats:
    """Return each recent window's mean less its reference's, with single odd periods tamed."""
    latest = statistic.rows.take(rows[-(recent[-1] + reference[-1]) :][::-1], axis=0)
    sums = np.zeros((len(latest) + 1, latest.shape[1]))
    sizes = np.empty((len(recent), latest.shape[1]))
    _compare_means(latest, 2.0 * statistic.smallest, recent, reference, sums, sizes)
    return sizes


@looped
def _compare_means(
    latest: Floats, reach: float, recent: Integers, reference: Integers, sums: Floats, sizes: Floats
) -> None:
    """A value beyond ``reach`` of the median of itself and its neighbours counts as that median."""
    for row in range(len(latest)):
        own, later, earlier = (
            latest[row],
            latest[max(row - 1, 0)],
            latest[min(row + 1, len(latest) - 1)],
        )
        for k in range(len(own)):
            winsorised = max(min(later[k], earlier[k]), min(max(later[k], earlier[k]), own[k]))
            sums[row + 1, k] = sums[row, k] + (
                winsorised if abs(own[k] - winsorised) > reach else own[k]
            )
    for onset in range(len(recent)):
        after, whole = sums[recent[onset]], sums[recent[onset] + reference[onset]]
        for k in range(len(after)):
            sizes[onset, k] = after[k] / recent[onset] - (whole[k] - after[k]) / reference[onset]


def _estimate_shift(
    statistic: ChangeStatistic, before: Integers, after: Integers, spans: WindowLengths
) -> tuple[Floats, Floats, Mask, Floats]:
    """Return each column's old mean, its shift, whether that lasted, and a factor for its error."""
    old, new, spread = statistic.rows[before], statistic.rows[after], statistic.noise.spread
    base, centre = usual_mean(old, ODD * spread), median(new)
    # The periods of a large change may differ much among themselves, and still all belong to it.
    belongs = np.abs(new - centre) <= np.maximum(ODD * spread, 0.7 * np.abs(centre - base))
    counts = belongs.sum(axis=0)
    sizes = (belongs * (new - base)).sum(axis=0) / np.maximum(counts, 1)
    at_ends = (new[[0, -1]] - base) * sizes >= _AT_THE_ENDS * sizes**2
    lasting = at_ends.all(axis=0) & (counts >= max(spans.shortest, _BELONGING * len(new)))
    # Weather makes some seasons rougher than others.
    scatter = NORMAL_SPREAD * median(
        np.abs(np.concatenate([old - base, new - centre])[-spans.longest :])
    )
    return base, sizes, lasting, np.maximum(scatter / (_ROUGHER * spread), 1)
