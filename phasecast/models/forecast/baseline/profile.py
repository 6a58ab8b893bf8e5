"""The usual curve for each place in the season, kept up to date and hard to mislead.

A table holds a quickly smoothed curve for each place. A profile is the table's long-run mean
plus three terms: the mean's recent change, the place's long-run difference from the mean, and
that difference's recent change. Each term is trusted as far as it has proved right, so a noisy
series gets a steady profile, and a series without a weekly pattern gets none.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.compiled import looped
from phasecast.models.forecast.baseline.stabiliser import Stabiliser

# The share of a curve's error that every place learns, that its own place learns besides, and
# that places which look alike, such as working days, learn from one another.
_LEVEL_RATE, _PLACE_RATE, _SHARED_RATE = 0.08, 0.1, 0.025
# The rates of the long-run mean, for each period, and of a place's difference, for each visit.
_SETTLED_RATE, _LASTING_RATE = 0.02, 0.06
_SIZE_RATE = 0.07
_TRUST_KEPT = 0.99
# A term that has proved nine tenths right is trusted in full.
_SLOPE_BOOST = 1.1
# A curve counts as if it were no further from the profile than this many usual errors.
_CLIP = 1.5
# An outlier is twice the third largest of the last eight weeks: what happens now and then is none.
_OUTLIER_FACTOR = 2.0
_OUTLIER_MEMORY = 56
_FEWEST_TO_JUDGE = 10
# With nothing to judge by, this many of the series' spreads make an outlier.
_ALWAYS_AN_OUTLIER = 20.0
# A shift is taken for a change of gain if that leaves less than this share of the curve's shape.
_GAIN_FIT = 0.5
# A place has a new profile once it has erred alike, by this many usual errors, this many times in a
# row. Twice would be too few: Christmas and New Year's Day share a weekday.
_CHANGED_PLACE_ERROR, _CHANGED_PLACE_VISITS = 3.0, 3
# Of the evidence that last year's unusual days are coming back, this share lasts to the next day.
EVIDENCE_KEPT = 0.7
# A day multiplies the odds by the ratio of its two squared errors, to this power, within these
# limits on the logarithm.
_EVIDENCE_POWER, _LEAST_EVIDENCE, _MOST_EVIDENCE = 1.5, -4.0, 7.0
_TINY = 1e-6


@dataclass(frozen=True)
class Recurrences:
    """Two ways in which each day from row ``start`` on may repeat an unusual day of last year.

    Attributes:
        effects: Shape (n_days, 2, n_points), in standard deviations of the usual week.
        odds: Of each way against neither, before any evidence; shape (n_days, 2).
    """

    start: int
    effects: Floats
    odds: Floats


@dataclass(frozen=True)
class Baseline:
    """What was expected from every origin, each time from the curves before it.

    After a level shift the curves are put back on their old level and scale, so that all
    that was learnt before still holds. ``restore`` brings a forecast to the present one.

    Attributes:
        expected: Shape (n_periods + 1, n_kinds, n_points); the first kind is the origin's period.
        cleaned: The curves without level shifts, outliers or yearly effects; (n_periods, n_points).
        rest_day: The profile of the week's rest day at each origin.
        levels_and_scales: At each origin, a gain and then a shift for each point.
        usual_errors: At each origin, the usual root mean square error of the profile.
        evidence: At each origin, the usual week's standard deviation, and then the logarithm of
            what the latest days multiply the odds of each of the ``Recurrences`` by.
        yearly: What the same days a year ago add to each of the task's forecasts.
        limits: The lowest and the highest of those forecasts, before that is added.
        inverse: Undoes the transform that ``expected`` and ``cleaned`` are under, if any.
    """

    expected: Singles
    cleaned: Floats
    rest_day: Singles
    levels_and_scales: Floats
    usual_errors: Floats = field(default_factory=lambda: np.empty(0))
    evidence: Floats = field(default_factory=lambda: np.empty((0, 3)))
    yearly: Floats | float = 0.0
    limits: Floats | None = None
    inverse: Stabiliser | None = None

    def restore(self, forecasts: Floats | Singles) -> Floats:
        """Put back what was cleaned out, into shape (..., n_origins, horizon, n_points)."""
        if self.inverse is not None:
            forecasts = self.inverse(forecasts.astype(np.float64))
        if self.limits is not None:
            forecasts = np.minimum(np.maximum(forecasts, self.limits[0]), self.limits[1])
        levels_and_scales = self.levels_and_scales[-forecasts.shape[-3] :, None]
        return (forecasts + self.yearly) * levels_and_scales[..., :1] + levels_and_scales[..., 1:]


def track_profile(
    curves: Floats,
    places: Integers,
    season: int,
    learn_from: Mask,
    rest_day: int = 6,
    recurrences: Recurrences | None = None,
) -> Baseline:
    """Smooth a level curve and an offset for each place, exponentially.

    Outliers are mended and an outlying curve is ignored. A second one like it is a level shift,
    which is followed at once, and undone at once if the old level returns. So is a change at one
    place alone, such as a new closing day, from its third time.

    Args:
        curves: Shape (n_periods, n_points).
        places: Shape (n_periods + 1, n_kinds). Which places to report from each origin; the
            first is that of the origin's own period.
        recurrences: Each is taken out of its curve as far as it seems to have come true, so that
            a yearly lull is not carried into the weeks after it.
    """
    profiles = np.empty((*places.shape, curves.shape[1]), np.float32)
    cleaned, levels_and_scales = (
        np.array(curves, order="C"),
        np.empty((len(places), 1 + curves.shape[1])),
    )
    rest = np.empty((len(places), curves.shape[1]), np.float32)
    tables = np.zeros((4, season, curves.shape[1]))
    vectors = np.zeros((12, curves.shape[1] + 1))
    scratch = tables, vectors, np.zeros((4, max(len(curves), season))), np.zeros((3, 3))
    places, learn_from = np.array(places, order="C"), np.array(learn_from)
    again = recurrences or Recurrences(0, np.empty((0, 2, curves.shape[1])), np.empty((0, 2)))
    calendar = places, learn_from, rest_day % season, _CHANGED_PLACE_ERROR
    recurring = again.start, again.effects, again.odds
    usual_errors, evidence = np.empty(len(places)), np.zeros((len(places), 3))
    at_origins = levels_and_scales, usual_errors, evidence
    _track(cleaned, *calendar, *recurring, *scratch, profiles, rest, *at_origins)
    return Baseline(profiles, cleaned, rest, levels_and_scales, usual_errors, evidence)


@looped
def spikes(errors: Floats, found: Floats) -> float:
    """Set ``found`` to each error less the median of the five around it; return the largest."""
    if len(errors) < 5:
        for point in range(len(errors)):
            found[point] = 0.0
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


@looped
def _outlier_limit(sizes: Floats, count: int, present: float) -> float:
    """Return the size beyond which one is an outlier, by the first ``count`` of ``sizes``.

    The search ends early, at a lower limit, once that shows ``present`` not to be an outlier.
    """
    if count < _FEWEST_TO_JUDGE:
        return _ALWAYS_AN_OUTLIER
    first = second = third = 0.0
    for size in sizes[max(count - _OUTLIER_MEMORY, 0) : count]:
        if size > third:
            first, second, third = (
                max(first, size),
                max(min(first, size), second),
                min(second, size),
            )
            if _OUTLIER_FACTOR * third > present:
                break
    return _OUTLIER_FACTOR * third + _TINY


@looped
def _copy(source: Floats, target: Floats) -> None:
    """Several times faster than numba's assignment to a slice."""
    for point in range(len(source)):
        target[point] = source[point]


