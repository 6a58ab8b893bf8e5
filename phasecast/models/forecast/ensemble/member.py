"""What the blend gives each expert, and the adapter for experts from other packages."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats, Integers, Singles, State
from phasecast.models.forecast import registry
from phasecast.models.forecast.baseline.profile import Baseline
from phasecast.models.forecast.baseline.residuals import Residuals
from phasecast.models.forecast.expert import Expert, ExpertInput
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.training_data import DAYS_IN_A_PERIOD, TrainingData, standardise

# In the series' spreads. Errors beyond this would leave the weights no precision.
_FARTHEST = 1e4


@dataclass(frozen=True)
class BlendInputs:
    """A task, with the work on it that the experts share.

    Attributes:
        effects: The covariates', on the periods to be forecast.
        curves: The past curves less the covariates' effects, before the baseline cleaned them.
    """

    task: ForecastTask
    baseline: Baseline
    residuals: Residuals
    effects: Floats
    curves: Floats

    def restore(self, curves: Floats | Singles) -> Floats:
        """Take a forecast of the cleaned curves to the present level, with the covariates."""
        return self.baseline.restore(curves) + self.effects


Member = Callable[[BlendInputs, State], Prediction]


def load_member(name: str) -> Member:
    entry = registry.EXPERTS.get(name)
    member: Member = registry.load(entry.path) if entry else partial(_ask_installed, name)
    return member


def baseline(inputs: BlendInputs, memory: State) -> Prediction:
    return Prediction(inputs.restore(inputs.baseline.expected[inputs.task.first :]))


def describe_failure(error: BaseException) -> str:
    """Quote only a ValueError. Another package's other messages may hold a secret."""
    if isinstance(error, ValueError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"it raised {type(error).__name__} at {place.filename}:{place.lineno}"


def left_out(name: str, error: BaseException) -> str:
    return f"the expert {name} was left out ({describe_failure(error)})"


@cache
def installed_expert(name: str) -> Expert:
    expert: Expert = registry.entry_point(name).load()()
    return expert


def _ask_installed(name: str, inputs: BlendInputs, memory: State) -> Prediction:
    task, past = inputs.task, inputs.task.past
    batch = [known_at(past, int(origin), task.horizon) for origin in task.origins]
    shape = *task.targets.shape, past.curves.shape[1]
    return Prediction(standardised_answers(installed_expert(name).predict(batch), shape, past))


def standardised_answers(
    answers: Sequence[ArrayLike], shape: tuple[int, ...], past: TrainingData
) -> Floats:
    """Take an expert's answers to the units of ``past.curves``, or say what is wrong with them."""
    curves = np.array(answers, np.float64)
    if curves.shape != shape:
        raise ValueError(f"its forecasts have shape {curves.shape}, and must have {shape}")
    if not np.isfinite(curves).all():
        raise ValueError("its forecast is not finite")
    return standardise(curves, past.centre, past.scale).clip(-_FARTHEST, _FARTHEST)


def known_at(past: TrainingData, origin: int, horizon: int) -> ExpertInput:
    """Return copies, so that an expert cannot spoil the others' data."""
    end = origin + horizon
    leads = past.covariate_leads[past.covariate_leads > 0]
    known = np.arange(end) < origin + leads[:, None]
    return ExpertInput(
        curves=past.centre + past.scale * past.curves[:origin],
        observed=past.read[:origin].copy(),
        horizon=horizon,
        season=past.season,
        weekday=past.weekday[:end].copy(),
        special=past.special[:end].copy(),
        covariates=np.where(
            known[..., None], past.covariates[past.covariate_leads > 0, :end], np.nan
        ),
        steps=_steps(past.dates[:end], DAYS_IN_A_PERIOD[past.season]),
    )


def _steps(dates: Integers, n_days: int) -> Integers:
    """Number the points in order, and give those of a repeated day the same numbers again."""
    per_day = dates.shape[1] // n_days if dates.shape[1] % n_days == 0 else 1
    days = dates[:, per_day // 2 :: per_day].ravel()
    fresh = np.diff(days, prepend=days[0] - 1) > 0
    steps = (fresh.cumsum()[:, None] - 1) * per_day + np.arange(per_day)
    return np.reshape(steps, dates.shape)
