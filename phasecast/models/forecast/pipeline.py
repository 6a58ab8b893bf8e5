"""One step of a series' forecaster: (saved state, history) → (new state, forecast with bands)."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.model import Model, Prediction
from phasecast.models.forecast.registry import EXPERTS, MODELS, load
from phasecast.models.forecast.result import (
    LEVELS,
    ForecastOptions,
    ProbabilisticForecast,
    limits_of,
)
from phasecast.models.forecast.rolling_origin import RollingOriginResult, rolling_origin
from phasecast.models.forecast.training_data import TrainingData, prepare, standardise
from phasecast.models.forecast.uncertainty.bands import Spread, bootstrap_spread
from phasecast.models.forecast.uncertainty.calibration import calibrated, in_units
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.forecast.uncertainty.peaks import peak_lift
from phasecast.models.history import History

if TYPE_CHECKING:
    from phasecast.models.forecast.revision.sequence import SequenceForecast

_PERIOD_WORDS = {7: "days", 52: "weeks", 12: "months", 1: "years"}


def advance(
    history: History, state: State, options: ForecastOptions, seed: int, *, revised: bool = False
) -> tuple[State, ProbabilisticForecast]:
    """Forecast the periods from ``history.origin`` on. No data makes this raise.

    Args:
        state: Empty at first, and then what the last call returned.
        revised: Values that the state has seen were corrected, or arrived late.
    """
    if options.model not in MODELS:
        raise InputError(f"there is no model '{options.model}'; choose from {', '.join(MODELS)}")
    if flat := _constant_forecast(history, options):
        return {}, flat
    past = prepare(history)
    name, done, reason = _run_or_fall_back(past, state, options, seed, revised=revised)
    units, limits = (
        (past.centre, past.scale),
        limits_of(history.values, options.minimum, options.maximum),
    )
    forecast, kept = done.prediction.curves[0], dict(done.state)
    if sequence := _sequence_forecast(done.prediction, seed):
        spread: Callable[[Floats], Spread] = sequence.spread
        kept |= nest("sequence", sequence.save())
    else:
        spread = functools.partial(bootstrap_spread, done.log.out_of_sample_errors(), seed=seed)
    calibration, result = calibrated(name, forecast, spread, units, limits, history, state)
    if name == "auto" and past.is_daily:
        _raise(result, past.scale * peak_lift(done.log, forecast))
    if done.prediction.save_filters:
        kept |= nest("filters", done.prediction.save_filters())
    details = dict(done.prediction.details)
    if len(past.covariates):
        details["missing_covariates"] = np.flatnonzero(past.covariate_leads == 0).tolist()
    reason = reason or done.prediction.reason
    result = replace(result, reason=reason, details=details, phases=done.prediction.phases)
    return {**nest(name, kept), **calibration}, result


def revise(
    history: History, state: State, options: ForecastOptions, seed: int, partial: Floats
) -> ProbabilisticForecast:
    """Forecast the periods from the origin on again, given the first one's readings so far.

    Args:
        state: What ``advance`` returned for this origin.
        partial: Shape (n_points,), NaN where nothing is read yet. Where there is a reading, the
            forecast, bands and paths all equal it, as far as the limits allow.
    """
    # Imported here, since a series without revisions does without them, and they load scipy.
    from phasecast.models.forecast.revision.curves import revise_curves
    from phasecast.models.forecast.revision.filters import filters_or_curves, resume
    from phasecast.models.forecast.revision.sequence import revise_sequence

    partial = np.where(np.isfinite(partial), partial, np.nan)
    limits = limits_of(np.vstack([history.values, partial]), options.minimum, options.maximum)
    if flat := _constant_forecast(history, options):
        return _with_readings(flat, partial, limits)
    past = prepare(history)
    name = next(name for name in MODELS if part(name, state))
    own, units = part(name, state), (past.centre, past.scale)
    filters, widening = part("filters", own), state["calibration/widening"]
    log = ForecastLog.load(past, part("record", own), options.horizon)
    begun = standardise(partial, *units)
    if "standing" in own:
        standing = standardise(own["standing"], *units)
        log = log.extended(len(past), standing[None])
    else:
        standing = log.curves[-1]
    if sequence := part("sequence", own):
        forecast, spread = revise_sequence(log, filters, sequence, standing, begun, widening, seed)
        result = in_units(name, forecast, spread, units, limits)
    else:
        earlier = revise_curves(log, begun)
        forecast = earlier.forecasts[:, -1].astype(np.float64)
        if filters:
            forecast = filters_or_curves(resume(log, filters, standing, begun), earlier)
        result = in_units(name, forecast, bootstrap_spread(earlier, widening, seed), units, limits)
        if name == "auto" and past.is_daily:
            _raise(result, past.scale * peak_lift(log, forecast, np.isfinite(partial)))
    reason = None
    if name != options.model:
        reason = _shortage(options.model, past, options) or f"{options.model} failed at this origin"
    return _with_readings(replace(result, reason=reason), partial, limits)


def _sequence_forecast(prediction: Prediction, seed: int) -> "SequenceForecast | None":
    """Return None if the prediction's bands are to be made from whole curves."""
    if prediction.sequence is None:
        return None
    # Imported here, since days do without it, and it loads scipy.
    from phasecast.models.forecast.revision.sequence import SequenceForecast

    return SequenceForecast.of(prediction.curves[0], *prediction.sequence, seed)