@looped
def _distance(one: Floats, other: Floats) -> float:
    total = 0.0
    for point in range(len(one)):
        total += (one[point] - other[point]) ** 2
    return math.sqrt(total / len(one))


@looped
def _misfit(reading: Floats, level_and_scale: Floats, profile: Floats) -> float:
    """Return how far a curve as it was read lies from the profile on that level and scale."""
    total = 0.0
    for t in range(len(reading)):
        total += (reading[t] - level_and_scale[0] * profile[t] - level_and_scale[1 + t]) ** 2
    return math.sqrt(total / len(reading))


@looped
def _fit_level_and_scale(
    reading: Floats, profile: Floats, gain: float, level_and_scale: Floats
) -> None:
    """Set what takes ``profile`` to ``reading``: a new gain, if that explains it, or a shift."""
    n_points = len(reading)
    level = usual = along = shape = heights = 0.0
    for t in range(n_points):
        level += reading[t] / n_points
        usual += profile[t] / n_points
    for t in range(n_points):
        along += (profile[t] - usual) * (reading[t] - level)
        shape += (profile[t] - usual) ** 2
        heights += (reading[t] - level) ** 2
    slope = along / (shape + _TINY)
    left = heights - 2 * slope * along + slope**2 * shape
    by_gain = slope > _TINY**2 * gain and left < _GAIN_FIT**2 * heights
    level_and_scale[0] = slope if by_gain else gain
    for t in range(n_points):
        level_and_scale[1 + t] = (
            level - slope * usual if by_gain else reading[t] - gain * profile[t]
        )


