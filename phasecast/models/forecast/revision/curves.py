"""Revise a forecast of curves, and the logged ones at the same stage, whose errors make its bands.

The rest of the period comes first. Later periods then move as the model's own forecasts have
moved from one origin to the next, after periods that went as this one now seems to go.
"""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats, Mask
from phasecast.models.forecast.baseline.residuals import lengths, summariser
from phasecast.models.forecast.revision.analogs import analog_forecasts
from phasecast.models.forecast.revision.delays import delayed_forecasts
from phasecast.models.forecast.revision.held_out import combine, relative_sizes, ridge_influence
from phasecast.models.forecast.revision.stage import Stage, latest_means
from phasecast.models.forecast.uncertainty.error_sizes import OutOfSampleErrors
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.robust import median

_FEWEST_DAYS_FOR_ANALOGS = 21
# With this many logged periods, what they teach counts as much as carrying the last error on.
_HALF_TRUSTED = 10
_SPANS = (1, 2, 3, 4, 6, 8, 12, 16, 24)
# The next forecast is a less noisy guide than the period that it was of, and gets this share.
_NEXT_FORECAST_SHARE = 0.8
# As for the models, an outlying period says little about the next. This is in usual errors.
_LARGEST_CARRIED = 4.0
# Errors grow with this power of the surprise so far: in the same period, and in the later ones.
_SURPRISE_POWERS = (0.25, 0.1)


def revise_curves(log: ForecastLog, partial: Floats) -> OutOfSampleErrors:
    """Return the log's forecasts as revised at the stage of ``partial``, and their errors.

    Args:
        log: Its last forecast is the one that stands.
        partial: In the units of the curves; NaN where unread.
    """
    past, earlier, stage = log.past, log.out_of_sample_errors(), Stage(np.isfinite(partial))
    if not stage.read.any():
        return earlier
    forecasts, rows, end = log.curves.transpose(1, 0, 2), log.rows, stage.end
    curves = np.vstack([past.curves[rows[:-1]], np.where(stage.read, partial, forecasts[0, -1])])
    known = np.append(past.usable[rows[:-1]], False)
    errors = curves - forecasts[0]
    errors[:, stage.read] -= stage.spikes(errors)
    surprises = stage.seen(errors)
    analogs = None
    if past.is_daily and past.usable.sum() >= _FEWEST_DAYS_FOR_ANALOGS:
        readings = forecasts[0, :, :end] + surprises
        analogs = analog_forecasts(past, stage, rows, readings, min(len(forecasts), 2))

    changes = np.zeros(forecasts.shape)
    changes[0, :, :end] = surprises
    if end < len(partial):
        changes[0, :, end:] = _rest_of_period(forecasts[0], errors, known, stage, analogs)
    if len(forecasts) > 1:
        followed = known & np.append(np.diff(rows) == 1, False)
        usual = median(lengths(errors)) + 1e-12
        credence = np.minimum(1, _LARGEST_CARRIED * usual / (lengths(changes[0]) + 1e-12))[:, None]
        changes[1:] = _later_periods(forecasts, errors, credence * changes[0], followed)
        if analogs is not None:
            guesses = np.array([changes[1], credence * (analogs[1] - forecasts[1])])
            changes[1] = _next_day(forecasts, earlier.errors[1], guesses, followed)
    left = earlier.errors - changes
    # Read points have no error. Bands need whole curves, so the next point's stands in.
    stand_in = left[0, :, end] if end < len(partial) else earlier.errors[0, :, -1]
    left[0][:, stage.read] = stand_in[:, None]
    left *= _difficulty(surprises, len(forecasts))[..., None]
    changes += forecasts
    after, before = (np.nansum(np.abs(own[0])) + 1e-12 for own in (left, earlier.errors))
    return replace(earlier, forecasts=changes, errors=left, first_share=float(after / before))


def _rest_of_period(
    forecasts: Floats, errors: Floats, known: Mask, stage: Stage, analogs: Floats | None
) -> Floats:
    """Return the errors to be expected after the stage's end, from those up to it."""
    n_points, end = forecasts.shape[1], stage.end
    ahead = np.arange(1, n_points - end + 1) / n_points
    trust = known.sum() / (known.sum() + _HALF_TRUSTED)
    guesses = [np.repeat(errors[:, end - 1 : end], len(ahead), axis=1)]
    priors = [(1 - trust) * (0.3 + 0.6 * np.exp(-6 * ahead))]
    if known.any():
        by_delay = delayed_forecasts(forecasts, forecasts + errors, stage) - forecasts
        spans = stage.seen(errors - by_delay) @ latest_means(n_points, _SPANS)[-end:]
        by_height = ridge_influence(spans, spans, known, 1.0) @ (errors - by_delay)[:, end:]
        guesses.append(by_delay[:, end:] + by_height)
        priors.append(np.full(len(ahead), trust * (1 if analogs is None else 0.5)))
    if analogs is not None:
        guesses.append((analogs[0] - forecasts)[:, end:])
        priors.append(np.full(len(ahead), 0.5 * trust))
    return combine(
        np.array(guesses), errors[:, end:], known, np.array(priors), strength=3, reach=n_points / 24
    )


def _later_periods(forecasts: Floats, errors: Floats, foreseen: Floats, followed: Mask) -> Floats:
    """Return how the later periods' forecasts will move once the first is complete.

    Args:
        errors: Of the first period. ``foreseen`` is what they seem to be at this stage.
        followed: The origins whose next one is in the log.
    """
    summaries = summariser(errors.shape[1])
    inputs, queries = errors @ summaries, foreseen @ summaries
    moves = (forecasts[:-1, 1:] - forecasts[1:, :-1]).astype(np.float32)
    influence = ridge_influence(inputs, queries, followed, 0.5)[:, :-1]
    return np.asarray(influence.astype(np.float32) @ moves)


def _next_day(forecasts: Floats, errors: Floats, guesses: Floats, followed: Mask) -> Floats:
    """Weigh two ``guesses`` at the next day's ``errors``: the model's move, and the analogs'."""
    moved, n_points = np.roll(forecasts[0], -1, axis=0) - forecasts[1], forecasts.shape[2]
    targets = moved + (1 - _NEXT_FORECAST_SHARE) * np.where(np.isnan(errors), 0, errors - moved)
    prior = np.repeat([[0.8], [0.2]], n_points, axis=1)
    return combine(guesses, targets, followed, prior, strength=5, reach=n_points / 4)


def _difficulty(surprises: Floats, horizon: int) -> Floats:
    """Return how much harder than each earlier period the present looks, shape (horizon, n)."""
    sizes = 1 + relative_sizes(surprises)
    powers = np.array(_SURPRISE_POWERS)[np.minimum(np.arange(horizon), 1)]
    return np.asarray((sizes[-1] / sizes) ** powers[:, None])
