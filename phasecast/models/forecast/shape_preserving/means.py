"""The means about which ``sp`` and ``far`` regress their curves."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, State
from phasecast.models.forecast.long_periods.baseline import sequence_baseline
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.shape_preserving.calendar import season_places

# Little was expected of the first curves, so their departures teach nothing.
_SETTLING = 2


@dataclass(frozen=True)
class Centred:
    """Curves as means and departures.

    Attributes:
        learn_from: The departures that a regression may learn from.
        table: Means, in rows. ``rows`` says which one is expected from each origin at each lead.
        fixed: Whether the means are estimates from the known curves, not forecasts.
        save_filters: As in ``Prediction``.
    """

    departures: Floats
    learn_from: Mask
    table: Floats
    rows: Integers
    fixed: bool
    save_filters: Callable[[], State] | None = None

    def expected(self, origins: Integers) -> Floats:
        """Return the means from these origins on, shape (n_origins, horizon, n_points)."""
        return self.table[self.rows[origins]]

    def knowing(self, known: Mask) -> "Centred":
        """Return the same curves, with only the ``known`` to be learnt from."""
        if not self.fixed:
            return replace(self, learn_from=self.learn_from & known)
        places = self.rows[:-1, 0]
        return _about_fixed(self.departures + self.table[places], known, self.rows, len(self.table))


def centre(task: ForecastTask, curves: Floats, known: Mask, *, published: bool) -> Centred:
    """Take out a mean for each place in the season, estimated from the ``known`` curves.

    Weeks, months and years are too few, and too far apart, to share fixed means. Unless
    ``published``, theirs follow the level, the trend and the weekdays, as ``auto``'s do.
    """
    past = task.past
    targets = np.arange(len(past) + 1)[:, None] + np.arange(task.horizon)
    if published:
        return _about_fixed(curves, known, (past.start + targets) % past.season, past.season)
    if past.is_daily:
        return _about_fixed(curves, known, season_places(task)[targets], past.season)
    baseline, _, save_filters = sequence_baseline(task, curves)
    return Centred(
        baseline.cleaned - baseline.expected[:-1, 0],
        known & (np.arange(len(past)) >= _SETTLING),
        baseline.restore(baseline.expected).reshape(targets.size, -1),
        np.arange(targets.size).reshape(targets.shape),
        fixed=False,
        save_filters=save_filters,
    )


def _about_fixed(curves: Floats, known: Mask, places: Integers, season: int) -> Centred:
    own = places[:-1, 0]
    means = seasonal_means(curves[known], own[known], season)
    return Centred(curves - means[own], known, means, places, fixed=True)


def seasonal_means(curves: Floats, places: Integers, season: int) -> Floats:
    """Return each place's mean, drawn toward the overall mean as far as chance could explain it."""
    overall = curves.mean(axis=0)
    members = np.eye(season)[places]
    sizes = members.sum(axis=0)
    offsets = members.T @ (curves - overall) / np.maximum(sizes, 1)[:, None]
    groups = np.count_nonzero(sizes)
    between = float(sizes @ (offsets**2).sum(axis=1))
    if not 1 < groups < len(curves) or between <= 0:
        return np.tile(overall, (season, 1))
    within = float(((curves - overall) ** 2).sum()) - between
    by_chance = within * (groups - 1) / (len(curves) - groups)
    return np.asarray(overall + offsets * max(0.0, 1 - (by_chance / between) ** 2))
