"""The usual curve for each place in the season, kept up to date and hard to mislead.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import compiled

_LEVEL_RATE = 0.08
_PLACE_RATE = 0.1
# Places that look alike, such as working days, learn this much from one another.
_SHARED_RATE = 0.025
_SIZE_RATE = 0.07
_EVIDENCE_RATE = 0.02
# A curve counts as if it were no further from the profile than this many usual errors.
_CLIP = 1.5
# Wild is twice the third largest of the last eight weeks: what happens now and then is not wild.
_WILD_FACTOR = 2.0
_WILD_MEMORY = 56
_WILD_RANK = 3
_FEWEST_TO_JUDGE = 10
_TINY = 1e-6


def track_profile(
    curves: Floats, places: Integers, season: int, learn_from: Mask, horizon: int
) -> tuple[Floats, Floats]:
    """Smooth a level curve and an offset for each place, exponentially.

    Wild readings are mended and a wild curve is ignored. A second one like it is a level shift,
    which is followed at once, and undone at once if the old level returns.

    Args:
        curves: Shape (n_periods, n_points).
        places: Shape (n_periods + 1, horizon). Which places to report from each origin; the
            first is that of the origin's own period.

    Returns:
        The profiles as they stood at each origin, shape (n_periods + 1, horizon, n_points), and
        the curves without what was wild in them.
    """
    profiles = np.empty((len(curves) + 1, horizon, curves.shape[1]))
    cleaned = np.array(curves, order="C")
    _track(cleaned, np.array(places, order="C"), season, np.array(learn_from), profiles)
    return profiles, cleaned


@compiled
def running_mean(values: Floats, rate: float, step: int) -> Floats:
    """Return for each row, and one more, the exponential mean of every ``step``-th before it."""
    means = np.zeros((len(values) + 1, values.shape[1]))
    for row in range(step, len(means)):
        for point in range(values.shape[1]):
            before = means[row - step, point]
            means[row, point] = before + rate * (values[row - step, point] - before)
    return means


@compiled
def spikes(errors: Floats, found: Floats) -> float:
    """Set ``found`` to each error less the median of the five around it; return the largest."""
    largest = 0.0
    for point in range(len(errors)):
        if len(errors) < 5:
            found[point] = 0.0
            continue
        at = min(max(point - 2, 0), len(errors) - 5)
        a, b, c, d, e = errors[at], errors[at + 1], errors[at + 2], errors[at + 3], errors[at + 4]
        low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        found[point] = errors[point] - max(min(low, high), min(max(low, high), e))
        largest = max(largest, abs(found[point]))
    return largest


@compiled
def _wild_limit(sizes: Floats, count: int) -> float:
    """Return the size beyond which the next one is wild, from the first ``count`` of ``sizes``."""
    if count < _FEWEST_TO_JUDGE:
        # No more is known than that the series as a whole has a spread near 1.
        return 20.0
    first = second = third = 0.0
    for size in sizes[max(count - _WILD_MEMORY, 0) : count]:
        if size > third:
            first, second, third = (
                max(first, size),
                max(min(first, size), second),
                min(second, size),
            )
    return _WILD_FACTOR * third + _TINY


@compiled
def _distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for point in range(len(one)):
        total += (one[point] - other[point]) ** 2
    return math.sqrt(total / len(one))


@compiled
def _track(
    curves: Floats, places: Integers, season: int, learn_from: Mask, profiles: Floats
) -> None:
    n_points = curves.shape[1]
    level, offsets, visits = np.zeros(n_points), np.zeros((season, n_points)), np.zeros(season)
    error, found, zero = np.zeros(n_points), np.zeros(n_points), np.zeros(n_points)
    suspect, shift, mean_offset = np.zeros(n_points), np.zeros(n_points), np.zeros(n_points)
    spike_sizes, error_sizes = np.zeros(len(curves)), np.zeros(len(curves))
    # The offsets count as far as they have proved right: by the slope of the curves on them.
    proved, claimed, usual, count = 0.0, 0.0, 0.0, 0

    for row in range(len(profiles)):
        trust = min(max((proved + _TINY) / (claimed + _TINY), 0.0) * 1.1, 1.0)
        for lead in range(profiles.shape[1]):
            place = places[row, lead]
            share = trust if visits[place] else 0.0
            for t in range(n_points):
                own = offsets[place, t] - mean_offset[t]
                profiles[row, lead, t] = level[t] + mean_offset[t] + share * own
        if row == len(curves):
            break

        curve, place, profile = curves[row], places[row, 0], profiles[row, 0]
        for t in range(n_points):
            error[t] = curve[t] - profile[t]
        # A place's first curve may differ from the others in any way.
        limit = _wild_limit(spike_sizes, count if visits[place] and learn_from[row] else 0)
        spike_sizes[count] = spikes(error, found)
        for t in range(n_points):
            if abs(found[t]) > limit:
                error[t] -= found[t]
                curve[t] -= found[t]
        size = error_sizes[count] = _distance(error, zero)
        limit = _wild_limit(error_sizes, count if visits[place] and learn_from[row] else 0)
        count += learn_from[row]

        if size > limit or _distance(error, shift) < size / 3:
            returned = _distance(error, shift) < size / 2
            if learn_from[row] and (returned or _distance(error, suspect) < size / 2):
                for t in range(n_points):
                    step = shift[t] if returned else (error[t] + suspect[t]) / 2
                    level[t] += step
                    profile[t] += step
                    shift[t], suspect[t] = (0.0 if returned else -step), 0.0
                continue
            if size > limit:
                for t in range(n_points):
                    suspect[t] = error[t]
                    curve[t] = profile[t] + error[t] * (limit / size) ** 2 / 2
                continue
        suspect[:] = 0.0
        if not learn_from[row]:
            continue

        weight = min(1.0, _CLIP * usual / (size + _TINY)) if visits[place] > 1 else 1.0
        if visits[place]:
            usual += max(_SIZE_RATE, 1 / (1 + visits.sum() - np.count_nonzero(visits))) * (
                weight * size - usual
            )
            proved, claimed = proved * (1 - _EVIDENCE_RATE), claimed * (1 - _EVIDENCE_RATE)
            for t in range(n_points):
                own = offsets[place, t] - mean_offset[t]
                proved += weight * own * (curve[t] - level[t] - mean_offset[t])
                claimed += weight * own * own
        visits[place] += 1
        to_level = max(_LEVEL_RATE, 1 / visits.sum()) if visits[place] > 1 else 0.0
        for t in range(n_points):
            error[t] = weight * (curve[t] - level[t] - offsets[place, t])
            level[t] += to_level * error[t]
        mean_offset[:] = 0.0
        seen = np.count_nonzero(visits)
        for other in range(season):
            if other != place and visits[other] and visits[place] > 1:
                apart = _distance(offsets[other], offsets[place]) / (usual + _TINY)
                rate = _SHARED_RATE * math.exp(-apart * apart / 4)
                for t in range(n_points):
                    offsets[other, t] += rate * error[t]
        rate = max(_PLACE_RATE, 1 / visits[place]) * (1 - to_level)
        for t in range(n_points):
            offsets[place, t] += rate * error[t]
        for other in range(season):
            for t in range(n_points):
                mean_offset[t] += offsets[other, t] / seen
