"""What covariates and the time of year explain, which is no news."""

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.weighted_fits import departures
from phasecast.models.robust import median

_YEAR = 365.25
# The response may bend at these quantiles of a covariate, as load does between cold and heat.
_BENDS = (0.2, 0.5, 0.8)
_RIDGE = 3.0
_FEWEST_FOR_A_TERM = 4
_FEWEST_YEARS = 3
# The seasons are taken out if that leaves less than this share of the changes from week to week.
_WORTHWHILE = 0.97
# A step recurs if another year had this share of it, within this share of a year of its date.
_RECURRING, _SAME_DATE = 0.6, 0.02


def covariate_effects(residuals: Floats, covariates: Floats, learnt: int) -> Floats:
    """Regress each column on the covariates, now and a period ago, in the first ``learnt`` rows."""
    terms = [term for own in covariates.T for term in _terms(own, learnt)]
    if not terms or learnt < _FEWEST_FOR_A_TERM * len(terms):
        return np.zeros(residuals.shape)
    design = np.column_stack(terms)
    moves, targets = departures(design[:learnt])[0], departures(residuals[:learnt])[0]
    coefficients = _ridge(moves, targets, np.ones(learnt))
    for _ in range(2):
        weights = departures(targets - moves @ coefficients)[1]
        coefficients = _ridge(moves, targets, weights)
    return np.asarray((design - design[:learnt].mean(axis=0)) @ coefficients)


def _ridge(design: Floats, targets: Floats, weights: Floats) -> Floats:
    weighted = design.T * weights
    gram = weighted @ design + _RIDGE * np.eye(len(weighted))
    return np.asarray(np.linalg.solve(gram, weighted @ targets), np.float64)


def _terms(covariate: Floats, learnt: int) -> list[Floats]:
    known = np.isfinite(covariate)
    seen = covariate[:learnt][known[:learnt]]
    if 2 * len(seen) < learnt or not np.ptp(seen):
        return []
    # The last known value stands in for a missing one.
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    now = (covariate[latest] - seen.mean()) / seen.std()
    lagged = (now + np.append(now[0], now[:-1])) / 2
    bends = np.quantile(now[:learnt], _BENDS)
    return [now, lagged, *(np.maximum(own - bend, 0) for bend in bends for own in (now, lagged))]


def yearly_cycle(levels: Floats, days: Integers, learnt: int) -> Floats | None:
    """Return for each day the median of what other years did at that date; None if no help.

    Only the first ``learnt`` days are used, and each year's own level is left out.
    """
    if int(days[learnt - 1] - days[0]) < _FEWEST_YEARS * _YEAR - 31:
        return None
    since = days - days[0]
    every = np.interp(np.arange(since[learnt - 1] + 1), since[:learnt], levels[:learnt])
    seasons = _centred_mean(every, 9) - _centred_mean(every, 365)
    count = int(since[-1] / _YEAR) + 1
    apart = np.rint(_YEAR * np.append(np.arange(-count, 0), np.arange(1, count + 1)))
    others = since + apart.astype(np.int64)[:, None]
    inside = (others >= 0) & (others < len(every))
    # With a zero among them, one odd year in two cannot pass for a season.
    table = np.where(inside, seasons[others.clip(0, len(every) - 1)], np.inf)
    counts = inside.sum(axis=0)
    ranked = np.sort(np.vstack([table, np.where(counts < _FEWEST_YEARS, 0, np.inf)]), axis=0)
    counts += counts < _FEWEST_YEARS
    cycle = np.take_along_axis(ranked, np.array([counts // 2, (counts - 1) // 2]), 0).mean(axis=0)
    plain, left = (_fortnightly_moves(own[:learnt]) for own in (levels, levels - cycle))
    return np.asarray(cycle) if left < _WORTHWHILE * plain else None


def recurs(values: Floats, numbers: Integers, step: tuple[Integers, Integers], year: float) -> bool:
    """Tell whether most earlier years had much of this step, at about the same date.

    Args:
        step: The rows before it, and those after.
        year: How many periods a year has.
    """
    before, after = step
    size, slack = median(values[after]) - median(values[before]), round(_SAME_DATE * year)
    edges = numbers[[before[0], after[0], after[-1]]] + [0, 0, 1]
    lags = np.rint(year * np.arange(1, _FEWEST_YEARS + 1))[:, None] + np.arange(-slack, slack + 1)
    start, onset, end = numbers.searchsorted(edges[:, None, None] - lags)
    sums = np.append(0, values.cumsum())
    old, new = (
        (sums[stop] - sums[first]) / np.maximum(stop - first, 1)
        for first, stop in ((start, onset), (onset, end))
    )
    seen = (onset - start >= min(len(before), 7)) & (2 * (end - onset) > len(after))
    alike = seen & ((new - old) * size >= _RECURRING * size**2)
    return bool(year > 1 and 2 * alike.any(axis=1).sum() > seen.any(axis=1).sum())


def _centred_mean(values: Floats, width: int) -> Floats:
    """At the ends, the nearest whole window stands in."""
    sums = np.append(0, values.cumsum())
    return np.pad((sums[width:] - sums[:-width]) / width, width // 2, "edge")


def _fortnightly_moves(levels: Floats) -> float:
    means = _centred_mean(levels, 15)
    return float(np.abs(means[15:] - means[:-15]).mean())
