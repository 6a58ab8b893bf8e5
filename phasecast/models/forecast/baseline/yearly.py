"""Unusual days that may come back a year later, though no list of holidays has them.

Such a day may return on its date, like the week after Christmas, or on its weekday, like the
last Monday in May, or not at all, like a storm. Each way has prior odds, and the profile's tracker
adds the evidence of the latest days: a spell that has begun on time is likely to end on time.
"""

import math
from functools import lru_cache

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import inner, strict
from phasecast.models.forecast.baseline.medians import window_medians
from phasecast.models.forecast.baseline.profile import Baseline, Recurrences
from phasecast.models.forecast.baseline.tracker import EVIDENCE_KEPT
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.lanes import Lanes, in_lanes, padded, total

_YEAR_OF_WEEKS = 364
# A day is compared with the median of its weekday over this many weeks around it.
_WEEKS = 9
# A change counts as far as it exceeds this many usual squared changes.
_CHANCE = 3.0
# The odds that a change returns on its date and on its weekday: if it is any change, and if it
# made a working day look like a rest day. Holidays that keep their weekday are mostly Mondays.
_ODDS = (0.06, 0.03)
_DAY_OFF_ODDS = (0.7, 0.3)
_MONDAY_OFF_ODDS = (0.5, 1.5)
# A day off went this far toward a rest day, which explains this much of its change. Where rest days
# differ by less than this many usual squared changes, weather would pass for a day off.
_DAY_OFF_SHARE, _DAY_OFF_FIT, _CLEAR_STEP = 0.3, 0.7, 9.0
# The odds that a dip returns on its date, if within so many days before and from 1 January.
_YEAR_END = (12, 6)
_YEAR_END_ODDS = 3.0
_MEDIAN_STEPS = 5
_TINY = 1e-12
# What is noted of each day of last year: the squared norms of its change, of its step toward a rest
# day and of what that leaves unexplained, the share of the step taken, and the share beyond chance.
_SIZE, _LENGTH, _UNEXPLAINED, _SHARE, _REAL = range(5)


