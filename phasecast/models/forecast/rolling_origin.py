"""Rolling-origin evaluation: forecast from each origin in turn, up to the present one."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.model import ForecastTask, Model, Prediction
from phasecast.models.forecast.training_data import TrainingData
from phasecast.models.forecast.uncertainty.forecast_log import KEPT_ORIGINS, ForecastLog

# Far more than any interval between full refits, so that each day of one is about equally likely.
_REFIT_OFFSETS = 2**20
# One fit serves this many origins at most.
_LONGEST_STRIDE = 14


@dataclass(frozen=True)
class RollingOriginResult:
    """The result of a rolling-origin run: its forecasts, and the state to resume from.

    Attributes:
        log: The forecasts from the latest origins, the present one last.
        prediction: From the present origin alone.
        state: What the next run starts from. Its log keeps the first forecast from each origin,
            unless readings were revised, since a rerun may know more of the covariates than was
            known at the time. ``standing`` is the present forecast in the series' units, where the
            log's last is not that, or is too coarse for filters to go on from.
    """

    log: ForecastLog
    prediction: Prediction
    state: State


def rolling_origin(
    model: Model, past: TrainingData, state: State, horizon: int, seed: int, *, revised: bool
) -> RollingOriginResult:
    """Forecast from each origin that the log lacks, in order, and last from the present one."""
    # The first seed shifts the schedule of full refits, so that a fleet's do not fall on one day.
    refit_offset = int(state["turn"][0]) if state else seed % _REFIT_OFFSETS
    turn = [refit_offset, *(int(leads > 0) for leads in past.covariate_leads.tolist())]
    # Errors made with a covariate say too little of those without it, so such a log is redone.
    if state and (int(state["record/origins"][-1]) > past.origin or state["turn"].tolist() != turn):
        state = {}
    log = ForecastLog.load(past, part("record", state), horizon)
    earliest = int(past.usable.nonzero()[0][model.periods_needed(past.season) - 1]) + 1
    first = max(earliest, len(past) + 1 - KEPT_ORIGINS)
    memory: State = {}
    latest = int(log.origins[-1]) - past.start if len(log.origins) else -1
    if latest + 1 >= first:
        first, memory = min(latest + 1, len(past)), part("memory", state)
    first_issued = log if not revised and latest == len(past) else None
    is_due = not memory or _full_refit_is_due(model, past, refit_offset)

    while True:
        present = first == len(past)
        stride = min(_LONGEST_STRIDE, 1 + first // 8)
        last = first if present else min(first + stride, len(past)) - 1
        known = past if present else past.until(last)
        task = ForecastTask(known, first, horizon, seed, revised or (present and is_due))
        with np.errstate(all="ignore"):
            prediction = model.predict(task, memory)
        if not np.isfinite(prediction.curves).all():
            raise FloatingPointError("its forecast is not finite")
        log = log.extended(first, prediction.curves)
        first, memory, revised = last + 1, prediction.memory, False
        if present:
            kept = {"turn": np.array(turn)}
            if first_issued or prediction.save_filters:
                kept["standing"] = past.centre + past.scale * prediction.curves[0]
            kept |= {**nest("record", (first_issued or log).save()), **nest("memory", memory)}
            return RollingOriginResult(log, prediction, kept)


def _full_refit_is_due(model: Model, past: TrainingData, refit_offset: int) -> bool:
    """A short history changes fast, and is cheap to refit in full."""
    return (past.origin + refit_offset) % min(model.full_refit_every, 1 + len(past) // 28 * 7) == 0
