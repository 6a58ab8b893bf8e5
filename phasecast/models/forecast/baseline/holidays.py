"""What a holiday or special day does to a daily curve, learnt from the earlier ones."""

from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers, Singles
from phasecast.models.compiled import strict
from phasecast.models.forecast.baseline.medians import window_medians
from phasecast.models.forecast.baseline.profile import Baseline
from phasecast.models.forecast.training_data import TrainingData
from phasecast.models.lanes import in_lanes, padded, total

# A rest day differs from the middle weekday by at least this share of the most that any does.
_REST_SHARE = 0.45
_REST_WEEKS = 15
# Until the series shows otherwise, a special day goes this far toward a rest day.
_PRIOR_SHARE = 0.8
# Special days of one name, such as the days of a festival, say this much more of one another.
_NAMESAKE_WEIGHT = 3.0
# A holiday comes back within this many days of 52 weeks, even if it follows Easter or the moon.
_YEAR, _DRIFT = 364, 22
# What set a holiday apart last year counts as far as it exceeds this many usual squared errors.
_CHANCE = 4.0
_TINY = 1e-12


class SpecialDays(NamedTuple):
    """The rows of the special days, past or to come, and of those that may be learnt from.

    Attributes:
        names: A number for each row of the calendar.
    """

    rows: Integers
    seen: Integers
    names: Integers


