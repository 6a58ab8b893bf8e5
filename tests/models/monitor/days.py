"""Simulated hourly days, and a way to feed them to the detection one at a time."""

from dataclasses import replace

import numpy as np

from phasecast.models.forecast.result import LEVELS, ProbabilisticForecast
from phasecast.models.history import History
from phasecast.models.monitor.budget import Sensitivity
from phasecast.models.monitor.change import Aspect
from phasecast.models.monitor.changes import Findings, follow_changes
from phasecast.models.monitor.noise import estimate_noise
from phasecast.models.monitor.paces import PACES
from phasecast.models.simulation import simulate_days

ONSET = 84
DEFAULTS = Sensitivity(1.0, trend=0.05, timing=1 / 48, shape=0.1, anomaly=0.1, flatline=1 / 6)


def days(after, seed=0, **changes):
    """Return ONSET days from a Monday on, and ``after`` more with the changes."""
    rows = np.arange(ONSET + after)
    changed = {k: np.where(rows >= ONSET, v, float(k == "level")) for k, v in changes.items()}
    return simulate_days(rows % 7, 24, np.random.default_rng(seed), **changed)


def history(values, start=0, season=7, special=()):
    numbers = start + np.arange(len(values) + 1)
    weekday = np.broadcast_to(numbers[:, None] % 7, (len(numbers), values.shape[1]))
    holidays = np.broadcast_to(np.isin(numbers, special)[:, None], weekday.shape)
    weekday = weekday if season == 7 else np.full(weekday.shape, -1)
    return History(
        start, values, season, weekday.astype(np.int8), holidays, np.empty((0, *weekday.shape))
    )


def outlook_around(forecast, spread):
    """Return an outlook whose errors are a level and pointwise noise, each of size ``spread``."""
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(200, 1, 1)) + rng.normal(size=(200, 1, len(forecast)))
    paths = forecast + spread * errors
    quantiles = np.quantile(paths, LEVELS, axis=0)
    return ProbabilisticForecast(
        "naive", forecast[None], quantiles, quantiles[0], quantiles[-1], paths
    )


def record_of(table, learnt=None):
    """Return the noise of every column."""
    (count, width), learnt = table.shape, learnt or len(table)
    every = 0, np.zeros(width)
    return estimate_noise(table, np.arange(count), learnt, every, np.full(width, 0.5), 180.0, 56)


def follow(past, known=None, **wanted):
    known = known or Findings.before(past, past.origin)
    return follow_changes(past, known, replace(DEFAULTS, **wanted), tuple(Aspect))


def alerts(values, first=ONSET, season=7, special=(), covariate=None, stride=1, **wanted):
    """Return (aspect, change, origins at which it was open) for each change that was news."""
    known, found = None, {}
    for end in range(first, len(values) + 1, stride):
        past = history(values[:end], season=season, special=special)
        if covariate is not None:
            past = replace(past, covariates=covariate[None])
        known = Findings.load(follow(past, known, **wanted).save(PACES[season]))
        for change in known.news:
            key = change.aspect, change.onset
            open_at = found[key][2] if key in found else []
            found[key] = change.aspect, change, open_at + [end] * (change.settles >= end)
    return list(found.values())
