"""The interface that every forecasting model meets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from phasecast.models.arrays import Floats, Integers, State
from phasecast.models.forecast.result import Phases
from phasecast.models.forecast.training_data import TrainingData


@dataclass(frozen=True)
class ForecastTask:
    """Learn from the rows before ``first``, then forecast from it and from each later origin.

    The daily task has one origin, ``len(past)``. A rolling-origin run over a history takes
    several at a time, which share one fit.

    Attributes:
        full_refit: Choose sizes and templates afresh, instead of starting from the remembered ones,
            and take no curve for unchanged.
    """

    past: TrainingData
    first: int
    horizon: int
    seed: int
    full_refit: bool = False

    @property
    def origins(self) -> Integers:
        """The first row to be forecast from each origin."""
        return np.arange(self.first, len(self.past) + 1)

    @property
    def targets(self) -> Integers:
        """The rows to be forecast, shape (n_origins, horizon)."""
        return self.origins[:, None] + np.arange(self.horizon)


@dataclass(frozen=True)
class SequenceRecord:
    """A long period's points as one sequence, and how it was forecast from many origins.

    Attributes:
        values: One for each step, NaN where unread. They are ``TrainingData.curves`` + ``zero``.
        positive: Whether the values may be transformed.
        forecast: Returns the forecasts from the steps ``origins``, shape (n_origins, n_ahead).
        years: The time in years of each step, past and to come.
        per_year: The number of steps in a year.
        day_types: A number for each step's weekday, or for a holiday.
        positions: How many steps ahead each point lies; shape (horizon, n_points).
        narrowing: The published forecasts' errors, as a share of these forecasts' errors.
    """

    values: Floats
    zero: float
    positive: bool
    origins: Integers
    forecast: Callable[[], Floats]
    years: Floats
    per_year: float
    day_types: Integers
    positions: Integers
    narrowing: float = 1.0


@dataclass(frozen=True)
class Prediction:
    """A model's answer to a task.

    Attributes:
        curves: Shape (n_origins, horizon, n_points), in the units of ``TrainingData.curves``. None
            depends on a curve at or after its own origin.
        memory: What the model wants back with the next task. Free of units, which drift.
        details: JSON that explains the forecast from the last origin.
        reason: Why the forecast is less than was asked for; None if it is not.
        phases: As seen from the last origin; None if the model does not register curves.
        sequence: The pointwise median from the last origin, and what to make its bands from. None
            if they are to be made from the errors of ``curves``.
        save_filters: Returns the Kalman filters from which a long period's revisions go on.
    """

    curves: Floats
    memory: State = field(default_factory=dict)
    details: Mapping[str, object] = field(default_factory=dict)
    reason: str | None = None
    phases: Phases | None = None
    sequence: tuple[Floats, SequenceRecord] | None = None
    save_filters: Callable[[], State] | None = None


class Model(Protocol):
    """A point forecaster. Bands are made outside it, from its errors."""

    @property
    def full_refit_every(self) -> int:
        """The periods between two tasks with ``full_refit``, once the history is long."""

    def periods_needed(self, season: int) -> int:
        """Return the fewest usable curves that it can learn from."""

    def predict(self, task: ForecastTask, memory: State) -> Prediction:
        """Carry out ``task``. ``memory`` is empty at first, and never written to."""
