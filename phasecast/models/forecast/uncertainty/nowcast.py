"""Forecast the rest of a period from its readings so far.

A period is taken to be its forecast, shifted in time, plus a Gaussian error in height. Earlier
periods tell how large shifts are and how errors hang together. The readings then give the
shift, and the error that they leave is carried on to the points still to come.
"""

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.forecast.baseline.profile import spikes
from phasecast.models.forecast.training_data import standardise
from phasecast.models.forecast.uncertainty.bands import OutOfSampleErrors
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.linear import solve_positive

# Fractions of the period: up to three hours of a day.
_SHIFTS = np.linspace(-1 / 8, 1 / 8, 25)
_FOLDS = 4
# A long run of readings is reduced to about this many means.
_MOST_OBSERVATIONS = 32
# The sample covariance is drawn toward a smooth one, by this many periods' worth.
_SMOOTH_PERIODS = 40
_OUTLIER_FACTOR = 3.0


def revised_errors(log: ForecastLog, partial: Floats) -> OutOfSampleErrors:
    """Revise the present forecast, and the earlier ones at the same stage.

    Args:
        partial: In the series' units, and NaN where unread.
    """
    past, read, earlier = log.past, np.isfinite(partial), log.out_of_sample_errors()
    if read.all() or not read.any():
        return earlier
    kept = np.append(np.isfinite(earlier.errors[0, :-1]).any(axis=1), True)
    forecasts, errors = earlier.forecasts[:, kept], earlier.errors[:, kept]
    present = standardise(partial, past.centre, past.scale)
    revised = _condition(forecasts[0], past.curves[log.rows[kept][:-1]], present)
    errors[0] += forecasts[0] - revised
    forecasts[0], errors[0][:, read] = revised, np.nan
    return OutOfSampleErrors(
        forecasts, errors, log.origins[kept], earlier.special[:, kept], past.season
    )


def _condition(forecasts: Floats, actuals: Floats, partial: Floats) -> Floats:
    """Return each forecast revised by its own period's values at the points that ``partial`` has.

    Args:
        forecasts: Shape (n + 1, n_points): n earlier ones, and last the present period's.
        actuals: The earlier periods' curves, without gaps; shape (n, n_points).
        partial: The present period, NaN where unread. At least one value must be finite.

    Returns:
        The shape of ``forecasts``. No earlier period's revision has seen the rest of that period,
        so their errors are fit to make bands from.
    """
    read = np.isfinite(partial)
    curves = np.vstack([actuals, np.where(read, partial, forecasts[-1])])
    curves[:, read] -= _outlying_part((curves - forecasts)[:, read])
    observe = _observation_matrix(read)
    # Both ends stay in place, as under any warp.
    times = grid(len(partial))
    warps = times - _SHIFTS[:, None] * np.clip(6 * np.minimum(times, 1 - times), 0, 1)
    shifted = evaluate(forecasts, warps.ravel(), cubic=True).reshape(len(forecasts), *warps.shape)
    folds = np.append(np.arange(len(actuals)) % _FOLDS, _FOLDS)
    revised = np.array(
        [_revise(each, curves, observe, folds) for each in (forecasts[:, None], shifted)]
    )
    # Shifting counts as far as it has helped.
    rest = np.arange(len(partial)) > np.flatnonzero(read)[-1]
    misses, step = (actuals - revised[0, :-1])[:, rest], (revised[1] - revised[0])[:-1, rest]
    weights = _trust(misses, np.ones((1, len(misses)), np.bool_)).T
    share = np.sum(weights * misses * step) / (np.sum(weights * step**2) + 1e-12)
    return np.asarray(revised[0] + np.clip(share, 0, 1) * (revised[1] - revised[0]))