@looped
def _learn(
    curve: Floats,
    place: int,
    weight: float,
    usual: float,
    learnt: int,
    visits: Floats,
    table: Floats,
) -> None:
    """Move ``table``, a profile for each place, toward ``curve``; the place's own the most."""
    visits[place] += 1
    n_points, own = len(curve), table[place]
    if visits[place] == 1:
        _copy(curve, own)
        return
    to_all = max(_LEVEL_RATE, 1 / learnt)
    to_own = to_all + max(_PLACE_RATE, 1 / visits[place]) * (1 - to_all)
    for other in range(len(table)):
        if other != place and visits[other]:
            apart = _distance(table[other], own) / (usual + _TINY)
            rate = weight * (to_all + _SHARED_RATE / (1 + apart**4 / 8))
            for t in range(n_points):
                table[other, t] += rate * (curve[t] - own[t])
    for t in range(n_points):
        own[t] += weight * to_own * (curve[t] - own[t])


@looped
def _update_means(
    table: Floats,
    visits: Floats,
    learnt: int,
    place: int,
    mean: Floats,
    settled: Floats,
    lasting: Floats,
) -> None:
    """Follow the table, after a curve at ``place`` was learnt.

    Args:
        mean: Of the table over the places. ``settled`` is its long-run mean.
        lasting: Each place's long-run difference from the mean.
    """
    for t in range(len(mean)):
        mean[t] = 0.0
    visited = 0
    for other in range(len(table)):
        visited += visits[other] > 0
    share = 1 / visited
    for other in range(len(table)):
        for t in range(len(mean)):
            mean[t] += share * table[other, t]
    first_round = visits[place] == 1
    rate = 1.0 if first_round else max(_SETTLED_RATE, 2 / learnt)
    for t in range(len(mean)):
        settled[t] += rate * (mean[t] - settled[t])
    for other in range(len(table)):
        if other == place or (first_round and visits[other]):
            rate = 1.0 if first_round else max(_LASTING_RATE, 2 / visits[place])
            for t in range(len(mean)):
                lasting[other, t] += rate * (table[other, t] - mean[t] - lasting[other, t])


@looped
def _weigh_evidence(
    error: Floats, weight: float, terms: Floats, trust: Floats, evidence: Floats
) -> None:
    """Set each term's trust to the slope on it of what the other terms leave of the curves."""
    for k in range(len(terms)):
        proved = claimed = 0.0
        for t in range(len(error)):
            proved += terms[k, t] * error[t]
            claimed += terms[k, t] ** 2
        evidence[0, k] = evidence[0, k] * _TRUST_KEPT + weight * (proved + trust[k] * claimed)
        evidence[1, k] = evidence[1, k] * _TRUST_KEPT + weight * claimed
        slope = (evidence[0, k] + _TINY) / (evidence[1, k] + _TINY)
        trust[k] = min(max(_SLOPE_BOOST * slope, 0.0), 1.0)


