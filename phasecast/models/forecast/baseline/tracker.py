"""The kernel of ``track_profile``.

A table holds a quickly smoothed curve for each place. A profile is the table's long-run mean
plus three terms: the mean's recent change, the place's long-run difference from the mean, and
that difference's recent change. Each term is trusted as far as it has proved right, so a noisy
series gets a steady profile, and a series without a weekly pattern gets none.

Curves are in lanes, and their padding stays 0. A reading is gain × cleaned curve + shift.

Everything that is compiled together stays in this file, because numba's cache does not notice
edits to callees elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.compiled import inner, strict
from phasecast.models.lanes import WIDTH, Lanes, greater, in_lanes, largest, lesser, total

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
# A place has a new profile once it has erred much and alike this many times in a row. Twice would
# be too few: Christmas and New Year's Day share a weekday.
_CHANGED_PLACE_VISITS = 3
# Of the evidence that last year's unusual days are coming back, this share lasts to the next day.
EVIDENCE_KEPT = 0.7
# A day multiplies the odds by the ratio of its two squared errors, to this power, within these
# limits on the logarithm.
_EVIDENCE_POWER, _LEAST_EVIDENCE, _MOST_EVIDENCE = 1.5, -4.0, 7.0
_TINY = 1e-6


class _Table(NamedTuple):
    """What has been learnt.

    Attributes:
        curves: One for each place. ``summed`` is their sum, and ``mean`` their mean.
        settled: The long-run mean of ``mean``.
        lasting: Each place's long-run difference from the mean.
    """

    curves: Lanes
    summed: Lanes
    mean: Lanes
    settled: Lanes
    lasting: Lanes


def scratch(n_periods: int, season: int, width: int) -> tuple[Floats, Floats, Floats]:
    """Return zeros for ``track``: curves for each place, single curves, and rows of numbers."""
    numbers = np.zeros((7, max(n_periods, season, 3)))
    return np.zeros((4, season, width)), np.zeros((11, width + WIDTH)), numbers


@strict
def track(
    curves: Floats,
    n_points: int,
    calendar: tuple[Integers, Mask, int],
    recurrences: tuple[int, Floats, Floats],
    large_error: float,
    zeros: tuple[Floats, Floats, Floats],
    results: tuple[Singles, Singles, Floats, Floats, Floats],
) -> None:
    """Clean ``curves`` in place, and fill ``results``, which are fields of ``Baseline``."""
    places, learn_from, rest_day = calendar
    recurring_from, effects, odds = recurrences
    expected, rest, levels_and_scales, usual_errors, evidence = results
    tables, own = in_lanes(zeros[0]), in_lanes(zeros[1][:, :-WIDTH])
    table = _Table(tables[0], own[0], own[1], own[2], tables[1])
    shift, former_shift, suspected_shift = own[3], own[4], own[5]
    reading, profile, is_point, error = own[6], own[7], own[8], own[9]
    errors, spikes, numbers = zeros[1][9], zeros[1][10], zeros[2]
    visits, runs, spike_sizes, error_sizes = numbers[0], numbers[1], numbers[2], numbers[3]
    trust, proved, claimed = numbers[4], numbers[5], numbers[6]
    cleaned, profiles, rests = in_lanes(curves), in_lanes(expected), in_lanes(rest)
    shifts, strips = in_lanes(levels_and_scales[:, 1:]), range(len(shift))
    for t in range(n_points):
        zeros[1][8, t] = 1.0
    gain = former_gain = suspected_gain = trust[0] = trust[1] = trust[2] = 1.0
    usual, count, repeats, learnt, visited = 0.0, 0, 0, 0, 0
    was_outlier = has_shifted = False

    for row in range(len(places)):
        levels_and_scales[row, 0], usual_errors[row] = gain, usual
        _copy(shift, shifts[row])
        _report(table, visits, trust, places[row], rest_day, profiles[row], rests[row])
        if len(odds) and row >= recurring_from:
            evidence[row, 0] = _deviation(table.curves, n_points)
        if row == len(curves):
            break

        curve, place, day = cleaned[row], places[row, 0], row - recurring_from
        for s in strips:
            reading[s], profile[s] = curve[s], profiles[row, 0, s]
        if 0 <= day < len(odds):
            _clean(reading, gain, shift, profile, curve, error)
            noise = n_points * (usual + _TINY) * (usual + _TINY)
            ways = in_lanes(effects[day])
            _remove_recurrences(reading, gain, error, ways, odds[day], noise, evidence[row:])
        # A place's first curve, like a special day's, may differ from the others in any way.
        judged_by = count if visits[place] and learn_from[row] else 0
        # Go back to the former level and scale, or on to the one that the last curve suggested.
        misfit = _misfit(reading, gain, shift, profile) if has_shifted or was_outlier else 0.0
        if (
            misfit
            and judged_by
            and _misfit(reading, former_gain, former_shift, profile) < misfit / 3
        ):
            gain, was_outlier = former_gain, False
            _copy(former_shift, shift)
        _clean(reading, gain, shift, profile, curve, error)
        large = math.sqrt(n_points) * (large_error * usual + _TINY)
        if judged_by >= _FEWEST_TO_JUDGE and _place_has_changed(
            error, large, place, tables[2], tables[3], runs
        ):
            _move_place(error, place, table)
            # The weekly pattern is now beyond doubt, whatever it has proved so far.
            trust[1], proved[1] = 1.0, claimed[1]
            for s in strips:
                profile[s] += error[s]
                error[s] = 0.0
        elif (
            judged_by
            and was_outlier
            and _misfit(reading, suspected_gain, suspected_shift, profile) < misfit / 2
        ):
            former_gain, has_shifted = gain, True
            _copy(shift, former_shift)
            gain = (_fit_level(reading, profile, is_point, gain, shift) + suspected_gain) / 2
            for s in strips:
                shift[s] = (shift[s] + suspected_shift[s]) / 2
            _clean(reading, gain, shift, profile, curve, error)

        # Mend single readings first, so that they do not condemn their curve.
        spike_sizes[count] = size = _find_spikes(errors, n_points, is_point, spikes)
        limit = _outlier_limit(spike_sizes, judged_by, size)
        if size > limit:
            for t in range(n_points):
                if abs(spikes[t]) > limit:
                    curves[row, t] -= spikes[t]
                    errors[t] -= spikes[t]
        error_sizes[count] = size = math.sqrt(_squared_distance(curve, profile) / n_points)
        limit = _outlier_limit(error_sizes, judged_by, size)
        count += 1 if learn_from[row] else 0
        was_outlier = size > limit and row > 0
        if was_outlier:
            suspected_gain = _fit_level(reading, profile, is_point, gain, suspected_shift)
            # The further off, the less of it is kept.
            for s in strips:
                curve[s] = profile[s] + limit * limit / (size * size) * error[s]
        if was_outlier or not learn_from[row]:
            continue

        weight = min(1.0, _CLIP * usual / (size + _TINY)) if visits[place] > 1 else 1.0
        visits[place] += 1
        learnt += 1
        if visits[place] == 1:
            visited += 1
            _begin_place(curve, place, visited, visits, table)
            continue
        repeats += 1
        usual += max(_SIZE_RATE, 1 / repeats) * (weight * size - usual)
        _weigh_terms(error, place, weight, table, trust, proved, claimed)
        for s in strips:
            error[s] = curve[s] - table.curves[place, s]
        noise = n_points * (usual + _TINY) * (usual + _TINY)
        _learn(error, place, weight, noise, learnt, visits, table)
        _follow_table(place, visits[place], learnt, visited, table)


@inner
def _copy(source: Lanes, target: Lanes) -> None:
    for s in range(len(source)):
        target[s] = source[s]


@inner
def _squared_distance(one: Lanes, other: Lanes) -> float:
    squares = 0.0
    for s in range(len(one)):
        apart = one[s] - other[s]
        squares += total(apart * apart)
    return squares


@inner
def _deviation(curves: Lanes, n_points: int) -> float:
    mean = square = 0.0
    for place in range(len(curves)):
        for s in range(len(curves[place])):
            mean += total(curves[place, s]) / (len(curves) * n_points)
            square += total(curves[place, s] * curves[place, s]) / (len(curves) * n_points)
    return math.sqrt(max(square - mean * mean, 0.0))


@inner
def _report(
    table: _Table,
    visits: Floats,
    trust: Floats,
    places: Integers,
    rest_day: int,
    profiles: Lanes,
    rest: Lanes,
) -> None:
    """Set the profiles of ``places`` and of the rest day."""
    by_level, by_lasting, by_curve = trust[0], trust[1] - trust[2], trust[2]
    for s in range(len(rest)):
        level = table.settled[s] + by_level * (table.mean[s] - table.settled[s])
        common = level - by_curve * table.mean[s]
        for kind in range(len(places) + 1):
            place = places[kind] if kind < len(places) else rest_day
            target = profiles[kind] if kind < len(places) else rest
            if visits[place]:
                lasting, curve = table.lasting[place, s], table.curves[place, s]
                target[s] = common + by_lasting * lasting + by_curve * curve
            else:
                target[s] = level


@inner
def _clean(
    reading: Lanes, gain: float, shift: Lanes, profile: Lanes, curve: Lanes, error: Lanes
) -> None:
    """Set ``curve`` to the reading on the old level and scale, and its ``error``."""
    for s in range(len(reading)):
        curve[s] = cleaned = (reading[s] - shift[s]) * (1 / gain)
        error[s] = cleaned - profile[s]


@inner
def _misfit(reading: Lanes, gain: float, shift: Lanes, profile: Lanes) -> float:
    """Return how far a curve as it was read lies from the profile on that level and scale."""
    squares = 0.0
    for s in range(len(reading)):
        apart = reading[s] - gain * profile[s] - shift[s]
        squares += total(apart * apart)
    return math.sqrt(squares)


@inner
def _fit_level(reading: Lanes, profile: Lanes, is_point: Lanes, gain: float, shift: Lanes) -> float:
    """Return the gain and set the shift that take ``profile`` to ``reading``.

    The gain is a new one only if that explains the reading, with the same shift for all points.
    """
    count = level = usual = along = shape = heights = 0.0
    for s in range(len(reading)):
        count += total(is_point[s])
        level += total(reading[s])
        usual += total(profile[s])
    level, usual = level / count, usual / count
    for s in range(len(reading)):
        one, other = profile[s] - usual * is_point[s], reading[s] - level * is_point[s]
        along += total(one * other)
        shape += total(one * one)
        heights += total(other * other)
    slope = along / (shape + _TINY)
    left = heights - 2 * slope * along + slope * slope * shape
    by_gain = slope > _TINY * _TINY * gain and left < _GAIN_FIT * _GAIN_FIT * heights
    for s in range(len(reading)):
        if by_gain:
            shift[s] = (level - slope * usual) * is_point[s]
        else:
            shift[s] = reading[s] - gain * profile[s]
    return slope if by_gain else gain


@inner
def median_of_five(a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes) -> Lanes:
    low, high = greater(lesser(a, b), lesser(c, d)), lesser(greater(a, b), greater(c, d))
    return greater(lesser(low, high), lesser(greater(low, high), e))


@inner
def _find_spikes(errors: Floats, n_points: int, is_point: Lanes, found: Floats) -> float:
    """Set ``found`` to each error less the median of the five around it; return the largest.

    Both arrays have a spare strip at the end.
    """
    if n_points < 5:
        return 0.0
    a, b, c = in_lanes(errors), in_lanes(errors[1:]), in_lanes(errors[2:])
    d, e, medians = in_lanes(errors[3:]), in_lanes(errors[4:]), in_lanes(found[2:])
    for s in range(len(is_point)):
        medians[s] = median_of_five(a[s], b[s], c[s], d[s], e[s])
    found[0] = found[1] = found[2]
    found[n_points - 1] = found[n_points - 2] = found[n_points - 3]
    spikes, square = in_lanes(found), 0.0
    for s in range(len(is_point)):
        spikes[s] = own = (a[s] - spikes[s]) * is_point[s]
        square = max(square, largest(own * own))
    return math.sqrt(square)


@inner
def _outlier_limit(sizes: Floats, count: int, present: float) -> float:
    """Return the size beyond which one is an outlier, by the first ``count`` of ``sizes``.

    The search ends early, at a lower limit, once that shows ``present`` not to be an outlier.
    """
    if count < _FEWEST_TO_JUDGE:
        return _ALWAYS_AN_OUTLIER
    first = second = third = 0.0
    for row in range(count - _OUTLIER_MEMORY if count > _OUTLIER_MEMORY else 0, count):
        size = float(sizes[row])
        third = max(min(second, size), third)
        second = max(min(first, size), second)
        first = max(first, size)
        if _OUTLIER_FACTOR * third > present:
            break
    return _OUTLIER_FACTOR * third + _TINY


@inner
def _begin_place(curve: Lanes, place: int, visited: int, visits: Floats, table: _Table) -> None:
    """Take a place's first curve as it is, and start the long-run means afresh."""
    for s in range(len(curve)):
        table.curves[place, s] = curve[s]
        table.summed[s] += curve[s]
        table.mean[s] = table.settled[s] = mean = table.summed[s] * (1 / visited)
        for other in range(len(table.curves)):
            if visits[other]:
                table.lasting[other, s] = table.curves[other, s] - mean


