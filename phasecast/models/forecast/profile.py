"""The usual curve for each place in the season, kept up to date and hard to mislead.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere.
"""

import math
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import compiled
from phasecast.models.forecast.ridge import Singles

_LEVEL_RATE = 0.08
_PLACE_RATE = 0.1
# Places that look alike, such as working days, learn this much from one another.
_SHARED_RATE = 0.025
_SIZE_RATE = 0.07
_EVIDENCE_KEPT = 0.98
# A curve counts as if it were no further from the profile than this many usual errors.
_CLIP = 1.5
# Wild is twice the third largest of the last eight weeks: what happens now and then is not wild.
_WILD_FACTOR = 2.0
_WILD_MEMORY = 56
_WILD_RANK = 3
_FEWEST_TO_JUDGE = 10
# A shift is taken for a change of gain if that leaves less than this share of the curve's shape.
_GAIN_FIT = 0.5
_TINY = 1e-6


@dataclass(frozen=True)
class Baseline:
    """What was expected from every origin, each time from the curves before it.

    After a level shift the curves are put back on their old footing, so that all that was learnt
    before still holds. ``restore`` brings a forecast to the present one.

    Attributes:
        expected: Shape (n_periods + 1, n_kinds, n_points); the first kind is the origin's period.
        cleaned: The curves without level shifts or anything wild, shape (n_periods, n_points).
        footings: At each origin, a gain and then a shift for each point.
    """

    expected: Singles
    cleaned: Floats
    footings: Floats

    def restore(self, forecasts: Floats | Singles) -> Floats:
        """Apply the latest origins' footings to shape (..., n_origins, horizon, n_points)."""
        footings = self.footings[-forecasts.shape[-3] :, None]
        return forecasts * footings[..., :1] + footings[..., 1:]


def track_profile(curves: Floats, places: Integers, season: int, learn_from: Mask) -> Baseline:
    """Smooth a level curve and an offset for each place, exponentially.

    Wild readings are mended and a wild curve is ignored. A second one like it is a level shift,
    which is followed at once, and undone at once if the old level returns.

    Args:
        curves: Shape (n_periods, n_points).
        places: Shape (n_periods + 1, n_kinds). Which places to report from each origin; the
            first is that of the origin's own period.
    """
    profiles = np.empty((*places.shape, curves.shape[1]), np.float32)
    cleaned, footings = np.array(curves, order="C"), np.empty((len(places), 1 + curves.shape[1]))
    _track(cleaned, np.array(places, order="C"), season, np.array(learn_from), profiles, footings)
    return Baseline(profiles, cleaned, footings)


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
    if len(errors) < 5:
        found[:] = 0.0
        return 0.0
    for at in range(len(errors) - 4):
        a, b, c, d, e = errors[at], errors[at + 1], errors[at + 2], errors[at + 3], errors[at + 4]
        low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        found[at + 2] = max(min(low, high), min(max(low, high), e))
    found[0] = found[1] = found[2]
    found[-1] = found[-2] = found[-3]
    largest = 0.0
    for point in range(len(errors)):
        found[point] = errors[point] - found[point]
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
def _copy(source: Floats, target: Floats) -> None:
    """Several times faster than numba's assignment to a slice."""
    for point in range(len(source)):
        target[point] = source[point]


@compiled
def _distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for point in range(len(one)):
        total += (one[point] - other[point]) ** 2
    return math.sqrt(total / len(one))


@compiled
def _misfit(reading: Floats, footing: Floats, profile: Floats) -> float:
    """Return how far a curve as it was read lies from the profile on that footing."""
    total = 0.0
    for t in range(len(reading)):
        total += (reading[t] - footing[0] * profile[t] - footing[1 + t]) ** 2
    return math.sqrt(total / len(reading))


@compiled
def _fit_footing(reading: Floats, profile: Floats, gain: float, footing: Floats) -> None:
    """Set the footing that takes ``profile`` to ``reading``: by a new gain, if that explains it."""
    shape, heights = profile - profile.mean(), reading - reading.mean()
    slope = (shape * heights).sum() / ((shape * shape).sum() + _TINY)
    if slope > _TINY * gain and _distance(heights, slope * shape) < _GAIN_FIT * heights.std():
        footing[0], footing[1:] = slope, reading.mean() - slope * profile.mean()
    else:
        footing[0], footing[1:] = gain, reading - gain * profile


