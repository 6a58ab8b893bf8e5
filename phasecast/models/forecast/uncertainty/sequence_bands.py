"""Bands for a sequence, from the errors of forecasts that were made a few steps apart.

Whole periods are too few to resample. So an error is modelled as a size times a standard variable.
The size depends on the lead, the time of year, the kind of day and the latest errors.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, stdtrit

from phasecast.models.arrays import Floats, Integers, Mask, State
from phasecast.models.forecast.long_periods.transform import floors, invert, transform
from phasecast.models.forecast.model import SequenceRecord
from phasecast.models.forecast.result import LEVELS, N_PATHS
from phasecast.models.forecast.uncertainty.bands import BAND_COVERAGE, Spread
from phasecast.models.smoothing import running_mean

_HALF_LIFE_YEARS = 4.0
# In median errors. The errors across a break must not widen the bands for years.
_LARGEST_COUNTED = 5.0
# Errors are a sum of noise, deviations with these half-lives in steps, a random walk and a slope.
_HALF_LIVES = (1.5, 8.0, 40.0)
_PARTS_OF_A_YEAR, _NEARBY_PARTS = 120, 6
# While the level stays, all transforms fit alike. Should it move, errors mostly move with it.
_POWER_PENALTY = 0.01
# With a larger share of zeros, the likelihood would only reward the floor.
_MOST_ZEROS = 0.3
# How many errors' worth of evidence it takes to halve the way from a factor of 1.
_FACTOR_PRIOR, _VOLATILITY_PRIOR = 10.0, 6.0
_NEAR_LEADS, _VOLATILITY_FADES = 5.0, 60.0
# The standard variable is Student's t, until this many periods' errors outweigh that.
# With 4 degrees of freedom, its mean absolute value is 1.
_DEGREES, _PRIOR_PERIODS = 4, 20.0
_FARTHEST = 12.0
_CHANCES = np.linspace(0.0025, 0.9975, 399)


@dataclass(frozen=True)
class SequenceErrors:
    """How the errors of the coming steps are distributed, under a transform.

    Attributes:
        transform: Its power and its floor.
        components: What each kind of error adds to the squared size at each lead; (6, reach).
        factors: On each coming step's size, for its time of year and its kind of day.
        latest: The fading sum of the latest errors over their usual sizes, the sum of their
            weights, and the share of both that is lost with each step.
        standard: The standard variable's quantiles.
    """

    transform: Floats
    components: Floats
    factors: Floats
    latest: Floats
    standard: Floats

    @classmethod
    def load(cls, saved: State) -> "SequenceErrors":
        return cls(**{name: own.astype(np.float64) for name, own in saved.items()})

    def save(self) -> State:
        return {own.name: getattr(self, own.name).astype(np.float32) for own in fields(self)}

    def after(self, values: Floats, forecasts: Floats) -> "SequenceErrors":
        """Move on past ``values``, NaN where unread, which were each forecast one step before."""
        power, floor = self.transform
        sizes = np.abs(transform(values, power, floor) - transform(forecasts, power, floor))
        usual = np.sqrt(self.components[:, 0].sum()) * self.factors[: len(values)]
        ratios, rate = np.minimum(sizes / usual, _LARGEST_COUNTED), self.latest[2]
        kept = (1 - rate) ** np.arange(len(values), -1, -1)
        sums = kept @ np.vstack(
            [self.latest[:2], np.column_stack([np.nan_to_num(ratios), np.isfinite(ratios)])]
        )
        # The last step stays, or there would be nothing to index once all are read.
        factors = self.factors[min(len(values), len(self.factors) - 1) :]
        return replace(self, factors=factors, latest=np.append(sums, rate))

    def spread(self, median: Floats, positions: Integers, widening: Floats, seed: int) -> Spread:
        """Return the spread about ``median``, whose zero is the readings'.

        Args:
            positions: How many steps ahead each point lies, shape (horizon, n_points). Those that
                are past, at negative ones, have no spread.
            widening: Factors for the quantiles and for the whole-curve band.
        """
        (power, floor), reach = self.transform, len(self.factors)
        components, coming = self.components[:, :reach], positions >= 0
        sizes = np.sqrt(components.sum(axis=0)) * self.factors
        sizes *= _volatility(*self.latest[:2]) ** _lasting(reach)
        sizes = sizes.take(positions, mode="clip") * coming
        scores = _simulate(components, np.random.default_rng(seed))[:, positions.clip(0)] * coming
        middle = transform(median, power, floor)

        def offsets(chances: Floats, factor: float) -> Floats:
            moves = factor * np.interp(chances, _CHANCES, self.standard) * sizes
            return invert(middle + moves, power) - invert(middle, power)

        quantiles = offsets(np.reshape(LEVELS, (-1, 1, 1)), widening[0])
        worst = np.quantile(np.abs(scores).max(axis=2), BAND_COVERAGE, axis=0)[:, None]
        low, high = offsets(ndtr(np.array([-worst, worst])), widening[1])
        band = np.array([np.minimum(low, quantiles[0]), np.maximum(high, quantiles[-1])])
        return Spread(quantiles, band, offsets(ndtr(scores), widening[0]))


def fit_sequence_errors(record: SequenceRecord) -> SequenceErrors:
    """Learn from the forecasts that the record made of its own past."""
    end = len(record.values)
    settled = record.origins >= min(1.1 * record.per_year, end / 3)
    origins, forecasts = record.origins[settled], record.forecast()[settled]
    steps = forecasts.shape[1]
    targets = origins[:, None] + np.arange(steps)
    actual = np.append(record.values, np.nan).take(targets, mode="clip")
    weights = np.isfinite(actual) * np.exp2(
        np.minimum(targets - end, 0) / (_HALF_LIFE_YEARS * record.per_year)
    )
    # Each error counts for as little as its target has forecasts.
    weights /= np.bincount(targets.ravel())[targets]
    months = _parts_of_year(record, 12).take(targets, mode="clip")
    power, floor, errors = _transformed_errors(record, targets, forecasts, weights, months)
    sizes = _winsorised(errors, weights, months)

    # A forecast from a shorter history errs more than the present one will.
    learning = np.sqrt(
        (1 + 1 / np.maximum(origins / record.per_year, 1)) / (1 + 1 / max(end / record.per_year, 1))
    )
    errors, sizes = errors / learning[:, None], sizes / learning[:, None]

    reach = int(record.positions.max()) + 1
    components = _variance_components(sizes, weights, max(reach, steps))
    by_lead = np.sqrt(components.sum(axis=0))
    scales, coming = np.tile(by_lead[:steps], (len(origins), 1)), np.full(reach, record.narrowing)
    for groups, sharing in _groupings(record):
        past, ahead = groups.take(targets, mode="clip"), groups[end : end + reach]
        total, count = (
            sharing @ np.bincount(past.ravel(), (weights * own).ravel(), len(sharing))
            for own in (sizes / scales, 1)
        )
        factors = (total + _FACTOR_PRIOR) / (count + _FACTOR_PRIOR)
        scales, coming = scales * factors[past], coming * factors[ahead]
    rate = 1 - 0.5 ** (1 / np.clip(record.per_year / 2, 5, 20))
    latest = _latest_errors(sizes / scales, weights > 0, targets, end, rate)
    scales *= _volatility(*latest[origins].T)[:, None] ** _lasting(steps)

    periods = float(weights.sum()) / record.positions.shape[1]
    standard = _standard_quantiles(errors / scales, weights, periods) * (1 + 0.1 / (periods + 0.5))
    return SequenceErrors(
        np.array([power, floor]),
        components[:, :reach],
        coming,
        np.append(latest[end], rate),
        standard,
    )


def _winsorised(errors: Floats, weights: Floats, months: Integers) -> Floats:
    """Return the errors' sizes, cut by their median, or by their month's if that is larger."""
    sizes = np.abs(errors)
    counted = (weights > 0) & (sizes > 0)
    if not counted.any():
        return sizes
    overall = np.median(sizes[counted])
    usual = [np.median(np.append(sizes[counted & (months == k)], overall)) for k in range(12)]
    limits = _LARGEST_COUNTED * np.maximum(usual, overall)[months]
    # What happens often is no outlier, such as the sales of a product that mostly has none.
    return np.asarray(np.minimum(sizes, np.maximum(limits, np.quantile(sizes[weights > 0], 0.95))))


def _transformed_errors(
    record: SequenceRecord, targets: Integers, forecasts: Floats, weights: Floats, months: Integers
) -> tuple[float, float, Floats]:
    """Return the power under which the errors are likeliest, its present floor, and the errors."""
    known = np.nan_to_num(record.values)
    actual, read = known.take(targets, mode="clip"), weights > 0
    if not (record.positive and read.any()) or np.mean(actual[read] == 0) > _MOST_ZEROS:
        return 1.0, 0.0, (actual - forecasts) * read
    least = floors(known)
    floor = least.take(targets, mode="clip")
    height = np.average(np.log(np.maximum(actual, floor)), weights=weights)
    errors = {
        power: (transform(actual, power, floor) - transform(forecasts, power, floor)) * read
        for power in (1.0, 0.5, 0.0)
    }

    def misfit(power: float) -> float:
        """Minus the Laplace log-likelihood, with the transform's Jacobian."""
        size = np.average(_winsorised(errors[power], weights, months), weights=weights)
        return float(np.log(size + 1e-30) + (1 - power) * height + _POWER_PENALTY * power)

    power = min(errors, key=misfit)
    return power, float(least[-1]), errors[power]