@inner
def _learn(
    step: Lanes, place: int, weight: float, noise: float, learnt: int, visits: Floats, table: _Table
) -> None:
    """Move every place by a share of ``step``; its own place the most.

    Args:
        noise: The squared norm of a usual error.
    """
    curves, to_all = table.curves, max(_LEVEL_RATE, 1 / learnt)
    rates = to_own = weight * (to_all + max(_PLACE_RATE, 1 / visits[place]) * (1 - to_all))
    for other in range(len(curves)):
        if other != place and visits[other]:
            apart = _squared_distance(curves[other], curves[place]) / noise
            rate = weight * (to_all + _SHARED_RATE / (1 + apart * apart / 8))
            rates += rate
            for s in range(len(step)):
                curves[other, s] += rate * step[s]
    for s in range(len(step)):
        curves[place, s] += to_own * step[s]
        table.summed[s] += rates * step[s]


@inner
def _follow_table(place: int, visits: float, learnt: int, visited: int, table: _Table) -> None:
    """Update the means, after a curve at ``place`` was learnt."""
    to_settled, to_lasting = max(_SETTLED_RATE, 2 / learnt), max(_LASTING_RATE, 2 / visits)
    curve, lasting = table.curves[place], table.lasting[place]
    for s in range(len(curve)):
        table.mean[s] = mean = table.summed[s] * (1 / visited)
        table.settled[s] += to_settled * (mean - table.settled[s])
        lasting[s] += to_lasting * (curve[s] - mean - lasting[s])


