"""What the forecaster is asked for, and what it returns. Importing this loads no model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from phasecast.models.arrays import Floats, Integers

N_PATHS = 200
LEVELS = (0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95)
MOST_STATES = 10


@dataclass(frozen=True)
class SpOptions:
    """The paper's settings, for ``sp`` and ``far``. What is None is chosen from the data.

    Attributes:
        published: Keep to the paper's form, without what was added for real series.
    """

    phase_states: int | None = None
    amplitude_states: int | None = None
    order: int | None = None
    dimension: int | None = None
    predictor: Literal["binary", "weighted"] | None = None
    warp_penalty: float | None = None
    published: bool = False


@dataclass(frozen=True)
class ForecastOptions:
    """A series' forecast settings.

    Attributes:
        model: A name in the registry.
        horizon: The number of periods to forecast.
        minimum: Nothing is published below this. None: 0 unless a reading was negative.
        maximum: Nothing is published above this.
        experts: From other packages, to be added to ``auto``.
    """

    model: str = "auto"
    horizon: int = 1
    minimum: float | None = None
    maximum: float | None = None
    experts: tuple[str, ...] = ()
    sp: SpOptions = field(default_factory=SpOptions)


@dataclass(frozen=True)
class Phases:
    """The timing of the registered periods, and of those that are forecast.

    A delay is how much later than usual a period runs, as a fraction of the period.

    Attributes:
        periods: The numbers of the observed periods that were registered, shape (n,).
        states: Their phase states, counted from 0.
        delays: Their delays.
        chances: Of each state in each period forecast, shape (horizon, n_states).
        state_delays: The delay to expect in each state, in the same shape.
    """

    periods: Integers
    states: Integers
    delays: Floats
    chances: Floats
    state_delays: Floats


@dataclass(frozen=True)
class ProbabilisticForecast:
    """The forecast of the periods from an origin on. Finite, ordered and within the limits.

    Attributes:
        model: The name of the model that made it, which may be a fallback.
        forecast: Shape (horizon, n_points).
        quantiles: Pointwise, at ``LEVELS``; shape (7, horizon, n_points).
        band_low: With ``band_high``, holds a period's whole curve with 90% probability.
        paths: The bootstrap's distinct curves, shape (n_paths, horizon, n_points); see ``drawn``.
        reason: Why this is less than was asked for, with the mend; None if it is not.
        details: JSON that explains the forecast, such as selected sizes and weights.
        phases: None if the model does not register curves.
    """

    model: str
    forecast: Floats
    quantiles: Floats
    band_low: Floats
    band_high: Floats
    paths: Floats
    reason: str | None = None
    details: Mapping[str, object] = field(default_factory=dict)
    phases: Phases | None = None


def drawn(n_paths: int) -> Integers:
    """Return the paths that make up a sample. Taking them in turn adds no sampling noise."""
    return np.arange(max(N_PATHS, n_paths)) % n_paths


def limits_of(values: Floats, minimum: float | None, maximum: float | None) -> tuple[float, float]:
    """Return what may be published. Without a minimum, nothing negative unless a reading was."""
    high = math.inf if maximum is None else maximum
    if minimum is not None:
        return minimum, high
    return (-math.inf if (values < 0).any() else min(0.0, high)), high