def find_special_days(past: TrainingData, horizon: int) -> SpecialDays | None:
    rows = past.special_periods[: len(past) + horizon].nonzero()[0]
    if not len(rows):
        return None
    # Nothing was expected of a weekday's first curve, so it shows no change.
    seen = rows[(rows >= 7) & (rows < len(past))]
    names = past.holiday[:, past.holiday.shape[1] // 2].astype(np.int64)
    return SpecialDays(rows, seen[past.usable[seen]], names)


def find_rest_day(past: TrainingData, first: int) -> int:
    """Return the last weekday that is unlike the others, by the curves before row ``first``.

    That is Sunday after a weekend of Saturday and Sunday, and Saturday where Sunday is worked.
    """
    n_weeks = min(first // 7, _REST_WEEKS)
    if n_weeks < 2:
        return 6
    begin = first - 7 * n_weeks
    usual = window_medians(past.curves[begin:first].reshape(n_weeks, -1), n_weeks).reshape(7, -1)
    apart = np.abs(usual - window_medians(usual, 7)).sum(axis=1).tolist()
    least = _REST_SHARE * max(apart)
    return max((past.start + begin + day) % 7 for day in range(7) if apart[day] >= least)


def split_changes(
    changes: Floats, steps: Floats | Singles, noise: Floats | float, fallback: Floats | float
) -> tuple[Floats, Floats]:
    """Split each day's change into a share of its step toward a rest day, and what is left.

    In that form a change carries over to another weekday.

    Args:
        noise: The squared norm of a usual error.
        fallback: The share of a day whose step is lost in the noise, as a rest day's is.
    """
    shares = (np.vecdot(steps, changes) + noise * fallback) / (np.vecdot(steps, steps) + noise)
    shares = shares.clip(0, 1)
    return shares, changes - shares[..., None] * steps


def add_special_days(days: SpecialDays, baseline: Baseline) -> None:
    """Add to ``baseline.expected``, in place, what the special days have had in common.

    That is a step toward the rest day, and what this has left over.
    """
    cleaned, expected = baseline.in_strips()
    scratch = np.zeros((len(days.seen) + 2, expected.shape[2]))
    _add_common(*days, cleaned, padded(baseline.rest_day), scratch, expected)
    if not baseline.strips:
        baseline.expected[:] = expected[..., : baseline.expected.shape[2]]


@strict
def _add_common(
    rows: Integers,
    seen: Integers,
    names: Integers,
    cleaned: Floats,
    rest_day: Singles,
    zeros: Floats,
    expected: Singles,
) -> None:
    """The changes on the days ``seen`` are split as in ``split_changes``."""
    actual, rest, profiles = in_lanes(cleaned), in_lanes(rest_day), in_lanes(expected)
    # Each row of ``leftovers`` and ``squares`` is a sum over the days before it.
    step, leftovers = in_lanes(zeros)[0], in_lanes(zeros[1:])
    lengths, shares, squares = np.zeros(len(seen)), np.zeros(len(seen)), np.zeros(len(seen) + 1)
    for k in range(len(seen)):
        day, along = seen[k], 0.0
        for s in range(len(step)):
            step[s] = rest[day, s] - profiles[day, 0, s]
            lengths[k] += total(step[s] * step[s])
            along += total(step[s] * (actual[day, s] - profiles[day, 0, s]))
        shares[k], squares[k + 1] = min(max(along / (lengths[k] + _TINY), 0.0), 1.0), squares[k]
        for s in range(len(step)):
            leftover = actual[day, s] - profiles[day, 0, s] - shares[k] * step[s]
            leftovers[k + 1, s] = leftovers[k, s] + leftover
            squares[k + 1] += total(leftover * leftover)

    for day in rows:
        for origin in range(max(day + 1 - expected.shape[1], 0), min(day + 1, len(expected))):
            known, weights, taken = 0, 0.0, 0.0
            while known < len(seen) and seen[known] < origin:
                kinship = _NAMESAKE_WEIGHT if names[seen[known]] == names[day] else 1.0
                weights += kinship * lengths[known]
                taken += kinship * lengths[known] * shares[known]
                known += 1
            profile, prior, size = profiles[origin, day - origin], _TINY, _TINY
            for s in range(len(step)):
                step[s] = rest[origin, s] - profile[s]
                prior += total(step[s] * step[s])
                size += total(leftovers[known, s] * leftovers[known, s])
            share = (taken + prior * _PRIOR_SHARE) / (weights + prior)
            # The leftovers count as far as they agree with one another.
            scale = max(1 - squares[known] / size, 0.0) / max(known - 0.5, 1.0)
            for s in range(len(step)):
                profile[s] = profile[s] + (share * step[s] + scale * leftovers[known, s])


def own_effects(days: SpecialDays, baseline: Baseline, ordinary: Singles) -> Singles | None:
    """Return how each holiday is expected to differ from the others, as it did a year before.

    Args:
        baseline: With what special days have in common.
        ordinary: Its ``expected`` without that. The result has the same shape, or is None if no
            holiday has come round yet.
    """
    (rows, seen, names), (n_origins, horizon, _) = days, ordinary.shape
    drifts = np.abs(rows[:, None] - _YEAR - seen)
    drifts[names[rows, None] != names[seen]] = _YEAR
    if not len(found := (drifts <= _DRIFT).any(axis=1).nonzero()[0]):
        return None
    origins, then = rows[found, None] - np.arange(horizon), seen[drifts[found].argmin(axis=1)]
    which, leads = ((origins > then[:, None]) & (origins < n_origins)).nonzero()
    origins, then = origins[which, leads], then[which]
    effects = np.zeros(ordinary.shape, np.float32)
    noise = ordinary.shape[2] * np.maximum(*baseline.usual_errors[[origins, then]]) ** 2 + _TINY
    step = baseline.rest_day[origins] - ordinary[origins, leads]
    common = baseline.expected[origins, leads] - ordinary[origins, leads]
    changes = baseline.cleaned[then] - ordinary[then, 0]
    # A holiday that changed even a rest day is taken to look the same on any weekday.
    marked = _beyond_chance(changes, 2 * noise)
    fallback = np.maximum(split_changes(common, step, noise, _PRIOR_SHARE)[0], marked)
    steps = baseline.rest_day[then] - ordinary[then, 0]
    shares, leftovers = split_changes(changes, steps, noise, fallback)
    apart = shares[:, None] * step + leftovers - common
    effects[origins, leads] = _beyond_chance(apart, noise)[:, None] * apart
    return effects


def _beyond_chance(changes: Floats, noise: Floats) -> Floats:
    """Return the share of each change that noise does not explain, as James and Stein do."""
    return np.asarray(np.maximum(1 - _CHANCE * noise / (np.vecdot(changes, changes) + _TINY), 0))