def _raise(result: ProbabilisticForecast, lift: Floats | float) -> None:
    """Raise the forecast of a result that no one else holds yet."""
    np.minimum(result.forecast + lift, result.band_high, out=result.forecast)


def _run_or_fall_back(
    past: TrainingData, state: State, options: ForecastOptions, seed: int, *, revised: bool
) -> tuple[str, RollingOriginResult, str | None]:
    """Return the name and result of the first model that works, and why any before it did not."""
    name, reason = options.model, None
    while True:
        problem = _shortage(name, past, options)
        try:
            if problem is None:
                model, own = make_model(name, options), part(name, state)
                done = rolling_origin(model, past, own, options.horizon, seed, revised=revised)
                return name, done, reason
        except Exception as error:
            if not MODELS[name].fallback:
                raise
            cause = f"{type(error).__name__}: {error}"
            problem = f"{name} failed ({cause}); it is tried again with each new period"
        name, reason = str(MODELS[name].fallback), reason or problem


def make_model(name: str, options: ForecastOptions | None = None) -> Model:
    """Return a registered model, with those of the ``options`` that concern it."""
    own = options or ForecastOptions()
    argument = {"auto": (*EXPERTS, *own.experts), "sp": own.sp, "far": own.sp}.get(name)
    kind = load(MODELS[name].path)
    model: Model = kind() if argument is None else kind(argument)
    return model


def _shortage(name: str, past: TrainingData, options: ForecastOptions) -> str | None:
    needed = make_model(name, options).periods_needed(past.season)
    usable = np.count_nonzero(past.usable)
    if usable >= needed:
        return None
    return (
        f"{name} needs {needed} complete {_PERIOD_WORDS.get(past.season, 'periods')} "
        f"and has {usable}; backfill {needed - usable} more, or wait"
    )


def _constant_forecast(history: History, options: ForecastOptions) -> ProbabilisticForecast | None:
    """Return the forecast of a series that is empty or constant; None for any other."""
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
    return ProbabilisticForecast("naive", curves, quantiles, curves, curves, curves[None], reason)


def _with_readings(
    result: ProbabilisticForecast, partial: Floats, limits: tuple[float, float]
) -> ProbabilisticForecast:
    """Put the readings into a result that no one else holds yet."""
    read = np.flatnonzero(np.isfinite(partial))
    readings = partial[read].clip(*limits)
    bands = result.quantiles, result.band_low, result.band_high
    for curves in (result.forecast, *bands, result.paths):
        curves[..., 0, read] = readings
    return result
