"""Bring a model up to the present origin, forecasting from each one on the way."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.model import Model, Prediction, Task
from phasecast.models.forecast.past import Past
from phasecast.models.forecast.record import KEPT_ORIGINS, Record

# Far more than any interval between reviews, so that each day of one is about equally likely.
_TURNS = 2**20
# One fit serves this many origins at most.
_LONGEST_STRIDE = 14


@dataclass(frozen=True)
class Walk:
    """Where a walk ended.

    Attributes:
        record: The forecasts from the latest origins, the present one last.
        prediction: From the present origin alone.
        state: What the next walk starts from. ``standing`` is the next period's forecast in the
            series' units, free of the record's rounding.
    """

    record: Record
    prediction: Prediction
    state: State


def walk(model: Model, past: Past, state: State, horizon: int, seed: int, *, revised: bool) -> Walk:
    """Forecast from each origin that the record lacks, in order, and last from the present one."""
    # The first seed shifts the schedule of reviews, so that a fleet's do not fall on one day.
    turn = int(state["turn"][0]) if state else seed % _TURNS
    covariates = past.covariate_leads > 0
    # Errors made with a covariate say too little of those without it, so such a record is redone.
    if state and (
        state["record/index"][-1] > past.origin or not np.array_equal(state["turn"][1:], covariates)
    ):
        state = {}
    record = Record.load(past, part("record", state), horizon)
    earliest = int(np.flatnonzero(past.usable)[model.periods_needed(past.season) - 1]) + 1
    first = max(earliest, len(past) + 1 - KEPT_ORIGINS)
    memory: State = {}
    if len(record.origins) and record.rows[-1] + 1 >= first:
        first, memory = min(int(record.rows[-1]) + 1, len(past)), part("memory", state)
    is_due = not memory or _review_is_due(model, past, turn)

    while True:
        present = first == len(past)
        stride = min(_LONGEST_STRIDE, 1 + first // 8)
        last = first if present else min(first + stride, len(past)) - 1
        task = Task(past.until(last), first, horizon, seed, revised or (present and is_due))
        with np.errstate(all="ignore"):
            prediction = model.predict(task, memory)
        if not np.isfinite(prediction.curves).all():
            raise FloatingPointError("its forecast is not finite")
        record = record.extended(first, prediction.curves)
        first, memory, revised = last + 1, prediction.memory, False
        if present:
            standing = past.centre + past.scale * prediction.curves[0, 0]
            kept = {"turn": np.append(turn, covariates), "standing": standing}
            kept |= {**nest("record", record.save()), **nest("memory", memory)}
            return Walk(record, prediction, kept)


def _review_is_due(model: Model, past: Past, turn: int) -> bool:
    """A short history changes fast, and is cheap to review."""
    return (past.origin + turn) % min(model.review_every, 1 + len(past) // 28 * 7) == 0
