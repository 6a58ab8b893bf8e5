"""Unusual days that may come back a year later, though no list of holidays has them.

Such a day may return on its date, like the week after Christmas, or on its weekday, like the
last Monday in May, or not at all, like a storm. Each way has prior odds, and the profile's tracker
adds the evidence of the latest days: a spell that has begun on time is likely to end on time.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import looped
from phasecast.models.forecast.baseline.holidays import split_changes
from phasecast.models.forecast.baseline.profile import EVIDENCE_KEPT, Baseline, Recurrences
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.robust import median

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


def find_recurrences(task: ForecastTask, curves: Floats, rest_day: int) -> Recurrences | None:
    """Return what each day would look like if it repeated last year's; None without a last year."""
    past, n_rows = task.past, len(task.past) + task.horizon
    # Only whole weeks, and only curves from before the task's first origin.
    n_weeks = min(max((n_rows - _YEAR_OF_WEEKS) // 7 + 1 + _WEEKS // 2, _WEEKS), task.first // 7)
    count = min(n_rows - _YEAR_OF_WEEKS, 7 * n_weeks)
    if count <= 0 or n_weeks < _WEEKS:
        return None
    weeks = curves[: 7 * n_weeks].reshape(n_weeks, 7, -1)
    around = np.arange(_WEEKS)[:, None] + np.arange(n_weeks - _WEEKS + 1)
    usual = median(weeks[around])[(np.arange(n_weeks) - _WEEKS // 2).clip(0, around.shape[1] - 1)]
    # In units of the week's amplitude, which may have changed since.
    amplitudes = usual.std(axis=(1, 2), keepdims=True) + _TINY
    changes = ((weeks - usual) / amplitudes).reshape(7 * n_weeks, -1)
    rest = usual[:, (rest_day - past.start) % 7, None]
    steps = ((rest - usual) / amplitudes).reshape(changes.shape)
    sizes, lengths = np.vecdot(changes, changes), np.vecdot(steps, steps)
    noise = float(median(sizes[: 7 * _WEEKS])) + _TINY
    ordinary = (past.usable & ~past.special_periods[: len(past)])[: len(sizes)]
    beyond_chance = ordinary * np.maximum(1 - _CHANCE * noise / (sizes + _TINY), 0)
    shares, leftovers = split_changes(changes, steps, noise, 1.0)
    day_off = (shares > _DAY_OFF_SHARE) & (lengths > _CLEAR_STEP * noise)
    unexplained = np.vecdot(leftovers, leftovers)
    day_off &= unexplained < (1 - _DAY_OFF_FIT) * sizes

    by_weekday = np.arange(count)
    dates = past.dates[_YEAR_OF_WEEKS : _YEAR_OF_WEEKS + count, 0]
    by_date = (by_weekday + _YEAR_OF_WEEKS - _days_in_the_year_before(dates)).clip(0)
    # A rest day cannot show whether its date is a day off, so the next working day stands in.
    silent = (lengths[by_date] < lengths[by_weekday] / 4) & (beyond_chance[by_date] < 0.5)
    silent &= unexplained[by_weekday] < _CHANCE * noise + 0.05 * sizes[by_weekday]
    # Within a spell, the same weekday has the better shape.
    within = np.minimum(beyond_chance[by_date], beyond_chance[by_weekday]) > 0.5
    within &= np.abs(lengths[by_date] - lengths[by_weekday]) > _CLEAR_STEP * noise
    by_date = np.where(silent | within | ~ordinary[by_date], by_weekday, by_date)
    sources = np.column_stack([by_date, by_weekday])
    effects = shares[sources, None] * steps[:count, None] + leftovers[sources]
    effects *= beyond_chance[sources, None]
    effects[past.special_periods[_YEAR_OF_WEEKS : _YEAR_OF_WEEKS + count]] = 0

    mondays = (past.start + sources) % 7 == 0
    odds = np.where(day_off[sources], np.where(mondays, _MONDAY_OFF_ODDS, _DAY_OFF_ODDS), _ODDS)
    dips = (changes.sum(axis=1) < 0) & (beyond_chance > 0.5)
    odds[around_new_year(dates, *_YEAR_END) & dips[by_date], 0] = _YEAR_END_ODDS
    return Recurrences(_YEAR_OF_WEEKS, effects, odds)


def expected_recurrences(
    task: ForecastTask, recurrences: Recurrences, baseline: Baseline
) -> Floats:
    """Return the change to expect in each of the task's forecasts."""
    changes = np.zeros((*task.targets.shape, recurrences.effects.shape[2]))
    first_day, latest = task.first - recurrences.start, slice(task.first, None)
    known = baseline.evidence[latest], baseline.usual_errors[latest]
    _median_outcomes(recurrences.effects, recurrences.odds, first_day, *known, changes)
    return changes


@looped
def _median_outcomes(
    effects: Floats, odds: Floats, first_day: int, evidence: Floats, usual: Floats, changes: Floats
) -> None:
    """Set ``changes`` to the geometric median of the three outcomes, by Weiszfeld's steps.

    Their mean would be a half-holiday that never happens. A usual error is added to each distance.
    """
    for origin in range(len(changes)):
        amplitude, noise = evidence[origin, 0], changes.shape[2] * usual[origin] ** 2 + _TINY
        for lead in range(changes.shape[1]):
            day, change = first_day + origin + lead, changes[origin, lead]
            if day < 0 or day >= len(odds):
                continue
            by_date = odds[day, 0] * math.exp(evidence[origin, 1] * EVIDENCE_KEPT**lead)
            by_weekday = odds[day, 1] * math.exp(evidence[origin, 2] * EVIDENCE_KEPT**lead)
            to_none = to_date = to_weekday = 1.0
            for _ in range(_MEDIAN_STEPS):
                date_pull, weekday_pull = by_date / to_date**0.5, by_weekday / to_weekday**0.5
                total = 1 / to_none**0.5 + date_pull + weekday_pull
                to_none = to_date = to_weekday = noise
                for t in range(len(change)):
                    one, other = amplitude * effects[day, 0, t], amplitude * effects[day, 1, t]
                    change[t] = (date_pull * one + weekday_pull * other) / total
                    to_none += change[t] ** 2
                    to_date += (change[t] - one) ** 2
                    to_weekday += (change[t] - other) ** 2


def _days_in_the_year_before(dates: Integers) -> Integers:
    months = dates.astype("datetime64[D]").astype("datetime64[M]")
    return np.asarray(
        months.astype("datetime64[D]") - (months - 12).astype("datetime64[D]"), np.int64
    )


def around_new_year(dates: Integers, before: int, after: int) -> Mask:
    """Tell which dates are among the last ``before`` or the first ``after`` days of a year."""
    later = (dates + before).astype("datetime64[D]")
    return np.asarray((later - later.astype("datetime64[Y]")).astype(np.int64) < before + after)