def find_recurrences(task: ForecastTask, curves: Floats, rest_day: int) -> Recurrences | None:
    """Return what each day would look like if it repeated last year's; None without a last year."""
    past, n_rows = task.past, len(task.past) + task.horizon
    # Only whole weeks, and only curves from before the task's first origin.
    n_weeks = min(max((n_rows - _YEAR_OF_WEEKS) // 7 + 1 + _WEEKS // 2, _WEEKS), task.first // 7)
    count = min(n_rows - _YEAR_OF_WEEKS, 7 * n_weeks)
    if count <= 0 or n_weeks < _WEEKS:
        return None
    days = padded(curves[: 7 * n_weeks])
    usual = window_medians(days.reshape(n_weeks, -1), _WEEKS).reshape(-1, 7, days.shape[1])
    compared = max(count, 7 * _WEEKS)
    ordinary = past.usable[:compared] & ~past.special_periods[:compared]
    changes, steps = np.empty((2, compared, days.shape[1]))
    rest = (rest_day - past.start) % 7
    facts, noise = _compare(days, curves.shape[1], usual, rest, ordinary, changes, steps)

    this_year = slice(_YEAR_OF_WEEKS, _YEAR_OF_WEEKS + count)
    calendar = *_calendar(past.dates[this_year, 0].astype(np.int64).tobytes()), past.start % 7
    effects, odds = np.empty((count, 2, days.shape[1])), np.empty((count, 2))
    _carry_over(changes, steps, facts, noise, ordinary, calendar, effects, odds)
    effects[past.special_periods[this_year]] = 0
    return Recurrences(_YEAR_OF_WEEKS, np.ascontiguousarray(effects[..., : curves.shape[1]]), odds)


@lru_cache(maxsize=8)
def _calendar(packed: bytes) -> tuple[Integers, Mask]:
    """Return for each of some dates the row of its date last year, and whether a year is ending."""
    dates = np.frombuffer(packed, np.int64)
    rows = np.arange(len(dates)) + _YEAR_OF_WEEKS - _days_in_the_year_before(dates)
    return rows.clip(0), around_new_year(dates, *_YEAR_END)


@strict
def _compare(
    days: Floats,
    n_points: int,
    medians: Floats,
    rest_day: int,
    ordinary: Mask,
    changes: Floats,
    steps: Floats,
) -> tuple[Floats, float]:
    """Set each day's change from its usual curve, and the step from that to the rest day's.

    Both are in units of the week's amplitude, which may have changed since. Returns the days'
    facts, and the squared norm of a usual change.
    """
    facts, scale = np.zeros((len(changes), 5)), 1.0
    for day in range(len(changes)):
        usual = in_lanes(medians)[min(max(day // 7 - _WEEKS // 2, 0), len(medians) - 1)]
        if day % 7 == 0:
            scale = 1 / (_amplitude(usual, n_points) + _TINY)
        for s in range(len(usual[0])):
            in_lanes(changes)[day, s] = change = (
                in_lanes(days)[day, s] - usual[day % 7, s]
            ) * scale
            in_lanes(steps)[day, s] = step = (usual[rest_day, s] - usual[day % 7, s]) * scale
            facts[day, _SIZE] += total(change * change)
            facts[day, _LENGTH] += total(step * step)
            facts[day, _SHARE] += total(step * change)
    noise = _middle_size(facts) + _TINY
    for day in range(len(changes)):
        size, length, along = facts[day, _SIZE], facts[day, _LENGTH], facts[day, _SHARE]
        # As in ``split_changes``. A day whose step is lost in the noise has taken all of it.
        facts[day, _SHARE] = share = min(max((along + noise) / (length + noise), 0.0), 1.0)
        facts[day, _UNEXPLAINED] = size - 2 * share * along + share * share * length
        if ordinary[day]:
            facts[day, _REAL] = max(1 - _CHANCE * noise / (size + _TINY), 0.0)
    return facts, noise


@inner
def _amplitude(week: Lanes, n_points: int) -> float:
    mean = square = 0.0
    for day in range(7):
        for s in range(len(week[day])):
            mean += total(week[day, s]) / (7 * n_points)
            square += total(week[day, s] * week[day, s]) / (7 * n_points)
    return math.sqrt(max(square - mean * mean, 0.0))


@inner
def _middle_size(facts: Floats) -> float:
    """Return the median size of the changes in the first weeks."""
    middle = 0.0
    for day in range(7 * _WEEKS):
        size, smaller = facts[day, _SIZE], 0
        if size > middle:
            for other in range(7 * _WEEKS):
                smaller += 1 if facts[other, _SIZE] < size else 0
            middle = size if smaller <= 7 * _WEEKS // 2 else middle
    return middle


@strict
def _carry_over(
    changes: Floats,
    steps: Floats,
    facts: Floats,
    noise: float,
    ordinary: Mask,
    calendar: tuple[Integers, Mask, int],
    effects: Floats,
    odds: Floats,
) -> None:
    """Set the effects and odds of each day's repeating last year's date, and its weekday."""
    same_dates, year_end, first_weekday = calendar
    moves, toward_rest = in_lanes(changes), in_lanes(steps)
    for day in range(len(odds)):
        by_date = same_dates[day]
        if not ordinary[by_date] or _weekday_says_more(facts[by_date], facts[day], noise):
            by_date = day
        for way in range(2):
            source, lift = day if way else by_date, 0.0
            share, real = facts[source, _SHARE], facts[source, _REAL]
            for s in range(len(moves[day])):
                leftover = moves[source, s] - share * toward_rest[source, s]
                in_lanes(effects)[day, way, s] = (share * toward_rest[day, s] + leftover) * real
                lift += total(moves[source, s])
            if way == 0 and year_end[day] and lift < 0 and real > 0.5:
                odds[day, way] = _YEAR_END_ODDS
            elif not _is_day_off(facts[source], noise):
                odds[day, way] = _ODDS[way]
            elif (first_weekday + source) % 7:
                odds[day, way] = _DAY_OFF_ODDS[way]
            else:
                odds[day, way] = _MONDAY_OFF_ODDS[way]


@inner
def _weekday_says_more(date: Floats, weekday: Floats, noise: float) -> bool:
    """Tell from their facts whether last year's weekday should stand in for its date."""
    # A rest day cannot show whether its date is a day off, so the next working day stands in.
    silent = date[_LENGTH] < weekday[_LENGTH] / 4 and date[_REAL] < 0.5
    if silent and weekday[_UNEXPLAINED] < _CHANCE * noise + 0.05 * weekday[_SIZE]:
        return True
    # Within a spell, the same weekday has the better shape.
    within = min(date[_REAL], weekday[_REAL]) > 0.5
    return bool(within and abs(date[_LENGTH] - weekday[_LENGTH]) > _CLEAR_STEP * noise)


@inner
def _is_day_off(day: Floats, noise: float) -> bool:
    went_far = day[_SHARE] > _DAY_OFF_SHARE and day[_LENGTH] > _CLEAR_STEP * noise
    return bool(went_far and day[_UNEXPLAINED] < (1 - _DAY_OFF_FIT) * day[_SIZE])


def expected_recurrences(
    task: ForecastTask, recurrences: Recurrences, baseline: Baseline
) -> Floats:
    """Return the change to expect in each of the task's forecasts."""
    changes = np.zeros(
        (len(task.past) + 1 - task.first, task.horizon, recurrences.effects.shape[2])
    )
    first_day, latest = task.first - recurrences.start, slice(task.first, None)
    known = baseline.evidence[latest], baseline.usual_errors[latest]
    _median_outcomes(recurrences.effects, recurrences.odds, first_day, *known, changes)
    return changes


@strict
def _median_outcomes(
    effects: Floats, odds: Floats, first_day: int, evidence: Floats, usual: Floats, changes: Floats
) -> None:
    """Set ``changes`` to the geometric median of the three outcomes, by Weiszfeld's steps.

    Their mean would be a half-holiday that never happens. A usual error is added to each distance.
    """
    for origin in range(len(changes)):
        amplitude = evidence[origin, 0]
        noise = changes.shape[2] * usual[origin] * usual[origin] + _TINY
        for lead in range(changes.shape[1]):
            day, kept = first_day + origin + lead, math.pow(EVIDENCE_KEPT, float(lead))
            if day < 0 or day >= len(odds):
                continue
            by_date = odds[day, 0] * math.exp(evidence[origin, 1] * kept)
            by_weekday = odds[day, 1] * math.exp(evidence[origin, 2] * kept)
            to_none = to_date = to_weekday = 1.0
            for _ in range(_MEDIAN_STEPS):
                date_pull = by_date / math.sqrt(to_date)
                weekday_pull = by_weekday / math.sqrt(to_weekday)
                share = 1 / (1 / math.sqrt(to_none) + date_pull + weekday_pull)
                to_none = to_date = to_weekday = noise
                for t in range(changes.shape[2]):
                    one, other = amplitude * effects[day, 0, t], amplitude * effects[day, 1, t]
                    change = (date_pull * one + weekday_pull * other) * share
                    changes[origin, lead, t] = change
                    to_none += change * change
                    to_date += (change - one) * (change - one)
                    to_weekday += (change - other) * (change - other)


def _days_in_the_year_before(dates: Integers) -> Integers:
    months = dates.astype("datetime64[D]").astype("datetime64[M]")
    return np.asarray(
        months.astype("datetime64[D]") - (months - 12).astype("datetime64[D]"), np.int64
    )


def around_new_year(dates: Integers, before: int, after: int) -> Mask:
    """Tell which dates are among the last ``before`` or the first ``after`` days of a year."""
    later = (dates + before).astype("datetime64[D]")
    return np.asarray((later - later.astype("datetime64[Y]")).astype(np.int64) < before + after)