@compiled
def _learn(
    curve: Floats, place: int, weight: float, usual: float, visits: Floats, table: Floats
) -> None:
    """Move ``table``, a profile for each place, toward ``curve``; the place's own the most."""
    visits[place] += 1
    n_points, own = len(curve), table[place]
    if visits[place] == 1:
        own[:] = curve
        return
    to_all = max(_LEVEL_RATE, 1 / visits.sum())
    to_own = to_all + max(_PLACE_RATE, 1 / visits[place]) * (1 - to_all)
    for other in range(len(table)):
        if other != place and visits[other]:
            apart = _distance(table[other], own) / (usual + _TINY)
            rate = weight * (to_all + _SHARED_RATE / (1 + apart**4 / 8))
            for t in range(n_points):
                table[other, t] += rate * (curve[t] - own[t])
    for t in range(n_points):
        own[t] += weight * to_own * (curve[t] - own[t])


@compiled
def _track(
    curves: Floats,
    places: Integers,
    season: int,
    learn_from: Mask,
    profiles: Singles,
    footings: Floats,
) -> None:
    n_points = curves.shape[1]
    profile = np.zeros(n_points)
    table, visits, mean = np.zeros((season, n_points)), np.zeros(season), np.zeros(n_points)
    reading, error, found = np.zeros(n_points), np.zeros(n_points), np.zeros(n_points)
    footing = np.zeros(1 + n_points)
    footing[0] = 1.0
    former, suspected = footing.copy(), footing.copy()
    spike_sizes, error_sizes = np.zeros(len(curves)), np.zeros(len(curves))
    # Places differ as far as that has proved right: by the slope of the curves on the differences.
    proved, claimed, usual, count, repeats, was_wild = _TINY, _TINY, 0.0, 0, 0, False

    for row in range(len(profiles)):
        _copy(footing, footings[row])
        trust = min(max(1.1 * proved / claimed, 0.0), 1.0)
        # Backwards, which leaves the profile of the row's own period at hand.
        for kind in range(profiles.shape[1] - 1, -1, -1):
            own, reported = table[places[row, kind]], profiles[row, kind]
            share = trust if visits[places[row, kind]] else 0.0
            for t in range(n_points):
                reported[t] = profile[t] = mean[t] + share * (own[t] - mean[t])
        if row == len(curves):
            break

        curve, place = curves[row], places[row, 0]
        _copy(curve, reading)
        # A place's first curve, like a special day's, may differ from the others in any way.
        judged_by = count if visits[place] and learn_from[row] else 0
        size = _misfit(reading, footing, profile)
        if judged_by and _misfit(reading, former, profile) < size / 3:
            footing[:] = former
        elif judged_by and was_wild and _misfit(reading, suspected, profile) < size / 2:
            former[:] = footing
            _fit_footing(reading, profile, footing[0], footing)
            footing[:] = (footing + suspected) / 2
        for t in range(n_points):
            curve[t] = (reading[t] - footing[1 + t]) / footing[0]
            error[t] = curve[t] - profile[t]

        limit = _wild_limit(spike_sizes, judged_by)
        spike_sizes[count] = spikes(error, found)
        for t in range(n_points):
            if abs(found[t]) > limit:
                curve[t] -= found[t]
        limit = _wild_limit(error_sizes, judged_by)
        size = error_sizes[count] = _distance(curve, profile)
        count += learn_from[row]
        was_wild = size > limit and row > 0
        if was_wild:
            _fit_footing(reading, profile, footing[0], suspected)
            curve[:] = profile + (curve - profile) * (limit / size) ** 2 / 2
        if was_wild or not learn_from[row]:
            continue

        weight = min(1.0, _CLIP * usual / (size + _TINY)) if visits[place] > 1 else 1.0
        if visits[place]:
            repeats += 1
            usual += max(_SIZE_RATE, 1 / repeats) * (weight * size - usual)
            proved, claimed = proved * _EVIDENCE_KEPT + _TINY, claimed * _EVIDENCE_KEPT + _TINY
            for t in range(n_points):
                proved += weight * (table[place, t] - mean[t]) * (curve[t] - mean[t])
                claimed += weight * (table[place, t] - mean[t]) ** 2
        _learn(curve, place, weight, usual, visits, table)
        mean[:] = 0.0
        share = 1 / np.count_nonzero(visits)
        for other in range(season):
            for t in range(n_points):
                mean[t] += share * table[other, t]
