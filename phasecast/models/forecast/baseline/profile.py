"""The usual curve for each place in the season, kept up to date and hard to mislead."""

from dataclasses import dataclass, field, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, Singles
from phasecast.models.forecast.baseline import tracker
from phasecast.models.forecast.baseline.stabiliser import Stabiliser
from phasecast.models.lanes import padded

# Errors of this many usual ones may show that a place has a new profile.
_CHANGED_PLACE_ERROR = 3.0


@dataclass(frozen=True)
class Recurrences:
    """Two ways in which each day from row ``start`` on may repeat an unusual day of last year.

    Attributes:
        effects: Shape (n_days, 2, n_points), in standard deviations of the usual week.
        odds: Of each way against neither, before any evidence; shape (n_days, 2).
    """

    start: int
    effects: Floats
    odds: Floats


@dataclass(frozen=True)
class Baseline:
    """What was expected from every origin, each time from the curves before it.

    After a level shift the curves are put back on their old level and scale, so that all
    that was learnt before still holds. ``restore`` brings a forecast to the present one.

    Attributes:
        expected: Shape (n_periods + 1, n_kinds, n_points); the first kind is the origin's period.
        cleaned: The curves without level shifts, outliers or yearly effects; (n_periods, n_points).
        rest_day: The profile of the week's rest day at each origin.
        levels_and_scales: At each origin, a gain and then a shift for each point.
        usual_errors: At each origin, the usual root mean square error of the profile.
        evidence: At each origin, the usual week's standard deviation, and then the logarithm of
            what the latest days multiply the odds of each of the ``Recurrences`` by.
        yearly: What the same days a year ago add to each of the task's forecasts.
        limits: The lowest and the highest of those forecasts, before that is added.
        inverse: Undoes the transform that ``expected`` and ``cleaned`` are under, if any.
        strips: The padded arrays of which ``cleaned`` and ``expected`` are views, if they are.
    """

    expected: Singles
    cleaned: Floats
    rest_day: Singles
    levels_and_scales: Floats
    usual_errors: Floats = field(default_factory=lambda: np.empty(0))
    evidence: Floats = field(default_factory=lambda: np.empty((0, 3)))
    yearly: Floats | float = 0.0
    limits: Floats | None = None
    inverse: Stabiliser | None = None
    strips: tuple[Floats, Singles] | None = None

    def in_strips(self) -> tuple[Floats, Singles]:
        """Return ``cleaned`` and ``expected``, padded for the kernels."""
        return self.strips or (padded(self.cleaned), padded(self.expected))

    def compact(self) -> "Baseline":
        """Return it with arrays in C order, which may be changed in place."""
        if self.expected.flags.c_contiguous:
            return self
        return replace(
            self, cleaned=self.cleaned.copy(), expected=self.expected.copy(), strips=None
        )

    def restore(self, forecasts: Floats | Singles) -> Floats:
        """Put back what was cleaned out, into shape (..., n_origins, horizon, n_points)."""
        if self.inverse is not None:
            forecasts = self.inverse.in_place(forecasts.astype(np.float64, order="C"))
        if self.limits is not None:
            forecasts = np.minimum(np.maximum(forecasts, self.limits[0]), self.limits[1])
        levels_and_scales = self.levels_and_scales[-forecasts.shape[-3] :, None]
        return (forecasts + self.yearly) * levels_and_scales[..., :1] + levels_and_scales[..., 1:]


def track_profile(
    curves: Floats,
    places: Integers,
    season: int,
    learn_from: Mask,
    rest_day: int = 6,
    recurrences: Recurrences | None = None,
) -> Baseline:
    """Smooth a level curve and an offset for each place, exponentially.

    Outliers are mended and an outlying curve is ignored. A second one like it is a level shift,
    which is followed at once, and undone at once if the old level returns. So is a change at one
    place alone, such as a new closing day, from its third time.

    Args:
        curves: Shape (n_periods, n_points).
        places: Shape (n_periods + 1, n_kinds). Which places to report from each origin; the
            first is that of the origin's own period.
        recurrences: Each is taken out of its curve as far as it seems to have come true, so that
            a yearly lull is not carried into the weeks after it.
    """
    n_origins, n_points = len(places), curves.shape[1]
    cleaned = padded(curves.copy())
    width = cleaned.shape[1]
    expected = np.empty((*places.shape, width), np.float32)
    rest, levels_and_scales = (
        np.empty((n_origins, width), np.float32),
        np.empty((n_origins, 1 + width)),
    )
    usual_errors, evidence = np.empty(n_origins), np.zeros((n_origins, 3))
    again = recurrences or Recurrences(0, np.empty((0, 2, width)), np.empty((0, 2)))
    tracker.track(
        cleaned,
        n_points,
        (places.copy(), learn_from.copy(), rest_day % season),
        (again.start, padded(again.effects), again.odds),
        _CHANGED_PLACE_ERROR,
        tracker.scratch(len(curves), season, width),
        (expected, rest, levels_and_scales, usual_errors, evidence),
    )
    return Baseline(
        expected[..., :n_points],
        cleaned[:, :n_points],
        rest[:, :n_points],
        np.ascontiguousarray(levels_and_scales[:, : 1 + n_points]),
        usual_errors,
        evidence,
        strips=(cleaned, expected),
    )