@inner
def _weigh_terms(
    error: Lanes,
    place: int,
    weight: float,
    table: _Table,
    trust: Floats,
    proved: Floats,
    claimed: Floats,
) -> None:
    """Set each term's trust to the slope on it of what the other terms leave of the curves."""
    for k in range(3):
        along = squares = 0.0
        for s in range(len(error)):
            if k == 0:
                term = table.mean[s] - table.settled[s]
            elif k == 1:
                term = table.lasting[place, s]
            else:
                term = table.curves[place, s] - table.mean[s] - table.lasting[place, s]
            along += total(term * error[s])
            squares += total(term * term)
        proved[k] = proved[k] * _TRUST_KEPT + weight * (along + trust[k] * squares)
        claimed[k] = claimed[k] * _TRUST_KEPT + weight * squares
        slope = (proved[k] + _TINY) / (claimed[k] + _TINY)
        trust[k] = min(max(_SLOPE_BOOST * slope, 0.0), 1.0)


@inner
def _place_has_changed(
    error: Lanes, large: float, place: int, errors: Lanes, moves: Lanes, runs: Floats
) -> bool:
    """Tell whether ``error`` ends a run of large and like ones, or undoes the place's last move.

    Args:
        large: A norm.
        errors: Each place's last error. It is updated, like ``runs``, the lengths of their runs.
        moves: What would undo each place's last move.
    """
    size = 0.0
    for s in range(len(error)):
        size += total(error[s] * error[s])
    changed = False
    if size > large * large:
        runs[place] = runs[place] + 1 if _squared_distance(error, errors[place]) < size / 4 else 1
        undoes = _squared_distance(error, moves[place]) <= size / 9
        changed = undoes or runs[place] >= _CHANGED_PLACE_VISITS
    if changed or size <= large * large:
        runs[place] = 0
    for s in range(len(error)):
        errors[place, s] = error[s]
        if changed:
            moves[place, s] = -1.0 * error[s]
    return changed