def _variance_components(sizes: Floats, weights: Floats, reach: int) -> Floats:
    """Return what each kind of error adds to the squared size at each lead, shape (6, reach)."""
    leads, steps = np.arange(1.0, reach + 1), sizes.shape[1]
    deviations = [1 - np.exp2(-2 * leads / half_life) for half_life in _HALF_LIVES]
    shapes = np.array([np.ones(reach), *deviations, leads / steps, (leads / steps) ** 2])
    counts = weights.sum(axis=0) + 1e-30
    overall = np.sum(weights * sizes) / counts.sum() + 1e-9
    means, roots = (weights * sizes).sum(axis=0) / counts / overall, np.sqrt(counts / counts.sum())
    components = nnls((shapes[:, :steps] * roots).T, means**2 * roots)[0][:, None] * shapes
    components[0] += 1e-3
    relative = np.sum(weights * sizes / np.sqrt(components.sum(axis=0)[:steps])) / counts.sum()
    return np.asarray(components * (relative + 1e-9) ** 2)


def _parts_of_year(record: SequenceRecord, count: int) -> Integers:
    return ((record.years + 1e-6) % 1 * count).astype(np.int64)


def _groupings(record: SequenceRecord) -> list[tuple[Integers, Floats]]:
    """Return each step's time of year and kind of day, and how far groups share their evidence."""
    apart = np.abs(np.arange(_PARTS_OF_A_YEAR)[:, None] - np.arange(_PARTS_OF_A_YEAR))
    nearness = np.exp(-0.5 * (np.minimum(apart, _PARTS_OF_A_YEAR - apart) / _NEARBY_PARTS) ** 2)
    parts = _parts_of_year(record, _PARTS_OF_A_YEAR)
    return [(parts, nearness), (record.day_types, np.eye(record.day_types.max() + 1))]


