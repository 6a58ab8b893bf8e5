"""A bank of Kalman filters that differ in how fast things change, and in their transform.

Each forecasts from many origins. Those that erred least before an origin have most weight at it.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # Loads ndimage only when it is used, which daily curves never do.

from phasecast.models.arrays import Floats, Integers, Mask, State
from phasecast.models.forecast.long_periods.calendar_effects import Calendar, calendar_effects
from phasecast.models.forecast.long_periods.filters import (
    Dynamics,
    Filter,
    Steps,
    harmonic_orders,
    harmonics,
    pooled_forecast,
    save_filters,
)
from phasecast.models.forecast.long_periods.kalman import LARGEST_VARIANCE, NO_ERRORS
from phasecast.models.forecast.long_periods.transform import floors, transform
from phasecast.models.smoothing import running_mean

_HOLIDAY_NOISE, _EFFECT_ERROR = 9.0, 0.3
_LARGEST_LOSS = 5.0
_MOST_VALUES_AT_ONCE = 2**21
# Revisions go on with this many of the heaviest filters, which keeps the saved state small.
_SAVED_FILTERS = 8


class Trend(NamedTuple):
    """Variances are in units of that of one step's change.

    Attributes:
        level: What the level's variance gains with each step; ``slope`` likewise.
        growth: The variance of a year's growth, before anything is seen.
        damping: The share of the slope that a step keeps.
        breaks: Whether the level and the weekdays may jump.
        volatility: See ``run_filter``. It keeps a restless year from being learnt as a season.
    """

    level: float
    slope: float
    growth: float
    damping: float = 1.0
    breaks: bool = True
    volatility: float = 0.0


@dataclass(frozen=True)
class Bank:
    """The filters are every combination of the first five.

    Attributes:
        powers: Of the transform.
        deviations: The share that lasts into the next step, and the variance that a step adds.
        cycles: The yearly cycle's prior: how fast its harmonics fall off, and its size.
        drifts: The variance that a step adds to the yearly cycle; ``weekday_drift`` likewise.
        memories: Half-lives in years, each with the log-weight lost by a year of usual errors.
    """

    powers: tuple[float, ...]
    trends: tuple[Trend, ...]
    deviations: tuple[tuple[float, float], ...]
    cycles: tuple[tuple[float, float], ...]
    drifts: tuple[float, ...]
    weekday_drift: float
    memories: tuple[tuple[float, float], ...]


DAYS_AHEAD = Bank(
    powers=(0.5, 0),
    trends=(
        Trend(1e-3, 0, 1),
        Trend(1e-2, 1e-7, 10),
        Trend(0.1, 1e-4, 0, 0.97),
        Trend(0.02, 0, 0, volatility=3.0),
    ),
    deviations=((0.6, 0.8), (0.85, 0.5)),
    cycles=((3, 0.1), (2, 0.5), (3, 1e-3)),
    drifts=(1e-6,),
    weekday_drift=1e-3,
    memories=((3, 15), (0.15, 30)),
)
# A flood or a heat wave is no break, so most of these expect none.
YEAR_OF_DAYS = Bank(
    powers=(1, 0),
    trends=(
        *(Trend(level, 0, growth, breaks=False) for level, growth in ((1e-4, 0), (1e-4, 1))),
        *(Trend(1e-2, 0, 1, breaks=False), Trend(0.05, 0, 1)),
    ),
    deviations=((0.7, 0.8), (0.96, 0.9), (0.993, 0.9)),
    cycles=((2.5, 1),),
    drifts=(1e-6, 0.02),
    weekday_drift=1e-4,
    memories=((5, 4),),
)
YEAR_OF_WEEKS = Bank(
    powers=(1, 0),
    trends=(
        Trend(1e-3, 0, 0, breaks=False),
        Trend(5e-3, 0, 3),
        Trend(0.05, 0, 3),
        Trend(0.3, 0, 3),
    ),
    deviations=((0.4, 0.3), (0.9, 0.5)),
    cycles=((2.5, 1),),
    drifts=(1e-4, 0.02),
    weekday_drift=0,
    memories=((5, 4),),
)
YEAR_OF_MONTHS = Bank(
    powers=(1, 0),
    trends=(Trend(0.02, 0, 6), Trend(0.15, 0, 6), Trend(0.5, 0, 6), Trend(0.3, 5e-3, 10, 0.95)),
    deviations=((0.6, 0.1),),
    cycles=((0, 0.5), (2, 0.1)),
    drifts=(1e-3, 0.015),
    weekday_drift=0,
    memories=((8, 2.5),),
)


class FilterBank:
    """The bank, run over one sequence.

    Args:
        values: With gaps filled, and zero where the readings' zero is.
        known: Sizes and calendar effects are learnt from this many leading steps.
        origins: Rising steps to forecast from.
        steps: How far ahead the filters are judged.
    """

    def __init__(
        self,
        bank: Bank,
        values: Floats,
        read: Mask,
        calendar: Calendar,
        *,
        known: int,
        origins: Integers,
        steps: int,
    ) -> None:
        self._origins, self._calendar = origins, calendar
        self._filters = [
            own
            for power in bank.powers
            for own in _run(bank, power, values, read, calendar, known, origins)
        ]
        self._weights = self._weigh(bank, np.where(read, values, np.nan), calendar, steps)

    def forecast(self, rows: Integers, steps: int) -> Floats:
        """Return so many steps from the origins in ``rows``, shape (n_rows, steps)."""
        pieces = 1 + len(rows) * steps * len(self._filters) // _MOST_VALUES_AT_ONCE
        return np.vstack(
            [
                pooled_forecast(self._filters, self._weights[:, some], some, steps)
                for some in np.array_split(rows, pieces)
            ]
        )

    def save(self, steps: int) -> State:
        """Return the heaviest filters and their ``weights``, for so many more steps."""
        heaviest = np.argsort(-self._weights[:, -1], kind="stable")[:_SAVED_FILTERS]
        weights, years = self._weights[heaviest, -1], self._calendar.years[self._origins[-1] :]
        filters = [self._filters[k] for k in heaviest]
        saved = save_filters(filters, years[:steps], self._calendar.per_year)
        return {**saved, "weights": weights / weights.sum()}

    def _weigh(self, bank: Bank, actual: Floats, calendar: Calendar, steps: int) -> Floats:
        """Return shape (n_filters, n_origins), from the absolute errors known at each origin."""
        origins, per_year = self._origins, calendar.per_year
        targets = origins[:, None] + np.arange(steps)
        # Early forecasts say more about the priors than about the series.
        settled = origins >= min(2 * per_year, len(actual) / 3)
        counted = settled[:, None] * np.exp(-np.arange(steps) / steps)
        actual = np.append(actual, np.nan).take(targets, mode="clip")
        # A forecast's errors up to each later origin are judged together.
        due = origins.searchsorted(targets, side="right") - 1
        pairs, which = np.unique(
            due * len(origins) + np.arange(len(origins))[:, None], return_inverse=True
        )
        counted *= np.isfinite(actual)
        errors = np.array(
            [
                np.bincount(
                    which.ravel(), np.nan_to_num(counted * np.abs(forecast - actual)).ravel()
                )
                for forecast in (
                    own.forecast(np.arange(len(origins)), steps) for own in self._filters
                )
            ]
        )
        # Relative, or forecasts from before a break would outweigh those from after it.
        errors = np.minimum(errors / (np.median(errors, axis=0) + 1e-30), _LARGEST_LOSS)
        shares, known_at = np.bincount(which.ravel(), counted.ravel()), pairs // len(origins)
        losses = np.array([np.bincount(known_at, shares * own) for own in errors], np.float64)
        losses /= np.bincount(known_at, shares) + 1e-30
        apart, regret = origins[-1] / (len(origins) - 1) / per_year, np.zeros(losses.shape)
        for half_life, sharpness in bank.memories:
            rate = 1 - 0.5 ** (apart / half_life)
            regret += sharpness * apart / rate * running_mean(losses.T, rate, 1)[:-1].T
        weights = np.exp(regret.min(axis=0) - regret)
        return np.asarray(weights / weights.sum(axis=0))


def _run(
    bank: Bank,
    power: float,
    values: Floats,
    read: Mask,
    calendar: Calendar,
    known: int,
    origins: Integers,
) -> list[Filter]:
    """Run the bank's filters on one transform of the sequence."""
    least = floors(values) if power == 0 else np.zeros(1)
    values = transform(values, power, least)
    effects, weekdays = calendar_effects(values[:known], read[:known], calendar)
    values = values - effects[: len(values)]
    unit = _step_size(values[:known], 7 if calendar.is_daily else round(calendar.per_year))
    values = values / unit
    swing = float(
        np.var(
            values[:known]
            - scipy.ndimage.uniform_filter1d(values[:known], int(calendar.per_year) | 1)
        )
    )
    swing = min(swing, LARGEST_VARIANCE / 100)
    orders = harmonic_orders(calendar.per_year)
    regressors = np.hstack([weekdays, harmonics(calendar.years, calendar.per_year)])
    # Holidays, and other days with a large effect, say little about the ordinary ones.
    noise = (
        1
        + _HOLIDAY_NOISE * (calendar.holiday > 0) * calendar.is_daily
        + (_EFFECT_ERROR * effects / unit) ** 2
    )
    weekday = np.where(noise > 2, -1, calendar.weekday)
    steps = Steps(power, least[-1], unit, effects, regressors, weekday, noise)
    readings, each_day, filters = np.where(read, values, np.nan), np.ones(weekdays.shape[1]), []
    for trend, (persistence, shock), (decay, size), drift in itertools.product(
        bank.trends, bank.deviations, bank.cycles, bank.drifts
    ):
        shares = np.tile(orders**-decay / np.sum(orders**-decay), 2)
        leading = [
            100 * (swing + 1),
            trend.growth / calendar.per_year**2,
            shock / (1 - persistence**2),
        ]
        prior = np.concatenate([leading, (swing + 1) * each_day, size * swing * shares])
        shocks = np.concatenate(
            [[trend.level, trend.slope, shock], bank.weekday_drift * each_day, drift * shares]
        )
        own_noise = max((1 - shock - trend.level) / 2, 0.02)
        dynamics = Dynamics(trend.damping, persistence, own_noise, trend.breaks, trend.volatility)
        start = np.diag(prior), np.array(NO_ERRORS), origins[:1], np.zeros((1, len(prior)))
        filters.append(Filter(steps, dynamics, shocks, *start).run(readings, origins))
    return filters


def _step_size(values: Floats, cycle: int) -> float:
    """Return the usual change from one step to the next that is not the cycle's doing."""
    changes = np.diff(values)
    sizes = [np.abs(changes), np.abs(changes[cycle:] - changes[:-cycle]) / np.sqrt(2)]
    means = [np.minimum(own, np.quantile(own, 0.95)).mean() for own in sizes if len(own)]
    return float(1.25 * min(means) + 1e-4 * means[0] + 1e-6)