@looped
def _place_has_changed(
    error: Floats, large: float, place: int, errors: Floats, moves: Floats, runs: Floats
) -> bool:
    """Tell whether ``error`` ends a run of large and like ones, or undoes the place's last move.

    Args:
        errors: Each place's last error. It is updated, like ``runs``, the lengths of their runs.
    """
    size = from_last = from_undoing = 0.0
    for t in range(len(error)):
        size += error[t] ** 2
        from_last += (error[t] - errors[place, t]) ** 2
        from_undoing += (error[t] + moves[place, t]) ** 2
    _copy(error, errors[place])
    if size <= len(error) * (large + _TINY) ** 2:
        runs[place] = 0
        return False
    runs[place] = runs[place] + 1 if from_last < size / 4 else 1
    if runs[place] < _CHANGED_PLACE_VISITS and from_undoing > size / 9:
        return False
    runs[place] = 0
    _copy(error, moves[place])
    return True


@looped
def _move_place(
    move: Floats, place: int, table: Floats, mean: Floats, settled: Floats, lasting: Floats
) -> None:
    """Move one place's profile for good, and no other's."""
    for t in range(len(move)):
        table[place, t] += move[t]
        lasting[place, t] += move[t]
        mean[t] += move[t] / len(table)
        settled[t] += move[t] / len(table)
        for other in range(len(table)):
            lasting[other, t] -= move[t] / len(table)


@looped
def _deviation(table: Floats) -> float:
    total = squares = 0.0
    for place in range(len(table)):
        for t in range(table.shape[1]):
            total += table[place, t]
            squares += table[place, t] ** 2
    return math.sqrt(max(squares / table.size - (total / table.size) ** 2, 0.0))


@looped
def _remove_recurrences(
    reading: Floats,
    profile: Floats,
    level_and_scale: Floats,
    effects: Floats,
    odds: Floats,
    usual: float,
    before: Floats,
    after: Floats,
) -> None:
    """Take the posterior mean of ``effects`` out of ``reading``, and set the evidence ``after``."""
    gain, amplitude = level_and_scale[0], before[0]
    neither = by_date = by_weekday = len(reading) * (usual + _TINY) ** 2
    for t in range(len(reading)):
        error = (reading[t] - level_and_scale[1 + t]) / gain - profile[t]
        neither += error**2
        by_date += (error - amplitude * effects[0, t]) ** 2
        by_weekday += (error - amplitude * effects[1, t]) ** 2
    by_date = before[1] + _EVIDENCE_POWER * math.log(neither / by_date)
    by_weekday = before[2] + _EVIDENCE_POWER * math.log(neither / by_weekday)
    after[1] = EVIDENCE_KEPT * min(max(by_date, _LEAST_EVIDENCE), _MOST_EVIDENCE)
    after[2] = EVIDENCE_KEPT * min(max(by_weekday, _LEAST_EVIDENCE), _MOST_EVIDENCE)
    by_date, by_weekday = odds[0] * math.exp(by_date), odds[1] * math.exp(by_weekday)
    scale = gain * amplitude / (1 + by_date + by_weekday)
    for t in range(len(reading)):
        reading[t] -= scale * (by_date * effects[0, t] + by_weekday * effects[1, t])


