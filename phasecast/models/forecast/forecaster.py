"""One step of a series' forecaster: (saved state, history) → (new state, forecast with bands)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.bands import Spread, spread_of
from phasecast.models.forecast.blend import Blend
from phasecast.models.forecast.calibration import recalibrate, remember_bands
from phasecast.models.forecast.far import Far
from phasecast.models.forecast.model import Model
from phasecast.models.forecast.naive import Naive
from phasecast.models.forecast.nowcast import revised_precedents
from phasecast.models.forecast.outlook import LEVELS, ForecastOptions, Outlook, limits_of
from phasecast.models.forecast.past import Past, prepare
from phasecast.models.forecast.record import Record
from phasecast.models.forecast.sp import ShapePreserving
from phasecast.models.forecast.walk import Walk, walk
from phasecast.models.history import History

MODELS: Mapping[str, Model] = {
    model.name: model for model in (Blend(), ShapePreserving(), Far(), Naive())
}
_SIMPLER = {"auto": "far", "sp": "far", "far": "naive"}
_PERIOD_WORDS = {7: "days", 52: "weeks", 12: "months", 1: "years"}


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
    if flat := _flat_outlook(history, options):
        return {}, flat
    past = prepare(history)
    name, done, reason = _walk_or_fall_back(past, state, options, seed, revised=revised)
    calibration = part("calibration", state)
    if calibration and calibration["period"][0] > past.origin:
        calibration = {}
    widening = recalibrate(history, calibration)
    spread = spread_of(done.record.precedents(), widening, seed)
    details = dict(done.prediction.details)
    if len(past.covariates):
        details["missing_covariates"] = np.flatnonzero(past.covariate_leads == 0).tolist()
    outlook = _publish(
        name,
        past,
        done.prediction.curves[0],
        spread,
        limits_of(history.values, options.minimum, options.maximum),
    )
    new_state = {
        **nest(name, done.state),
        **nest("calibration", remember_bands(outlook, past.origin, widening)),
    }
    return (
        {key: np.ascontiguousarray(array) for key, array in new_state.items()},
        replace(outlook, reason=reason, details=details),
    )


def revise(
    history: History, state: State, options: ForecastOptions, seed: int, partial: Floats
) -> Outlook:
    """Forecast the period at the origin again, given its readings so far. It has one row.

    Args:
        state: What ``advance`` returned for this origin.
        partial: Shape (n_points,), NaN where nothing is read yet. Where there is a reading, the
            forecast, bands and paths all equal it, as far as the limits allow.
    """
    read = np.isfinite(partial)
    limits = limits_of(np.vstack([history.values, partial]), options.minimum, options.maximum)
    if flat := _flat_outlook(history, replace(options, horizon=1)):
        return _with_readings(flat, partial, limits)
    past = prepare(history)
    name = next(name for name in MODELS if part(name, state))
    record = Record.load(past, part(f"{name}/record", state), options.horizon)
    precedents = revised_precedents(
        record, state[f"{name}/standing"], np.where(read, partial, np.nan)
    )
    spread = spread_of(precedents, state["calibration/widening"], seed)
    outlook = _publish(name, past, precedents.forecasts[:, -1].astype(np.float64), spread, limits)
    reason = None
    if name != options.model:
        reason = _shortage(MODELS[options.model], past) or f"{options.model} failed at this origin"
    return _with_readings(replace(outlook, reason=reason), partial, limits)


def _walk_or_fall_back(
    past: Past, state: State, options: ForecastOptions, seed: int, *, revised: bool
) -> tuple[str, Walk, str | None]:
    """Return the name and walk of the first model that works, and why any before it did not."""
    name, reason = options.model, None
    while True:
        problem = _shortage(MODELS[name], past)
        try:
            if problem is None:
                own = part(name, state)
                done = walk(MODELS[name], past, own, options.horizon, seed, revised=revised)
                return name, done, reason
        except Exception as error:
            if name not in _SIMPLER:
                raise
            cause = f"{type(error).__name__}: {error}"
            problem = f"{name} failed ({cause}); it is tried again with each new period"
        name, reason = _SIMPLER[name], reason or problem


def _shortage(model: Model, past: Past) -> str | None:
    needed, usable = model.periods_needed(past.season), int(past.usable.sum())
    if usable >= needed:
        return None
    return (
        f"{model.name} needs {needed} complete {_PERIOD_WORDS.get(past.season, 'periods')} "
        f"and has {usable}; backfill {needed - usable} more, or wait"
    )


def _publish(
    name: str, past: Past, forecast: Floats, spread: Spread, limits: tuple[float, float]
) -> Outlook:
    def in_units(offsets: Floats | float) -> Floats:
        values = forecast + offsets
        values *= past.scale
        values += past.centre
        return values.clip(*limits, out=values)

    low, high = in_units(spread.band)
    return Outlook(name, in_units(0), in_units(spread.quantiles), low, high, in_units(spread.paths))


def _flat_outlook(history: History, options: ForecastOptions) -> Outlook | None:
    """Return the outlook of a series that is empty or constant; None for any other."""
    if len(history.values) and -np.inf < (last := history.values[-1]).min() < last.max() < np.inf:
        return None
    readings = history.values[np.isfinite(history.values)]
    if not len(readings):
        periods = _PERIOD_WORDS.get(history.season, "periods")
        value, reason = 0.0, f"there are no readings in the latest {periods}; check the source"
    elif readings.min() == readings.max():
        value = float(readings[0])
        reason = f"every reading is {value:g}, so that is the forecast; check the meter"
    else:
        return None
    shape = options.horizon, history.values.shape[1]
    curves = np.full(
        shape, np.clip(value, *limits_of(history.values, options.minimum, options.maximum))
    )
    quantiles = np.stack([curves] * len(LEVELS))
    return Outlook(Naive.name, curves, quantiles, curves, curves, curves[None], reason)


def _with_readings(outlook: Outlook, partial: Floats, limits: tuple[float, float]) -> Outlook:
    def known(curves: Floats) -> Floats:
        return np.where(np.isfinite(partial), np.clip(partial, *limits), curves)

    return replace(
        outlook,
        forecast=known(outlook.forecast),
        quantiles=known(outlook.quantiles),
        band_low=known(outlook.band_low),
        band_high=known(outlook.band_high),
        paths=known(outlook.paths),
    )