@inner
def _move_place(move: Lanes, place: int, table: _Table) -> None:
    """Move one place's profile for good, and no other's."""
    for s in range(len(move)):
        share = move[s] / len(table.curves)
        table.curves[place, s] += move[s]
        table.lasting[place, s] += move[s]
        table.summed[s] += move[s]
        table.mean[s] += share
        table.settled[s] += share
        for other in range(len(table.curves)):
            table.lasting[other, s] -= share


@inner
def _remove_recurrences(
    reading: Lanes,
    gain: float,
    error: Lanes,
    effects: Lanes,
    odds: Floats,
    noise: float,
    evidence: Floats,
) -> None:
    """Take the posterior mean of ``effects`` out of ``reading``.

    Args:
        noise: The squared norm of a usual error.
        evidence: From this day's origin on. The next origin's is set.
    """
    amplitude = evidence[0, 0]
    neither = by_date = by_weekday = noise
    for s in range(len(error)):
        one, other = error[s] - amplitude * effects[0, s], error[s] - amplitude * effects[1, s]
        neither += total(error[s] * error[s])
        by_date += total(one * one)
        by_weekday += total(other * other)
    by_date = evidence[0, 1] + _EVIDENCE_POWER * math.log(neither / by_date)
    by_weekday = evidence[0, 2] + _EVIDENCE_POWER * math.log(neither / by_weekday)
    evidence[1, 1] = EVIDENCE_KEPT * min(max(by_date, _LEAST_EVIDENCE), _MOST_EVIDENCE)
    evidence[1, 2] = EVIDENCE_KEPT * min(max(by_weekday, _LEAST_EVIDENCE), _MOST_EVIDENCE)
    by_date, by_weekday = odds[0] * math.exp(by_date), odds[1] * math.exp(by_weekday)
    scale = gain * amplitude / (1 + by_date + by_weekday)
    for s in range(len(reading)):
        reading[s] -= scale * (by_date * effects[0, s] + by_weekday * effects[1, s])
