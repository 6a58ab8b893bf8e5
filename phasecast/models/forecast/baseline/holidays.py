"""What a holiday or special day does to a daily curve, learnt from the earlier ones."""

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.forecast.baseline.medians import window_medians
from phasecast.models.forecast.baseline.profile import Baseline
from phasecast.models.forecast.training_data import TrainingData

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


def add_special_days(past: TrainingData, baseline: Baseline) -> None:
    """Add to ``baseline.expected``, in place, what the special days have had in common.

    That is a step toward the rest day, and what this has left over.
    """
    origins, leads, seen, namesakes = _special_days(past, baseline)
    profiles, rest = baseline.expected, baseline.rest_day
    steps, changes = rest[seen] - profiles[seen, 0], baseline.cleaned[seen] - profiles[seen, 0]
    shares, leftovers = split_changes(changes, steps, _TINY, 0.0)
    known = seen < origins[:, None]
    step = rest[origins] - profiles[origins, leads]
    prior = np.vecdot(step, step) + _TINY
    weights = known * np.where(namesakes, _NAMESAKE_WEIGHT, 1) * np.vecdot(steps, steps)
    share = (weights @ shares + prior * _PRIOR_SHARE) / (weights.sum(axis=1) + prior)
    # The leftovers count as far as they agree with one another.
    total = known @ leftovers
    agreement = 1 - known @ np.vecdot(leftovers, leftovers) / (np.vecdot(total, total) + _TINY)
    scale = np.maximum(agreement, 0) / np.maximum(known.sum(axis=1) - 0.5, 1)
    profiles[origins, leads] += share[:, None] * step + scale[:, None] * total


def own_effects(past: TrainingData, baseline: Baseline, ordinary: Singles) -> Singles:
    """Return how each holiday is expected to differ from the others, as it did a year before.

    Args:
        baseline: With what special days have in common.
        ordinary: Its ``expected`` without that. The result has the same shape.
    """
    effects = np.zeros_like(ordinary)
    origins, leads, seen, namesakes = _special_days(past, baseline)
    drifts = np.abs((origins + leads)[:, None] - seen - _YEAR)
    candidates = namesakes & (drifts <= _DRIFT) & (seen < origins[:, None])
    if not (found := candidates.any(axis=1)).any():
        return effects
    origins, leads = origins[found], leads[found]
    then = seen[np.where(candidates, drifts, _YEAR)[found].argmin(axis=1)]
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


def _special_days(
    past: TrainingData, baseline: Baseline
) -> tuple[Integers, Integers, Integers, Mask]:
    """Return the origins and leads of special days, the rows of those read, and which match."""
    n_origins, horizon, _ = baseline.expected.shape
    special, names = past.special_periods, past.holiday[:, past.holiday.shape[1] // 2]
    origins, leads = np.nonzero(special[np.arange(n_origins)[:, None] + np.arange(horizon)])
    seen = np.flatnonzero(special[: len(past)] & past.usable)
    # Nothing was expected of a weekday's first curve, so it shows no change.
    seen = seen[seen >= 7]
    return origins, leads, seen, names[origins + leads, None] == names[seen]
