"""Revise weeks, months and years: the saved Kalman filters go on through the new readings.

What the model's forecast has beyond the filters', such as a covariate's effect, is taken as known.
It is taken out of the readings, and added to the filters' new forecast.
"""

from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers, State
from phasecast.models.forecast.long_periods.filters import Filter, load_filters, pooled_forecast
from phasecast.models.forecast.revision.delays import delayed_forecasts
from phasecast.models.forecast.revision.held_out import combine
from phasecast.models.forecast.revision.stage import Stage
from phasecast.models.forecast.uncertainty.error_sizes import OutOfSampleErrors
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog

# So many of the latest years, run through so many filters, show how long a surprise lasts.
_YEARS, _FILTERS = 30, 2
# In median errors. At twice this, the filters' forecast counts alone.
_MARGIN = 2.0


class Resumed(NamedTuple):
    """Where the filters have got to. A step is a point, or a day if that has several.

    Attributes:
        curves: The revised forecast, shape (horizon, n_points), with the steps read as they came.
        positions: How many steps after those each point lies; negative for the points read.
        values: The steps that are over, NaN where unread. Their zero is the readings'.
        forecasts: Of each of those, from the step before.
        per_step: The number of points in a day, or 1.
    """

    curves: Floats
    positions: Integers
    values: Floats
    forecasts: Floats
    per_step: int


def resume(log: ForecastLog, saved: State, standing: Floats, partial: Floats) -> Resumed:
    """Revise ``standing`` by ``partial``. Both are in the units of the curves."""
    past, filters, weights = log.past, load_filters(saved), saved["weights"][:, None]
    per_step = len(partial) // saved["positions"].shape[1]
    points = saved["positions"].repeat(per_step, axis=1)
    expected = _step_means(points, standing) + past.centre / past.scale
    reach, read = len(expected), np.isfinite(partial)
    # A step counts once it is over, if half of its usual readings have come.
    over = int(np.append(points[0], points[0, -1] + 1)[Stage(read).end if read.any() else 0])
    enough = _step_means(points[0], read * 1.0)[:over] > 0.5 * past.read.mean() - 1e-9

    def surprises(errors: Floats) -> Floats:
        return np.where(enough, _step_means(points[0, read], errors[read], over), np.nan)

    own, origin = surprises(partial - standing[0]), np.zeros(1, np.int64)
    start = pooled_forecast(filters, weights, origin, reach)[0]
    resumed = [each.resume(start[:over] + own) for each in filters]
    before = pooled_forecast(resumed, weights, np.arange(over), 1)[:, 0] - start[:over]
    ahead = pooled_forecast(resumed, weights, origin + over, reach - over)[0] - start[over:]
    changes = np.concatenate([np.where(enough, own, before), ahead])[points]

    coming, known = points[0] >= over, past.usable[log.rows[:-1]]
    if past.season == 1 and enough.any() and coming.any() and known.any():
        rows = np.flatnonzero(known)[-_YEARS:]
        forecasts = np.vstack([log.curves[rows, 0], standing[0]])
        curves = np.vstack([past.curves[log.rows[rows]], np.where(read, partial, standing[0])])
        earlier = [surprises(errors) for errors in (curves - forecasts)[:-1]]
        answers = np.vstack(
            [_answers(filters[:_FILTERS], earlier, points[0, coming]), changes[0, coming]]
        )
        changes[0, coming] = _as_in_earlier_years(forecasts, curves, answers, Stage(read))
    values, one_ahead = expected[:over] + own, expected[:over] + before
    return Resumed(standing + changes, points - over, values, one_ahead, per_step)


def filters_or_curves(resumed: Resumed, revised: OutOfSampleErrors) -> Floats:
    """Return the filters' forecast, or with several points a day the ``revised`` curves'.

    Those see the latest hours, which daily means hide, but follow no break. So they give way as
    the filters differ from them by more than errors do.
    """
    curves, coming = revised.forecasts[:, -1], resumed.positions >= 0
    known = np.abs(revised.errors[np.isfinite(revised.errors)])
    if resumed.per_step == 1 or not len(known) or not coming.any():
        return resumed.curves
    gaps = resumed.curves - curves
    share = 1 - _MARGIN * np.median(known) / (np.abs(gaps[coming]).mean() + 1e-30)
    return np.asarray(curves + np.clip(2 * share, 0, 1) * gaps)


def _answers(filters: list[Filter], surprises: list[Floats], steps: Integers) -> Floats:
    """Return how each row of ``surprises`` would move the filters' forecast of later ``steps``."""
    over, origin, reach = len(surprises[0]), np.zeros(1, np.int64), int(steps[-1]) + 1
    moves = np.zeros((len(surprises), reach - over))
    for own in filters:
        start = own.forecast(origin, reach)[0]
        for move, row in zip(moves, surprises, strict=True):
            resumed = own.resume(start[:over] + row)
            move += resumed.forecast(origin + over, len(move))[0] - start[over:]
    return moves[:, steps - over] / len(filters)


def _as_in_earlier_years(
    forecasts: Floats, curves: Floats, answers: Floats, stage: Stage
) -> Floats:
    """Weigh the filters' answer and a shift in time, by how far each came true in earlier years.

    The filters expect a surprise to last alike all year. But a river that is high in spring may
    only be early, and promise no higher summer.

    Args:
        answers: The filters' changes to the last points of ``forecasts``. The present is last.
    """
    changes, reach = answers[-1], curves.shape[1] / 24
    rest, known = slice(-len(changes), None), np.arange(len(curves)) < len(curves) - 1
    by_delay, errors = delayed_forecasts(forecasts, curves, stage) - forecasts, curves - forecasts
    guesses, prior = np.array([answers, by_delay[:, rest]]), np.eye(2, 1).repeat(len(changes), 1)
    # A coarse grid has no neighbouring points to average the noise over.
    strength = max(1, 3 / reach)
    weighed = combine(guesses, errors[:, rest], known, prior, strength=strength, reach=reach)[-1]
    # The weights are averages over weeks, but the first steps must go on from the last reading.
    nearness = np.exp(-2 * np.arange(1, len(changes) + 1) / reach)
    return np.asarray(weighed + nearness * (changes - weighed))


def _step_means(steps: Integers, values: Floats, count: int | None = None) -> Floats:
    """Return the mean of each step's ``values``, 0 if it has none, for ``count`` steps or all."""
    totals, sizes = (np.bincount(steps.ravel(), own, count or 0) for own in (values.ravel(), None))
    return np.asarray(totals / np.maximum(sizes, 1))[:count]
