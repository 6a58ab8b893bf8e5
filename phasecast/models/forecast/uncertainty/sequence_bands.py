"""Bands for a sequence, from the errors of forecasts that were made a few steps apart.

Whole periods are too few to resample. So an error is modelled as a size times a standard variable.
The size depends on the lead, the time of year, the kind of day and the latest errors.
"""

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, stdtrit

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.long_periods.transform import floors, invert, transform
from phasecast.models.forecast.model import SequenceRecord
from phasecast.models.forecast.result import LEVELS
from phasecast.models.forecast.uncertainty.bands import BAND_COVERAGE, N_PATHS, Spread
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


def sequence_spread(record: SequenceRecord, centre: Floats, widening: Floats, seed: int) -> Spread:
    """Return the spread about ``centre``, shape (horizon, n_points), which is its median.

    Args:
        widening: Factors for the quantiles and for the whole-curve band.
    """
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
    scales, coming = np.tile(by_lead[:steps], (len(origins), 1)), by_lead[:reach].copy()
    for groups, sharing in _groupings(record):
        past, ahead = groups.take(targets, mode="clip"), groups[end : end + reach]
        total, count = (
            sharing @ np.bincount(past.ravel(), (weights * own).ravel(), len(sharing))
            for own in (sizes / scales, 1)
        )
        factors = (total + _FACTOR_PRIOR) / (count + _FACTOR_PRIOR)
        scales, coming = scales * factors[past], coming * factors[ahead]
    volatility = _volatility(sizes / scales, weights > 0, targets, end, record.per_year)
    lasting = 0.7 * np.exp2(-np.arange(max(reach, steps)) / _VOLATILITY_FADES)
    scales *= volatility[origins, None] ** lasting[:steps]
    coming *= record.narrowing * volatility[end] ** lasting[:reach]

    periods = float(weights.sum()) / record.positions.shape[1]
    standard = _standard_quantiles(errors / scales, weights, periods) * (1 + 0.1 / (periods + 0.5))
    scores = _simulate(components[:, :reach], np.random.default_rng(seed))[:, record.positions]
    middle = transform(centre + record.zero, power, floor)

    def offsets(chances: Floats, factor: float) -> Floats:
        moves = factor * np.interp(chances, _CHANCES, standard) * coming[record.positions]
        return invert(middle + moves, power) - invert(middle, power)

    quantiles = offsets(np.reshape(LEVELS, (-1, 1, 1)), widening[0])
    worst = np.quantile(np.abs(scores).max(axis=2), BAND_COVERAGE, axis=0)[:, None]
    low, high = offsets(ndtr(np.array([-worst, worst])), widening[1])
    band = np.array([np.minimum(low, quantiles[0]), np.maximum(high, quantiles[-1])])
    return Spread(quantiles, band, offsets(ndtr(scores), widening[0]))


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


def _volatility(ratios: Floats, read: Mask, targets: Integers, end: int, per_year: float) -> Floats:
    """Return for each step how large the errors before it were at short leads; 1 is usual."""
    nearness = read * np.exp(-np.arange(ratios.shape[1]) / _NEAR_LEADS)
    nearness *= (end - targets[0, 0]) / (nearness.sum() + 1e-30)
    sums = [
        np.bincount(targets.ravel(), (nearness * own).ravel(), end)[:end] for own in (ratios, 1)
    ]
    rate = 1 - 0.5 ** (1 / np.clip(per_year / 2, 5, 20))
    total, count = running_mean(np.column_stack(sums), rate, 1).T / rate
    return np.asarray((total + _VOLATILITY_PRIOR) / (count + _VOLATILITY_PRIOR))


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
