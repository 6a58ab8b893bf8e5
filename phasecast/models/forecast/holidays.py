"""What a holiday or special day does to a daily curve, learnt from the earlier ones."""

import numpy as np

from phasecast.models.arrays import Floats, Mask

# Until the series shows otherwise, a special day goes this far toward a Sunday.
_PRIOR_SHARE = 0.8
# Holidays differ, and some change nothing, so the same one a year earlier says the most.
_ANNIVERSARY_DAYS = (358, 372)
_ANNIVERSARY_WEIGHT = 12.0
_DOUBT = 3.0


def special_day_effects(
    curves: Floats, usable: Mask, special: Mask, profiles: Floats, sundays: Floats
) -> Floats:
    """Return what to add to ``profiles``: a step toward Sunday, and what that has left over.

    Args:
        special: One flag for each period, past and to be forecast.
        profiles: Of ordinary days, from each origin; shape (n_periods + 1, horizon, n_points).
        sundays: Sunday's profile at each origin, shape (n_periods + 1, n_points).
    """
    effects = np.zeros_like(profiles)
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
    leftover = known @ leftovers / (known.sum(axis=1, keepdims=True) + _DOUBT)
    effects[origins, leads] = share[:, None] * step + leftover
    return effects
