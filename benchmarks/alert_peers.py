"""Two usual detectors of change, to set beside phasecast's.

Both watch plain daily measures against the median of the same weekday in the four weeks before,
in units of the spread of the year before. Holidays are left out.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from phasecast.models.arrays import Floats, Mask

# A detector tells from a measure's scores, and a limit, on which days it raises an alarm.
Detector = Callable[[Floats, float], Mask]

REST_DAYS = 14
ALLOWANCE = 1.0
HAZARD, RECENT_DAYS, LONGEST_RUN = 1 / 120, 7, 60


def daily_scores(days: Floats, holidays: Mask) -> dict[str, Floats]:
    """Return the scores of each day's log mean and, for curves, of its least-squares delay."""
    days = pd.DataFrame(days).interpolate(axis=1, limit=3, limit_direction="both").to_numpy()
    days = np.where(holidays[:, None], np.nan, days)
    weekdays = pd.DataFrame(days).groupby(np.arange(len(days)) % 7)
    usual = weekdays.transform(lambda own: own.shift().rolling(4, 2).median()).to_numpy()
    ratios = (days.mean(axis=1) / usual.mean(axis=1)).clip(0.01)
    measures = {"trend_change": np.log(ratios)}
    if days.shape[1] > 1:
        slopes = np.gradient(usual, axis=1)
        moved = np.vecdot(usual - days / ratios[:, None], slopes)
        measures["timing_change"] = moved / np.vecdot(slopes, slopes)
    return {
        kind: own / (1.4826 * pd.Series(own).abs().shift().rolling(365, 21).median().to_numpy())
        for kind, own in measures.items()
    }


def cusum(scores: Floats, limit: float) -> Mask:
    """Page's two-sided CUSUM."""
    sums, alarms = np.zeros(2), np.zeros(len(scores), np.bool_)
    for day in np.flatnonzero(np.isfinite(scores)):
        sums = np.maximum(sums + np.array([1, -1]) * scores[day] - ALLOWANCE, 0)
        alarms[day] = sums.max() > limit
        sums *= not alarms[max(day - REST_DAYS, 0) : day + 1].any()
    return alarms


def recent_change_odds(scores: Floats) -> Floats:
    """Return the log odds of a change in the last week, by Adams and MacKay's (2007) recursion.

    Each run has its own mean and variance, under a normal-gamma prior.
    """
    prior = np.array([[0.0], [0.1], [2.0], [2.0]])
    runs, logs, odds = prior, np.zeros(1), np.full(len(scores), -np.inf)
    for day in np.flatnonzero(np.isfinite(scores)):
        mean, count, shape, rate = runs
        scale = np.sqrt(rate * (count + 1) / (shape * count))
        logs = logs + stats.t.logpdf(scores[day], 2 * shape, mean, scale)
        logs -= np.logaddexp.reduce(logs)
        if len(logs) > RECENT_DAYS:
            young, old = (np.logaddexp.reduce(own) for own in np.split(logs, [RECENT_DAYS]))
            odds[day] = young - old
        miss = scores[day] - mean
        grown = mean + miss / (count + 1), count + 1, shape + 0.5
        runs = np.hstack([prior, [*grown, rate + count * miss**2 / (2 * (count + 1))]])
        logs = np.append(np.log(HAZARD), logs + np.log1p(-HAZARD))
        if len(logs) > LONGEST_RUN:
            kept = np.arange(len(logs)) != RECENT_DAYS + logs[RECENT_DAYS:].argmin()
            runs, logs = runs[:, kept], logs[kept]
    return odds


def exceeds(odds: Floats, limit: float) -> Mask:
    alarms = np.zeros(len(odds), np.bool_)
    for day in np.flatnonzero(odds > limit):
        alarms[day] = not alarms[max(day - REST_DAYS, 0) : day].any()
    return alarms


# What each computes from the scores once, and its detector on that.
PEERS: dict[str, tuple[Callable[[Floats], Floats], Detector]] = {
    "CUSUM": (np.asarray, cusum),
    "Bayesian": (recent_change_odds, exceeds),
}
