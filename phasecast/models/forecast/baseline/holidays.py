"""What a holiday or special day does to a daily curve, learnt from the earlier ones."""

import numpy as np

from phasecast.models.arrays import Floats, Mask, Singles
from phasecast.models.robust import median

# Until the series shows otherwise, a special day goes this far toward a Sunday.
_PRIOR_SHARE = 0.8
# Holidays differ, and some change nothing, so the same one a year earlier says the most.
_ANNIVERSARY_DAYS = (358, 372)
_ANNIVERSARY_WEIGHT = 12.0
# An ordinary day that was this far toward a Sunday a year ago, and in a way that explains this
# much of its residual, marks a lull that comes every year.
_QUIET_SHARE = 0.4
_QUIET_FIT = 0.8
_RECURRENCE = 0.7
YEAR_OF_WEEKS = 364
_SETTLING_DAYS = 21
# Where Sundays differ by less than this many usual squared errors, weather would pass for a spell.
_CLEAR_STEP = 9.0


def add_special_days(
    curves: Floats, usable: Mask, special: Mask, profiles: Singles, sundays: Singles
) -> None:
    """Add to ``profiles``, in place, a step toward Sunday, and what that has left over.

    Args:
        special: One flag for each period, past and to be forecast.
        profiles: Of ordinary days, from each origin; shape (n_periods + 1, horizon, n_points).
        sundays: Sunday's profile at each origin, shape (n_periods + 1, n_points).
    """
    targets = np.arange(len(profiles))[:, None] + np.arange(profiles.shape[1])
    origins, leads = np.nonzero(special[targets])
    seen = np.flatnonzero(special[: len(curves)] & usable)
    steps, changes = sundays[seen] - profiles[seen, 0], curves[seen] - profiles[seen, 0]
    lengths = (steps**2).sum(axis=1) + 1e-12
    shares = np.clip((steps * changes).sum(axis=1) / lengths, 0, 1.2)
    leftovers = changes - shares[:, None] * steps

    ages = (origins + leads)[:, None] - seen
    anniversary = (ages >= _ANNIVERSARY_DAYS[0]) & (ages <= _ANNIVERSARY_DAYS[1])
    known = seen < origins[:, None]
    step = sundays[origins] - profiles[origins, leads]
    prior = (step**2).sum(axis=1) + 1e-12
    weights = known * np.where(anniversary, _ANNIVERSARY_WEIGHT, 1) * lengths
    share = (weights @ shares + prior * _PRIOR_SHARE) / (weights.sum(axis=1) + prior)
    # The leftovers count as far as they agree with one another.
    total = known @ leftovers
    agreement = 1 - known @ (leftovers**2).sum(axis=1) / ((total**2).sum(axis=1) + 1e-12)
    scale = np.maximum(agreement, 0) / np.maximum(known.sum(axis=1) - 0.5, 1)
    profiles[origins, leads] += share[:, None] * step + scale[:, None] * total


def add_recurring_lulls(quiet: Floats, profiles: Singles, sundays: Singles) -> None:
    """Move ``profiles`` toward Sunday's, in place, by each day's share in ``quiet``."""
    origins, leads = np.nonzero(
        quiet[np.arange(len(profiles))[:, None] + np.arange(profiles.shape[1])]
    )
    steps = sundays[origins] - profiles[origins, leads]
    profiles[origins, leads] += quiet[origins + leads, None] * steps


def recurring_lull_shares(
    curves: Floats, levels_and_scales: Floats, ordinary: Mask, profiles: Singles, sundays: Singles
) -> Floats:
    """Return how far toward a Sunday the day 52 weeks after each of ``curves`` is likely to go.

    This finds what no list of holidays has, such as the week between Christmas and New Year. A
    spell may be tied to the weekday or to the date, so both readings must agree.

    Args:
        curves: As they were read, for a quiet day may have been taken for an outlier.
        levels_and_scales: As in ``Baseline``.
        profiles: Each day's own, shape (n_periods + 1, n_points), like ``sundays``.
    """
    shares = np.zeros(len(curves))
    if len(curves) < _SETTLING_DAYS + 3:
        return shares
    # From two weeks before, as the profile will have begun to follow the spell.
    rows, before = slice(_SETTLING_DAYS, len(curves)), slice(_SETTLING_DAYS - 14, len(curves) - 14)
    steps = sundays[before] - profiles[before]
    changes = (curves[rows] - levels_and_scales[rows, 1:]) / levels_and_scales[rows, :1] - profiles[
        before
    ]
    lengths, sizes = np.vecdot(steps, steps) + 1e-12, np.vecdot(changes, changes)
    found = np.vecdot(steps, changes) / lengths
    quiet = (found > _QUIET_SHARE) & (found**2 * lengths > _QUIET_FIT * sizes)
    if not quiet.any():
        return shares
    telling = ordinary[rows] & (lengths > _CLEAR_STEP * median(sizes))
    found = np.where(telling, np.minimum(found, 1) * quiet, np.nan)
    agreed = np.fmin(found[2:], np.fmin(found[1:-1], found[:-2]))
    shares[_SETTLING_DAYS + 2 :] = _RECURRENCE * np.where(telling[2:], agreed, 0)
    return shares