@looped
def _track(
    curves: Floats,
    places: Integers,
    learn_from: Mask,
    rest_day: int,
    large_error: float,
    recurring_from: int,
    effects: Floats,
    odds: Floats,
    tables: Floats,
    vectors: Floats,
    sizes: Floats,
    proofs: Floats,
    profiles: Singles,
    rest: Singles,
    levels_and_scales: Floats,
    usual_errors: Floats,
    evidence: Floats,
) -> None:
    """Fill the last five arguments, and clean ``curves`` in place. The four before are zeros."""
    n_points, n_kinds, table, lasting = curves.shape[1], places.shape[1], tables[0], tables[1]
    terms, mean, settled = vectors[:3], vectors[3, :-1], vectors[4, :-1]
    reading, profile = vectors[5, :-1], vectors[6, :-1]
    error, found = vectors[7, :-1], vectors[8, :-1]
    level_and_scale, former, suspected = vectors[9], vectors[10], vectors[11]
    visits, spike_sizes, error_sizes, trust = sizes[0], sizes[1], sizes[2], proofs[2]
    level_and_scale[0] = former[0] = suspected[0] = trust[0] = trust[1] = trust[2] = 1.0
    usual, count, repeats, learnt, was_outlier = 0.0, 0, 0, 0, False

    for row in range(len(profiles)):
        _copy(level_and_scale, levels_and_scales[row])
        for t in range(n_points):
            profile[t] = settled[t] + trust[0] * (mean[t] - settled[t])
        for kind in range(n_kinds + 1):
            place = places[row, kind] if kind < n_kinds else rest_day
            seen, own, long_run = min(visits[place], 1.0), table[place], lasting[place]
            by_place, by_change = seen * trust[1], seen * trust[2]
            reported = profiles[row, kind] if kind < n_kinds else rest[row]
            for t in range(n_points):
                change = own[t] - mean[t] - long_run[t]
                reported[t] = profile[t] + by_place * long_run[t] + by_change * change
        usual_errors[row] = usual
        if len(odds) and row >= recurring_from:
            evidence[row, 0] = _deviation(table)
        if row == len(curves):
            break

        curve, place = curves[row], places[row, 0]
        for t in range(n_points):
            reading[t], profile[t] = curve[t], profiles[row, 0, t]
        day = row - recurring_from
        if day in range(len(odds)):
            _remove_recurrences(
                reading,
                profile,
                level_and_scale,
                effects[day],
                odds[day],
                usual,
                evidence[row],
                evidence[row + 1],
            )
        # A place's first curve, like a special day's, may differ from the others in any way.
        judged_by = count if visits[place] and learn_from[row] else 0
        size = _misfit(reading, level_and_scale, profile)
        # Go back to the former level and scale, or on to the one that the last curve suggested.
        if judged_by and _misfit(reading, former, profile) < size / 3:
            _copy(former, level_and_scale)
            was_outlier = False
        for t in range(n_points):
            error[t] = (reading[t] - level_and_scale[1 + t]) / level_and_scale[0] - profile[t]
        if judged_by >= _FEWEST_TO_JUDGE and _place_has_changed(
            error, large_error * usual, place, tables[2], tables[3], sizes[3]
        ):
            _move_place(error, place, table, mean, settled, lasting)
            # The weekly pattern is now beyond doubt, whatever it has proved so far.
            trust[1], proofs[0, 1] = 1.0, proofs[1, 1]
            for t in range(n_points):
                profile[t] += error[t]
        elif judged_by and was_outlier and _misfit(reading, suspected, profile) < size / 2:
            _copy(level_and_scale, former)
            _fit_level_and_scale(reading, profile, level_and_scale[0], level_and_scale)
            for t in range(len(level_and_scale)):
                level_and_scale[t] = (level_and_scale[t] + suspected[t]) / 2
        for t in range(n_points):
            curve[t] = (reading[t] - level_and_scale[1 + t]) / level_and_scale[0]
            error[t] = curve[t] - profile[t]

        # Mend single readings first, so that they do not condemn their curve.
        spike_sizes[count] = spikes(error, found)
        limit = _outlier_limit(spike_sizes, judged_by, spike_sizes[count])
        if spike_sizes[count] > limit:
            for t in range(n_points):
                if abs(found[t]) > limit:
                    curve[t] -= found[t]
                    error[t] -= found[t]
        size = error_sizes[count] = _distance(curve, profile)
        limit = _outlier_limit(error_sizes, judged_by, size)
        count += learn_from[row]
        was_outlier = size > limit and row > 0
        if was_outlier:
            _fit_level_and_scale(reading, profile, level_and_scale[0], suspected)
            # The further off, the less of it is kept.
            for t in range(n_points):
                curve[t] = profile[t] + error[t] * (limit / size) ** 2
        if was_outlier or not learn_from[row]:
            continue

        weight = min(1.0, _CLIP * usual / (size + _TINY)) if visits[place] > 1 else 1.0
        if visits[place]:
            repeats += 1
            usual += max(_SIZE_RATE, 1 / repeats) * (weight * size - usual)
            for t in range(n_points):
                terms[0, t], terms[1, t] = mean[t] - settled[t], lasting[place, t]
                terms[2, t] = table[place, t] - mean[t] - lasting[place, t]
            _weigh_evidence(error, weight, terms, trust, proofs)
        learnt += 1
        _learn(curve, place, weight, usual, learnt, visits, table)
        _update_means(table, visits, learnt, place, mean, settled, lasting)
