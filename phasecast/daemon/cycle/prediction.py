"""Choose and run a series' forecaster: its regression if it has one that works, else its model."""

from dataclasses import replace
from typing import cast

import numpy as np

from phasecast.config.series import Period
from phasecast.daemon.series import FORECASTER_VERSION, Series, digest
from phasecast.errors import InputError
from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.pipeline import advance, revise
from phasecast.models.forecast.result import ForecastOptions, ProbabilisticForecast, SpOptions
from phasecast.models.history import History

# Among the memories while the regression's forecast stands.
_REGRESSED = "regressed"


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
    return revise(own, part(prefix, memories), options, seed, partial)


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
    sp = SpOptions(**own.sp.model_dump())
    options = ForecastOptions(
        own.model, series.reach(period), own.minimum, own.maximum, own.experts, sp
    )
    calendar = own.holidays, own.special_days, *series.excluded
    return options, f"forecast:{digest(FORECASTER_VERSION, options, *calendar)}"


def _unlinked(series: Series, history: History) -> History:
    return replace(history, covariates=history.covariates[:-1]) if series.linked else history