def _revise(shifted: Floats, curves: Floats, observe: Floats, folds: Integers) -> Floats:
    """Revise each period from what the earlier periods of other folds teach, all folds at once.

    Args:
        shifted: The forecasts, with an axis for the shifts allowed.
    """
    (n_shifts, n_points), rows = shifted.shape[1:], np.arange(len(curves))
    learnt = (folds != np.arange(_FOLDS + 1)[:, None]) & (folds < _FOLDS)
    counts, steps = learnt.sum(axis=1), np.arange(n_shifts) - n_shifts // 2
    misses = curves[:, None] - shifted
    best = np.argmin(np.vecdot(misses, misses) * (1 + 0.01 * steps**2), axis=1)
    prior_variance = ((learnt @ steps[best] ** 2 + 1) / (counts + 1))[folds, None]

    errors = misses[rows, best]
    weights = _trust(errors, learnt) ** 2
    errors = errors * np.sqrt(weights / (weights.sum(axis=1, keepdims=True) + 1e-12))[..., None]
    sizes = np.sqrt((errors**2).sum(axis=1, keepdims=True))
    sizes += 0.05 * sizes.mean(axis=2, keepdims=True) + 1e-6
    lags = np.abs(np.arange(n_points)[:, None] - np.arange(n_points))
    by_fold = zip(observe * sizes, _correlations(errors / sizes, counts), strict=True)
    smooth = np.array([seen @ correlations[lags] for seen, correlations in by_fold]) * sizes
    share = (_SMOOTH_PERIODS / (_SMOOTH_PERIODS + counts))[:, None, None]
    cross = share * smooth + (1 - share) * (errors @ observe.T).mT @ errors
    identity = np.eye(len(observe))
    among = cross @ observe.T * (1 + 0.01 * identity)
    precision = solve_positive(among, np.broadcast_to(identity, among.shape))[folds]

    surprises = (misses.reshape(-1, n_points) @ observe.T).reshape(len(rows), n_shifts, -1)
    solved = surprises @ precision
    distances = np.vecdot(solved, surprises)
    # A Student likelihood: on an odd day every shift fits badly, and none should look certain.
    evidence = -(len(observe) + 6) / 2 * np.log1p(distances / 6) - steps**2 / (2 * prior_variance)
    chances = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    position = chances @ np.arange(n_shifts) / chances.sum(axis=1)
    # The curve at the mean shift keeps its peak; the mean of the shifted curves would not.
    nearness = np.maximum(1 - np.abs(position[:, None] - np.arange(n_shifts)), 0)[:, None]
    return np.asarray((nearness @ shifted)[:, 0] + ((nearness @ solved)[:, 0] @ cross)[folds, rows])


def _correlations(errors: Floats, counts: Integers) -> Floats:
    """Return each fold's valid correlation at each lag: its own, leaning on a slow decay if few."""
    n_points = errors.shape[2]
    spectra = np.fft.rfft(errors, 2 * n_points)
    own = np.fft.irfft(np.vecdot(spectra.mT, spectra.mT).real)[:, :n_points] / n_points
    decay = 0.3 + 0.6 * np.exp(-6 * grid(n_points)) + 0.1 * (np.arange(n_points) == 0)
    return np.asarray((counts[:, None] * own + 5 * decay) / (counts[:, None] + 5))


def _trust(errors: Floats, members: Mask) -> Floats:
    """Weigh each set's members, less if they are over twice its median size; others get 0."""
    sizes = np.sqrt(np.vecdot(errors, errors)) + 1e-12
    if not len(sizes):
        return np.zeros(members.shape)
    ranked, sets, counts = (
        np.sort(np.where(members, sizes, np.inf)),
        np.arange(len(members)),
        members.sum(axis=1),
    )
    twice = ranked[sets, counts // 2] + ranked[sets, (counts - 1) // 2]
    return np.asarray(np.minimum(1, twice[:, None] / sizes) * members)


def _observation_matrix(read: Mask) -> Floats:
    """Return rows that average runs of the read points; the latest runs are the shortest."""
    points = np.flatnonzero(read)[::-1]
    ranks = np.arange(len(points))
    runs = np.minimum(ranks, (_MOST_OBSERVATIONS * np.sqrt(ranks / len(points))).astype(np.int64))
    members = runs == np.unique(runs)[:, None]
    matrix = np.zeros((len(members), len(read)))
    matrix[:, points] = members / members.sum(axis=1, keepdims=True)
    return matrix


def _outlying_part(errors: Floats) -> Floats:
    """Return the spikes in each row that are far beyond most rows' largest."""
    found = np.empty(errors.shape)
    largest = list(map(spikes, np.array(errors, order="C"), found))
    limit = _OUTLIER_FACTOR * np.quantile(largest[:-1], 0.9) if len(errors) > 1 else np.inf
    return np.where(np.abs(found) > limit, found, 0)
