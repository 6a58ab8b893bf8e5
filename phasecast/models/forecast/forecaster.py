"""One step of a series' forecaster: (saved state, history) → (new state, forecast with bands)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.bands import Spread, spread_of
from phasecast.models.forecast.blend import Blend
from phasecast.models.forecast.far import Far
from phasecast.models.forecast.model import Model, Prediction, Task
from phasecast.models.forecast.naive import Naive
from phasecast.models.forecast.outlook import LEVELS, ForecastOptions, Outlook
from phasecast.models.forecast.past import Past, prepare
from phasecast.models.forecast.record import KEPT_ORIGINS, Record
from phasecast.models.forecast.sp import ShapePreserving
from phasecast.models.history import History

MODELS: Mapping[str, Model] = {
    model.name: model for model in (Blend(), ShapePreserving(), Far(), Naive())
}
_SIMPLER = {"auto": "far", "sp": "far", "far": "naive"}
_PERIOD_WORDS = {7: "days", 52: "weeks", 12: "months", 1: "years"}
_REVIEW_EVERY = 28
# Walking forward, one fit serves this many origins at most.
_LONGEST_STRIDE = 14


def advance(
    history: History, state: State, options: ForecastOptions, seed: int, *, revised: bool = False
) -> tuple[State, Outlook]:
    """Forecast the periods from ``history.origin`` on. No data makes this raise.

    Args:
        state: Empty at first, and then what the last call returned.
        revised: Values that the state has seen were corrected, or arrived late.
    """
    if options.model not in MODELS:
        raise InputError(f"there is no model '{options.model}'; choose from {', '.join(MODELS)}")
    periods = _PERIOD_WORDS.get(history.season, "periods")
    readings = history.values[np.isfinite(history.values)]
    if not len(readings):
        return {}, _flat(history, options, 0.0, f"no readings in the latest {periods}; send some")
    if readings.min() == readings.max():
        stuck = f"every reading is {readings[0]:g}, so that is the forecast; check the meter"
        return {}, _flat(history, options, float(readings[0]), stuck)

    past = prepare(history)
    if state and state["clock"][0] > past.origin:
        state = {}
    turn = int(state["clock"][1]) if state else seed % _REVIEW_EVERY
    model, reason = MODELS[options.model], None
    usable = int(past.usable.sum())
    if usable < model.periods_needed:
        reason = (
            f"{model.name} needs {model.periods_needed} complete {periods} and has {usable}; "
            f"backfill {model.periods_needed - usable} more, or wait"
        )
    while True:
        if usable >= model.periods_needed:
            try:
                record, prediction = _walk(
                    model, past, state, options.horizon, seed, turn, revised=revised
                )
                break
            except Exception as error:
                if model.name not in _SIMPLER:
                    raise
                reason = reason or (
                    f"{model.name} failed ({type(error).__name__}: {error}); "
                    "it is tried again with each new period"
                )
        model = MODELS[_SIMPLER[model.name]]

    spread = spread_of(record.errors(np.arange(options.horizon)), np.random.default_rng(seed))
    outlook = _publish(model.name, past, prediction.curves[-1], spread, _limits(history, options))
    new_state = {
        "clock": np.array([past.origin, turn]),
        **nest(f"{model.name}/record", record.save()),
        **nest(f"{model.name}/memory", prediction.memory),
    }
    return (
        {name: np.ascontiguousarray(array) for name, array in new_state.items()},
        replace(outlook, reason=reason, details=prediction.details),
    )


def _walk(
    model: Model, past: Past, state: State, horizon: int, seed: int, turn: int, *, revised: bool
) -> tuple[Record, Prediction]:
    """Forecast from each origin that the record lacks, in order, and last from the present one.

    Args:
        turn: Shifts the schedule of reviews, so that a fleet's do not fall on one day.
    """
    record = Record.load(past, part(f"{model.name}/record", state), horizon)
    earliest = int(np.flatnonzero(past.usable)[model.periods_needed - 1]) + 1
    first = max(earliest, len(past) + 1 - KEPT_ORIGINS)
    memory: State = {}
    if len(record.origins) and record.rows[-1] + 1 >= first:
        first = min(int(record.rows[-1]) + 1, len(past))
        memory = part(f"{model.name}/memory", state)
    catching_up = first < len(past)
    while True:
        present = first == len(past)
        stride = min(_LONGEST_STRIDE, 1 + first // 8)
        last = first if present else min(first + stride, len(past)) - 1
        review = revised or (present and (catching_up or _review_is_due(past, turn)))
        task = Task(past.until(last), first, horizon, seed, review, revised)
        with np.errstate(all="ignore"):
            prediction = model.predict(task, memory)
        if not np.isfinite(prediction.curves).all():
            raise FloatingPointError("its forecast is not finite")
        record = record.extended(first, prediction.curves)
        if present:
            return record, prediction
        first, memory, revised = last + 1, prediction.memory, False


def _review_is_due(past: Past, turn: int) -> bool:
    """A short history changes fast, and is cheap to review."""
    return (past.origin + turn) % min(_REVIEW_EVERY, 1 + len(past) // 28 * 7) == 0


def _limits(history: History, options: ForecastOptions) -> tuple[float, float]:
    high = np.inf if options.maximum is None else options.maximum
    if options.minimum is not None:
        return options.minimum, high
    return (-np.inf if (history.values < 0).any() else min(0.0, high)), high


def _publish(
    name: str, past: Past, forecast: Floats, spread: Spread, limits: tuple[float, float]
) -> Outlook:
    def in_units(offsets: Floats | float) -> Floats:
        return np.asarray(np.clip(past.centre + past.scale * (forecast + offsets), *limits))

    return Outlook(
        name,
        in_units(0.0),
        in_units(spread.quantiles),
        in_units(spread.band_low),
        in_units(spread.band_high),
        in_units(spread.paths),
    )


def _flat(history: History, options: ForecastOptions, value: float, reason: str) -> Outlook:
    shape = options.horizon, history.values.shape[1]
    curves = np.full(shape, np.clip(value, *_limits(history, options)))
    quantiles = np.stack([curves] * len(LEVELS))
    return Outlook(Naive.name, curves, quantiles, curves, curves, curves[None], reason)