def _latest_errors(ratios: Floats, read: Mask, targets: Integers, end: int, rate: float) -> Floats:
    """Return for each step the fading sums of the ratios at short leads before it, and weights."""
    nearness = read * np.exp(-np.arange(ratios.shape[1]) / _NEAR_LEADS)
    nearness *= (end - targets[0, 0]) / (nearness.sum() + 1e-30)
    sums = [
        np.bincount(targets.ravel(), (nearness * own).ravel(), end)[:end] for own in (ratios, 1)
    ]
    return running_mean(np.column_stack(sums), rate, 1) / rate


def _volatility(total: Floats, count: Floats) -> Floats:
    """Return how large the latest errors were; 1 is usual."""
    return (total + _VOLATILITY_PRIOR) / (count + _VOLATILITY_PRIOR)


def _lasting(reach: int) -> Floats:
    """Return the power of the volatility that is left at each lead."""
    return 0.7 * np.exp2(-np.arange(reach) / _VOLATILITY_FADES)


def _standard_quantiles(errors: Floats, weights: Floats, periods: float) -> Floats:
    """Return the quantiles at ``_CHANCES``, with a median of 0."""
    prior = stdtrit(_DEGREES, _CHANCES)
    if not periods:
        return np.asarray(prior)
    errors, weights = errors[weights > 0], weights[weights > 0]
    own = np.quantile(errors, _CHANCES, weights=weights, method="inverted_cdf")
    prior *= np.average(np.minimum(np.abs(errors), _LARGEST_COUNTED), weights=weights)
    own = (own - own[len(own) // 2]).clip(-_FARTHEST, _FARTHEST)
    return np.asarray(prior + periods / (periods + _PRIOR_PERIODS) * (own - prior))


def _simulate(components: Floats, rng: np.random.Generator) -> Floats:
    """Return paths of standard normal scores, shape (N_PATHS, reach), that share the components."""
    reach = components.shape[1]
    shocks = rng.standard_normal((len(components), reach, N_PATHS // 2))
    first = np.sqrt(components[:, 0])
    paths = first[0] * shocks[0] + first[-2] * shocks[-2].cumsum(axis=0)
    paths += np.sqrt(components[-1])[:, None] * shocks[-1, 0]
    for k, half_life in enumerate(_HALF_LIVES, 1):
        rate = 1 - 0.5 ** (1 / half_life)
        paths += first[k] / rate * running_mean(shocks[k], rate, 1)[1:]
    scores = paths.T / np.sqrt(components.sum(axis=0))
    return np.vstack([scores, -scores])
