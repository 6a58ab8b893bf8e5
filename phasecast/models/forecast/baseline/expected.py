"""What the calendar alone leads one to expect. The experts forecast residuals from it."""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.forecast.baseline.holidays import (
    YEAR_OF_WEEKS,
    add_recurring_lulls,
    add_special_days,
    recurring_lull_shares,
)
from phasecast.models.forecast.baseline.profile import Baseline, track_profile
from phasecast.models.forecast.baseline.sequence import sequence_baseline
from phasecast.models.forecast.model import ForecastTask


def find_baseline(task: ForecastTask, curves: Floats) -> Baseline:
    """Return the baseline that suits the task's kind of period."""
    if task.past.season != 7:
        return sequence_baseline(task, curves)
    past, baseline = task.past, profile_baseline(task, curves)
    early = min(len(past) + task.horizon - YEAR_OF_WEEKS, len(past))
    if early <= 0:
        return baseline
    special = past.special_periods[: len(past) + task.horizon]
    ordinary = past.usable & ~special[: len(past)]
    profiles = baseline.expected[:, 0], baseline.last_place
    shares = recurring_lull_shares(curves[:early], baseline.levels_and_scales, ordinary, *profiles)
    if not shares.any():
        return baseline
    quiet = np.zeros(len(special))
    quiet[YEAR_OF_WEEKS : YEAR_OF_WEEKS + early] = shares
    quiet[special] = 0
    add_recurring_lulls(quiet, baseline.expected, baseline.last_place)
    return replace(baseline, quiet=quiet)


def profile_baseline(task: ForecastTask, curves: Floats) -> Baseline:
    """Expect the usual curve of each place in the season. ``curves`` may be on any grid."""
    past = task.past
    targets = np.arange(len(past) + 1)[:, None] + np.arange(task.horizon)
    places = ((past.start + np.arange(len(past) + task.horizon)) % past.season)[targets]
    special = past.special_periods[: len(past) + task.horizon]
    tracked = track_profile(curves, places, past.season, past.usable & ~special[: len(past)])
    if special.any():
        add_special_days(
            tracked.cleaned, past.usable, special, tracked.expected, tracked.last_place
        )
    return tracked
