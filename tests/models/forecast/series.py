"""Simulated series, and the daemon's way of stepping through them."""

from dataclasses import replace

import numpy as np
from safetensors.numpy import load, save

from phasecast.models.forecast.pipeline import advance
from phasecast.models.forecast.result import ForecastOptions
from phasecast.models.history import History

MONDAY = 7000
WINDOW = 420
AHEAD = 14


def two_peaks(n_days, n_points=24, *, seed=0, jitter=0.015, noise=0.02, weekend=0.7):
    """Days near 100 with two peaks, a wandering level, and later, quieter weekends."""
    rng = np.random.default_rng(seed)
    level = np.zeros(n_days)
    for day in range(1, n_days):
        level[day] = 0.6 * level[day - 1] + rng.normal(0, 0.03)
    rest = (np.arange(n_days) % 7 >= 5)[:, None] & (weekend != 1)
    times = np.linspace(0, 1, n_points) - 0.06 * rest - rng.normal(0, jitter, (n_days, 1))
    peaks = 60 * np.exp(-(((times - 0.33) / 0.07) ** 2)) + 80 * np.exp(
        -(((times - 0.75) / 0.09) ** 2)
    )
    clean = (60 + peaks * np.where(rest, weekend, 1)) * (1 + level[:, None])
    return clean + rng.normal(0, 100 * noise, clean.shape)


def history_of(values, *, season=7, special=(), covariates=None, start=MONDAY):
    """Return ``values`` with a plain calendar that reaches well past them."""
    n_rows, n_points = len(values) + AHEAD, values.shape[1]
    if season == 7:
        weekday = np.repeat((start + np.arange(n_rows))[:, None] % 7, n_points, axis=1)
    elif season == 1:
        weekday = np.full((n_rows, n_points), -1)
    else:
        weekday = np.arange(n_rows * n_points).reshape(n_rows, n_points) % 7
    is_special = np.zeros((n_rows, n_points), bool)
    is_special[list(special)] = True
    if covariates is None:
        covariates = np.empty((0, n_rows, n_points))
    return History(start, values, season, weekday.astype(np.int8), is_special, covariates)


def before(history, row, horizon=1):
    """Return the window that the daemon would pass when ``row`` is the next period."""
    first = max(row - WINDOW, 0)
    calendar = slice(first, row + horizon)
    return replace(
        history,
        start=history.start + first,
        values=history.values[first:row],
        weekday=history.weekday[calendar],
        special=history.special[calendar],
        dates=None if history.dates is None else history.dates[calendar],
        holiday=None if history.holiday is None else history.holiday[calendar],
        covariates=history.covariates[:, calendar],
    )


def earlier(rows, lag):
    """Return ``rows`` delayed by ``lag``, with zeros in front."""
    return np.concatenate([0 * rows[:lag], rows[:-lag]])


def stored(state):
    """Return ``state`` as it comes back from the database."""
    arrays = load(save({name: np.ascontiguousarray(array) for name, array in state.items()}))
    for array in arrays.values():
        array.flags.writeable = False
    return arrays


def step_through(history, rows, state=None, **settings):
    """Advance to each of ``rows`` in turn; return the last state and every outlook."""
    options, outlooks, state = ForecastOptions(**settings), [], state or {}
    for row in rows:
        state, outlook = advance(before(history, row, options.horizon), state, options, row)
        state = stored(state)
        outlooks.append(outlook)
    return state, outlooks


def next_curves(history, rows, **settings):
    """Return the forecast of each of ``rows``, made one period before by the model asked for."""
    outlooks = step_through(history, rows, **settings)[1]
    # A fallback, or a blend that lost an expert, must not pass for the model under test.
    assert {(o.model, o.reason) for o in outlooks} == {(settings.get("model", "auto"), None)}
    return np.array([outlook.forecast[0] for outlook in outlooks])


def assert_publishable(outlook, horizon, n_points):
    assert outlook.forecast.shape == outlook.paths.shape[1:] == (horizon, n_points)
    ordered = np.stack([outlook.band_low, *outlook.quantiles, outlook.band_high])
    assert ordered.shape == (9, horizon, n_points)
    assert np.isfinite([*ordered, outlook.forecast, *outlook.paths]).all()
    assert (np.diff(ordered, axis=0) >= 0).all()
    assert (outlook.band_low <= outlook.forecast).all()
    assert (outlook.forecast <= outlook.band_high).all()
