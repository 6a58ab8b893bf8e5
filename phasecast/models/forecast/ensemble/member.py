"""What the blend gives each expert, and the adapter for experts from other packages."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from phasecast.models.arrays import Floats, Singles, State
from phasecast.models.forecast import registry
from phasecast.models.forecast.baseline.profile import Baseline
from phasecast.models.forecast.baseline.residuals import Residuals
from phasecast.models.forecast.expert import Expert, ExpertInput
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.training_data import standardise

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


@cache
def installed_expert(name: str) -> Expert:
    expert: Expert = registry.entry_point(name).load()()
    return expert


def _ask_installed(name: str, inputs: BlendInputs, memory: State) -> Prediction:
    task, past = inputs.task, inputs.task.past
    batch = [_known_at(task, int(origin)) for origin in task.origins]
    curves = np.array(installed_expert(name).predict(batch), np.float64)
    if curves.shape != (wanted := (*task.targets.shape, past.curves.shape[1])):
        raise ValueError(f"its forecasts have shape {curves.shape}, and must have {wanted}")
    curves[np.isinf(curves)] = np.nan
    return Prediction(standardise(curves, past.centre, past.scale).clip(-_FARTHEST, _FARTHEST))


def _known_at(task: ForecastTask, origin: int) -> ExpertInput:
    """Return copies, so that an expert cannot spoil the others' data."""
    past, end = task.past, origin + task.horizon
    leads = past.covariate_leads[past.covariate_leads > 0]
    known = np.arange(end) < origin + leads[:, None]
    return ExpertInput(
        curves=past.centre + past.scale * past.curves[:origin],
        observed=past.read[:origin].copy(),
        horizon=task.horizon,
        season=past.season,
        weekday=past.weekday[:end].copy(),
        special=past.special[:end].copy(),
        covariates=np.where(
            known[..., None], past.covariates[past.covariate_leads > 0, :end], np.nan
        ),
    )
