"""Forecast a series from another's curves: (saved state, history) → (new state, forecast).

Each set of curves is reduced to its amplitude and timing. Periods that follow each other are not
independent pairs, so beside the predictor's effects the regression takes the calendar and the
latest known pair. It is run from every earlier origin too, and those errors make the bands.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.forecast.result import ProbabilisticForecast, limits_of
from phasecast.models.forecast.uncertainty.bands import bootstrap_spread
from phasecast.models.forecast.uncertainty.calibration import calibrated
from phasecast.models.forecast.uncertainty.error_sizes import OutOfSampleErrors
from phasecast.models.gaps import well_read
from phasecast.models.history import History
from phasecast.models.regression.sliding_window import WindowFit, fit_window, winsorised

MODEL = "warped"
FEWEST_PERIODS = 28
_WINDOW = 182
_FEWEST_TO_LEARN_FROM = 14
_HALF_LIFE = 60
# In periods' worth of each input's variance.
_RIDGE = 1.0
_LEFTOVER_HALF_LIFE = 21
_OTHER_DAYS_WEIGHT = 0.1


@dataclass(frozen=True)
class RegressionOptions:
    """A series' settings.

    Attributes:
        covariate: The predictor's index in ``history.covariates``.
        lag: Period k is predicted from the predictor's period k − lag.
        knots_x: With ``knots_y``, fractions of the period. None: the mean's peaks.
        horizon: The most periods to forecast.
        minimum: Nothing is published below this. None: 0 unless a reading was negative.
        maximum: Nothing is published above this.
    """

    covariate: int
    lag: int = 0
    knots_x: tuple[float, ...] | None = None
    knots_y: tuple[float, ...] | None = None
    horizon: int = 1
    minimum: float | None = None
    maximum: float | None = None


def advance_regression(
    history: History, state: State, options: RegressionOptions, seed: int, *, revised: bool = False
) -> tuple[State, ProbabilisticForecast]:
    """Forecast as many of the coming periods as have a known predictor, up to the horizon.

    Args:
        state: Empty at first, and then what the last call with these options returned.
        revised: Values that the state has seen were corrected, or arrived late.

    Raises:
        InputError: If there is no forecast to be had, with the reason for an operator.
    """
    first = max(0, len(history.values) - _WINDOW)
    x, y = _paired(history, options, first)
    if state and state["calibration/period"][0] > history.origin:
        state = {}
    kept, start = {} if revised else state, history.start + first
    predictor = fit_window(
        x, well_read(x), start, options.knots_x, part("x", kept), "the predictor"
    )
    response = fit_window(y, well_read(y), start, options.knots_y, part("y", kept), "the series")

    day_types = _day_types(history)[first : first + len(x)]
    units = response.units
    actual = (winsorised(y) - units.centre) / units.scale
    earlier = _rolling_origin(predictor, response, actual, day_types, history)
    limits = limits_of(history.values, options.minimum, options.maximum)
    forecast, scale = earlier.forecasts[:, -1].astype(np.float64), (units.centre, units.scale)
    spread = partial(bootstrap_spread, earlier, seed=seed)
    calibration, result = calibrated(MODEL, forecast, spread, scale, limits, history, state)
    details = {
        "knots_x": predictor.shape.knots.tolist(),
        "knots_y": response.shape.knots.tolist(),
        "components_x": predictor.shape.n_components,
        "components_y": response.shape.n_components,
    }
    new_state = {**nest("x", predictor.state), **nest("y", response.state), **calibration}
    return new_state, replace(result, details=details)


def _paired(history: History, options: RegressionOptions, first: int) -> tuple[Floats, Floats]:
    """Return the predictors and responses from row ``first`` on. Only the former reach ahead."""
    covariate, n_periods = history.covariates[options.covariate], len(history.values)
    lagged = np.pad(covariate, ((options.lag, 0), (0, 0)), constant_values=np.nan)
    x = lagged[first : min(len(covariate), n_periods + options.horizon)]
    x, y = (np.where(np.isfinite(a), a, np.nan) for a in (x, history.values[first:]))
    known = well_read(x)
    if (count := int(np.sum(known[: len(y)] & well_read(y)))) < FEWEST_PERIODS:
        raise InputError(
            f"the warped regression needs {FEWEST_PERIODS} recent periods in which both the series "
            f"and its predictor are complete, and has {count}; backfill "
            f"{FEWEST_PERIODS - count} more, or wait"
        )
    if not (leads := int(np.cumprod(known[len(y) :]).sum())):
        raise InputError(
            "the predictor's curve for the coming period is not known; supply its forecast, "
            "or predict from an earlier period with a longer lag"
        )
    return x[: len(y) + leads], y


def _day_types(history: History) -> Integers:
    """Return 0 to 6 for weekdays and 7 for special days; 0 for every period longer than a day."""
    if history.season != 7:
        return np.zeros(len(history.weekday), np.int64)
    return np.where(history.special.any(axis=1), 7, history.weekday[:, 0]).astype(np.int64)


def _rolling_origin(
    predictor: WindowFit, response: WindowFit, actual: Floats, day_types: Integers, history: History
) -> OutOfSampleErrors:
    """Forecast from each origin with a regression on the pairs before it."""
    n_periods, leads = len(actual), len(day_types) - len(actual)
    grid = np.linspace(0, 1, actual.shape[1])
    x, y = predictor.effects, response.effects
    paired = np.isfinite(x[:n_periods, 0] + y[:, 0])
    rows = np.arange(n_periods)
    origins = np.arange(rows[paired][_FEWEST_TO_LEARN_FROM], n_periods + 1)
    ages = origins[:, None] - rows
    weights = (ages > 0) * paired * 0.5 ** (np.abs(ages) / _HALF_LIFE)
    # A special day is a Sunday until it has shown otherwise.
    calendar = np.column_stack([np.eye(8)[day_types], day_types >= 5, day_types >= 6])
    leftovers = np.full(actual.shape, np.nan)
    leftovers[paired] = actual[paired] - response.shape.curves(y[paired], grid)
    known = np.vstack([actual, np.full((leads, len(grid)), np.nan)])
    known[:n_periods][~paired] = np.nan

    # Demand rises with cold and with heat, so the predictor's main score may bend.
    main = x[:, 0] - np.nanmean(x[:, 0])
    present = np.column_stack(
        [_z_scores(np.column_stack([x, np.abs(main), main**2])), 3 * calendar]
    )
    past = np.column_stack([_z_scores(y), present[:n_periods]]) * paired[:, None]
    forecasts = np.empty((leads, len(origins), len(grid)))
    for lead in range(leads):
        latest = np.pad(past, ((lead + 1, leads), (0, 0)))[: len(present)]
        inputs = np.column_stack([present, latest])
        effects = _ridge(inputs[:n_periods], np.nan_to_num(y), weights, inputs[origins + lead])
        alike = np.where(
            day_types[origins + lead, None] == day_types[:n_periods], 1, _OTHER_DAYS_WEIGHT
        )
        influences = (ages > 0) * alike * 0.5 ** (np.abs(ages) / _LEFTOVER_HALF_LIFE)
        # The detail that the components miss is much the same from one week to the next.
        detail = influences @ np.nan_to_num(leftovers) / (influences @ np.isfinite(leftovers) + 0.1)
        forecasts[lead] = response.shape.curves(effects, grid) + detail
    targets = np.arange(leads)[:, None] + origins
    numbers = history.origin - n_periods + origins
    special = day_types[targets] == 7
    return OutOfSampleErrors(
        forecasts, known[targets] - forecasts, numbers, special, history.season
    )


def _z_scores(columns: Floats) -> Floats:
    """Standardise each column. What is unknown is taken to be usual."""
    offsets = columns - np.nanmean(columns, axis=0)
    return np.asarray(np.nan_to_num(offsets / (np.nanstd(columns, axis=0) + 1e-9)))


def _ridge(inputs: Floats, outputs: Floats, weights: Floats, queries: Floats) -> Floats:
    """Answer each query by a ridge regression with its own row of ``weights``."""
    totals = weights.sum(axis=1, keepdims=True)
    centres, levels = weights @ inputs / totals, weights @ outputs / totals
    offsets = inputs - centres[:, None]
    weighted = offsets * weights[..., None]
    gram = weighted.mT @ offsets + _RIDGE * np.eye(inputs.shape[1])
    shares = weighted @ np.linalg.solve(gram, (queries - centres)[..., None])
    return np.asarray(levels + shares[..., 0] @ outputs)
