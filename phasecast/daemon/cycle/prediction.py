"""Choose and run a series' forecaster: its regression if it has one that works, else its model."""

from dataclasses import replace
from typing import cast

import numpy as np

from phasecast.config.series import Period
from phasecast.daemon.cycle.experts import Question, quantile_experts
from phasecast.daemon.series import FORECASTER_VERSION, Series, digest
from phasecast.errors import InputError
from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.pipeline import advance, revise
from phasecast.models.forecast.pooling.pool import Pool
from phasecast.models.forecast.registry import PRETRAINED
from phasecast.models.forecast.result import ForecastOptions, ProbabilisticForecast, SpOptions
from phasecast.models.history import History

# Among the memories while the regression's forecast stands.
_REGRESSED = "regressed"
# By the settings' fingerprint, which a fleet's series share.
_known_options: dict[tuple[object, ...], tuple[ForecastOptions, str]] = {}


def predict(
    series: Series, period: Period, history: History, memories: State, *, revised: bool
) -> tuple[State, ProbabilisticForecast]:
    """Return the forecasters' memories, and a forecast whose reason names any fallback."""
    remembered: State = {}
    reason = None
    if regression := series.settings.regression:
        try:
            return _regress(series, period, history, memories, revised)
        except Exception as error:  # Whatever went wrong, a forecast still goes out.
            cause = error if isinstance(error, InputError) else repr(error)
            reason = f"no regression on {regression.on}: {cause}"
            remembered = nest("regression", part("regression", memories))
    options, prefix = _options(series, period)
    own, seed = _unlinked(series, history), series.seed(history.origin)
    memory, result = advance(own, part(prefix, memories), options, seed, revised=revised)
    if pool := _pool(series, own, options):
        place = _pool_prefix(series, prefix)
        pooled, result = pool.combine(result, memory, part(place, memories))
        remembered = {**remembered, **nest(place, pooled)}
    details = dict(result.details)
    if absent := cast(list[int], details.pop("missing_covariates", [])):
        details["missing_covariates"] = missing = [series.covariates[k] for k in absent]
        named = missing[0] in series.shared
        mend = "check what feeds it" if named else "add rows that hold its forecast and no value"
        reason = reason or (
            f"no {' or '.join(missing)} is known for the coming {period}, so it is forecast "
            f"without; {mend}"
        )
    result = replace(result, reason=result.reason or reason, details=details)
    return {**remembered, **nest(prefix, memory)}, result


def predict_remainder(
    series: Series, period: Period, history: History, memories: State, partial: Floats
) -> ProbabilisticForecast | None:
    """Forecast the period that has begun again; None if the regression's forecast stands."""
    if _REGRESSED in memories:
        return None
    options, prefix = _options(series, period)
    own, seed = _unlinked(series, history), series.seed(history.origin)
    memory = part(prefix, memories)
    result = revise(own, memory, options, seed, partial)
    if pool := _pool(series, own, options, partial):
        result = pool.combine(result, memory, part(_pool_prefix(series, prefix), memories))[1]
    return result


def questions(
    series: Series, period: Period, history: History, partial: Floats | None = None
) -> tuple[Question, ...]:
    """Return what ``predict``, or with ``partial`` a revision, will ask of the pooled experts."""
    pool = _pool(series, _unlinked(series, history), _options(series, period)[0], partial)
    if pool is None or series.settings.regression or not np.isfinite(history.values).any():
        return ()
    return tuple((expert, pool.question()) for expert in quantile_experts(series.settings).values())


def _pool(
    series: Series, history: History, options: ForecastOptions, partial: Floats | None = None
) -> Pool | None:
    experts, alone = quantile_experts(series.settings), series.settings.model == PRETRAINED
    return Pool(experts, history, options, alone, partial) if experts else None


def _pool_prefix(series: Series, prefix: str) -> str:
    own = series.settings
    return f"pool:{digest(prefix, own.model, own.pretrained.model, own.pretrained.revision)}"


def _regress(
    series: Series, period: Period, history: History, memories: State, revised: bool
) -> tuple[State, ProbabilisticForecast]:
    # Few series use it, and the others need not load its kernels.
    from phasecast.models.regression.forecasting import RegressionOptions, advance_regression

    own, regression = series.settings, series.settings.regression
    assert regression
    options = RegressionOptions(
        series.covariates.index(regression.on),
        **regression.model_dump(exclude={"on"}),
        horizon=series.reach(period),
        minimum=own.minimum,
        maximum=own.maximum,
    )
    prefix, seed = f"regression/{digest(options, *series.excluded)}", series.seed(history.origin)
    memory, result = advance_regression(
        history, part(prefix, memories), options, seed, revised=revised
    )
    return {**nest(prefix, memory), _REGRESSED: np.ones(1)}, result


def _options(series: Series, period: Period) -> tuple[ForecastOptions, str]:
    """Return the options, and the prefix of the memory that was made with them."""
    own = series.settings
    added, pooled = () if own.model == PRETRAINED else own.experts, quantile_experts(own)
    blended = tuple(name for name in added if name != PRETRAINED and name not in pooled)
    key = series.fingerprint, period, blended
    if key not in _known_options:
        model, sp = (
            "auto" if own.model == PRETRAINED else own.model,
            SpOptions(**own.sp.model_dump()),
        )
        options = ForecastOptions(
            model, series.reach(period), own.minimum, own.maximum, blended, sp
        )
        calendar = own.holidays, own.special_days, *series.excluded
        _known_options[key] = options, f"forecast:{digest(FORECASTER_VERSION, options, *calendar)}"
    return _known_options[key]


def _unlinked(series: Series, history: History) -> History:
    return replace(history, covariates=history.covariates[:-1]) if series.linked else history
