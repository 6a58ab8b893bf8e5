"""One filter of the bank, the weighted forecast of several, and saving them to go on later."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers, State
from phasecast.models.forecast.long_periods.kalman import project, run_filter
from phasecast.models.forecast.long_periods.transform import invert, transform

_HARMONICS = 6
# The forecast is the weighted mean of the filters, without this share at either end.
_TRIM = 0.25


class Dynamics(NamedTuple):
    """As in ``run_filter``. ``noise`` is a factor on the noise of the ``Steps``."""

    damping: float
    persistence: float
    noise: float
    breaks: float
    volatility: float


@dataclass(frozen=True)
class Steps:
    """What the filters of one transform share. The arrays have a row for each step.

    Attributes:
        floor: The least value to take the logarithm of, after the last reading.
        unit: The usual change of the transformed values from one step to the next.
        effects: The calendar's, on the transformed values.
        regressors: How much a step is like each weekday, and then the ``harmonics``.
        weekday: With ``noise``, as in ``run_filter``.
    """

    power: float
    floor: float
    unit: float
    effects: Floats
    regressors: Floats
    weekday: Integers
    noise: Floats


@dataclass(frozen=True)
class Filter:
    """A filter as it is at the last of the ``origins``, with its ``states`` at them all."""

    steps: Steps
    dynamics: Dynamics
    shocks: Floats
    covariance: Floats
    errors: Floats
    origins: Integers
    states: Floats

    def run(self, values: Floats, origins: Integers) -> "Filter":
        """Go on from step 0 through ``values``, which are transformed, in units, less effects."""
        steps, (damping, persistence, noise, breaks, volatility) = self.steps, self.dynamics
        state, covariance, errors = map(np.array, (self.states[-1], self.covariance, self.errors))
        inputs = values, steps.regressors, steps.weekday, state, covariance, errors, self.shocks
        states = run_filter(
            *inputs, damping, persistence, noise * steps.noise, bool(breaks), volatility, origins
        )
        return replace(self, covariance=covariance, errors=errors, origins=origins, states=states)

    def resume(self, readings: Floats) -> "Filter":
        """Go on through ``readings`` in the sequence's units, with an origin at every step."""
        steps, count = self.steps, len(readings)
        values = transform(readings, steps.power, steps.floor) - steps.effects[:count]
        return self.run(values / steps.unit, np.arange(count + 1))

    def forecast(self, rows: Integers, count: int) -> Floats:
        """Return so many steps from the origins in ``rows``, in the sequence's units."""
        steps, origins = self.steps, self.origins[rows]
        found = project(self.states[rows], steps.regressors, *self.dynamics[:2], origins, count)
        effects = steps.effects.take(origins[:, None] + np.arange(count), mode="clip")
        return invert(steps.unit * found + effects, steps.power)


def harmonic_orders(per_year: float) -> Floats:
    return np.arange(1.0, min(_HARMONICS, round(per_year) // 2) + 1)


def harmonics(years: Floats, per_year: float) -> Floats:
    """Return the yearly cycle's regressors at these times."""
    angles = 2 * np.pi * years[:, None] * harmonic_orders(per_year)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def pooled_forecast(filters: list[Filter], weights: Floats, rows: Integers, count: int) -> Floats:
    """Return the filters' trimmed mean, shape (n_rows, count); ``weights`` has a row for each."""
    forecasts = np.stack([own.forecast(rows, count) for own in filters], axis=2)
    order = forecasts.argsort()
    reached = np.take_along_axis(weights.T[:, None], order, axis=2).cumsum(axis=2)
    shares = np.diff(reached.clip(_TRIM, 1 - _TRIM), prepend=_TRIM) / (1 - 2 * _TRIM)
    return np.asarray(np.vecdot(shares, np.take_along_axis(forecasts, order, axis=2)))


def save_filters(filters: list[Filter], years: Floats, per_year: float) -> State:
    """Return what it takes to go on from the last origin, through the steps at these ``years``."""
    ahead = slice(filters[0].origins[-1], filters[0].origins[-1] + len(years))
    shared = {own.steps.power: own.steps for own in filters}.values()
    n_weekdays = filters[0].steps.regressors.shape[1] - 2 * len(harmonic_orders(per_year))
    by_step = [
        np.column_stack(
            [s.effects[ahead], s.weekday[ahead], s.noise[ahead], s.regressors[ahead, :n_weekdays]]
        )
        for s in shared
    ]
    # A triangular root is half the size, and single precision cannot make its square indefinite.
    variances, axes = np.linalg.eigh([own.covariance for own in filters])
    roots = np.asarray(np.linalg.qr((axes * np.sqrt(variances.clip(0))[:, None]).mT, "r"))
    return {
        "years": np.append(per_year, years),
        "transforms": np.array([(s.power, s.floor, s.unit) for s in shared]),
        "steps": np.array(by_step, np.float32),
        "dynamics": np.array([(own.steps.power, *own.dynamics) for own in filters]),
        "shocks": np.array([own.shocks for own in filters], np.float32),
        "errors": np.array([own.errors for own in filters], np.float32),
        "states": np.array([own.states[-1] for own in filters]),
        "roots": roots[:, *np.triu_indices(roots.shape[1])].astype(np.float32),
    }


def load_filters(saved: State) -> list[Filter]:
    """Return the filters that ``save_filters`` kept. Their origin is step 0."""
    cycle, shared = harmonics(saved["years"][1:], saved["years"][0]), {}
    for (power, floor, unit), table in zip(saved["transforms"], saved["steps"], strict=True):
        effects, weekday, noise = table[:, :3].T.astype(np.float64, order="C")
        regressors = np.hstack([table[:, 3:], cycle])
        shared[power] = Steps(
            power, floor, unit, effects, regressors, weekday.astype(np.int64), noise
        )
    shocks, errors, states = (
        np.array(saved[key], np.float64) for key in ("shocks", "errors", "states")
    )
    roots = np.zeros((*states.shape, states.shape[1]))
    roots[:, *np.triu_indices(states.shape[1])] = saved["roots"]
    covariances, origins = roots.mT @ roots, np.zeros(1, np.int64)
    return [
        Filter(
            shared[power],
            Dynamics(*rest),
            shocks[k],
            covariances[k],
            errors[k],
            origins,
            states[k, None],
        )
        for k, (power, *rest) in enumerate(saved["dynamics"].tolist())
    ]
