"""The default model: a few experts, blended in aligned space by their own recent errors."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from phasecast.models.arrays import Floats, Mask, Singles, State, nest, part
from phasecast.models.compiled import looped
from phasecast.models.elastic.alignment import search
from phasecast.models.elastic.kernel import SCOUT
from phasecast.models.elastic.sampling import evaluate, grid, resample
from phasecast.models.elastic.warps import compose, invert
from phasecast.models.forecast.analog import forecast_by_analogy
from phasecast.models.forecast.baseline import find_baseline
from phasecast.models.forecast.clock import forecast_by_clock
from phasecast.models.forecast.covariates import covariate_effects
from phasecast.models.forecast.departures import find_departures
from phasecast.models.forecast.elastic import forecast_elastically
from phasecast.models.forecast.model import Prediction, Task
from phasecast.models.forecast.record import Record
from phasecast.models.forecast.timing import NODES, unit_srvfs
from phasecast.models.linear import solve_positive

EXPERTS = ("elastic", "clock", "analog", "baseline")
# Before there is evidence: the shares of all that the baseline does not get, and its own weight.
# Of weeks, months and years there are few to learn from, and their baseline is the stronger one.
_PRIOR_SHARES = {"elastic": 0.15, "clock": 0.425, "analog": 0.425, "baseline": 0.0}
_BASELINE_FOR_DAYS, _BASELINE_OTHERWISE = 0.0, 0.8
# How many periods' evidence those priors count for.
_SHARES_FIRMNESS = 8.0
_FIRMNESS_FOR_DAYS, _FIRMNESS_OTHERWISE = 0.5, 12.0
_HALF_LIFE = 50
_PEAK_SAY = 1.5
_ALIGNMENT_PENALTY = 1.0


@dataclass(frozen=True)
class Blend:
    """The model ``auto``. Its fields exist to measure what each part adds.

    Attributes:
        experts: Those that may be given weight.
        aligned: Average timing and height apart, so that the mean of two peaks is one peak.
    """

    name: str = "auto"
    experts: tuple[str, ...] = EXPERTS
    aligned: bool = True
    review_every: ClassVar[int] = 56

    def periods_needed(self, season: int) -> int:
        """See ``Model``. Days need a whole week, or the weekend would come as a surprise."""
        return 7 if season == 7 else 3

    def predict(self, task: Task, memory: State) -> Prediction:
        """See ``Model``."""
        past = task.past
        explained, effects = covariate_effects(task)
        baseline = find_baseline(task, past.curves - explained)
        departures = find_departures(task, baseline)
        elastic = forecast_elastically(task, baseline, part("elastic", memory))
        by_name: dict[str, Floats] = {
            "elastic": elastic.curves,
            "clock": forecast_by_clock(task, departures),
            "analog": forecast_by_analogy(task, departures),
            "baseline": baseline.expected[task.first :].astype(np.float64),
        }
        curves = baseline.restore(np.array([by_name[name] for name in self.experts])) + effects

        record = Record.load(past, part("record", memory), len(self.experts))
        weights = _weigh(replace(record, past=past.until(task.first)), self.experts)
        record = record.extended(task.first, curves[:, :, 0].transpose(1, 0, 2))
        return Prediction(
            aligned_mean(curves, weights) if self.aligned else np.tensordot(weights, curves, 1),
            {**nest("elastic", elastic.memory), **nest("record", record.save())},
            {
                "weights": dict(zip(self.experts, weights.round(3).tolist(), strict=True)),
                **elastic.details,
            },
        )


def aligned_mean(curves: Floats, weights: Floats) -> Floats:
    """Return the mean over the first axis of the curves' amplitudes, at their mean timing."""
    heaviest_first = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    members, weights = curves[heaviest_first], weights[heaviest_first]
    rows = members.reshape(-1, curves.shape[-1])
    each = len(rows) // len(members)
    srvfs = unit_srvfs(rows)
    warps = np.empty((len(rows), NODES))
    warps[:each] = grid(NODES)
    if len(members) > 1:
        leaders = np.concatenate([srvfs[:each]] * (len(members) - 1))
        # Forecasts of one period are much alike, so a few slopes will do.
        search(leaders, srvfs[each:], _ALIGNMENT_PENALTY, SCOUT, warps[each:])
    mean_warps = (weights @ warps.reshape(len(members), -1)).reshape(each, NODES)
    times = compose(warps, np.concatenate([invert(mean_warps)] * len(members)))
    moved = evaluate(rows, resample(times, rows.shape[1]), cubic=True)
    return np.asarray(weights @ moved.reshape(len(members), -1)).reshape(curves.shape[1:])


def _weigh(record: Record, experts: tuple[str, ...]) -> Floats:
    """Return the weights under which recent forecasts would have erred least, in curve and peak."""
    loss, rows = _prior_loss(experts, record.past.season), record.rows
    products, scored = (
        np.empty((2, len(rows), len(experts), len(experts))),
        np.empty(len(rows), np.bool_),
    )
    highest = record.past.curves.take(rows, axis=0, mode="clip").max(axis=1)
    peaks = highest[:, None] - record.peaks
    _multiply_errors(record.actuals(rows), record.curves, peaks, products, scored)
    if len(rows := rows[scored]) and len(experts) > 1:
        products, recency = (
            products.compress(scored, axis=1),
            np.exp2((rows - rows[-1]) / _HALF_LIFE),
        )
        by_curve, by_peak = _relative_moments(products, recency)
        # Squared error alone rewards a smeared peak. But a slightly higher peak may be mere
        # noise in the forecast, so peaks count only as far as the experts clearly differ in them.
        learners = [by_peak[k, k] + 1e-12 for k, name in enumerate(experts) if name != "baseline"]
        say = _PEAK_SAY * (1 - min(learners) / max(learners)) ** 2
        loss = loss + recency.sum() * (by_curve + say * by_peak)
    return _minimise_on_simplex(loss)


@looped
def _multiply_errors(
    actuals: Singles, curves: Singles, peaks: Floats, products: Floats, scored: Mask
) -> None:
    """Set each period's products of the experts' errors: over its read points, and of the peak."""
    for row in range(len(curves)):
        actual, read = actuals[row], 0
        for t in range(len(actual)):
            read += not np.isnan(actual[t])
        scored[row] = read > 0
        for i in range(curves.shape[1]):
            for j in range(i + 1):
                total = 0.0
                for t in range(len(actual)):
                    product = np.float64(actual[t] - curves[row, i, t]) * (
                        actual[t] - curves[row, j, t]
                    )
                    total += 0.0 if np.isnan(product) else product
                products[0, row, i, j] = products[0, row, j, i] = total
                products[1, row, i, j] = products[1, row, j, i] = peaks[row, i] * peaks[row, j]


@lru_cache(maxsize=8)
def _prior_loss(experts: tuple[str, ...], season: int) -> Floats:
    """Return Q such that wᵀQw grows as weights that sum to 1 leave the prior ones."""
    shares = np.array([_PRIOR_SHARES[name] for name in experts])
    is_baseline = np.array(experts) == "baseline"
    apart = (np.eye(len(experts)) - shares[:, None] / (shares.sum() or 1)) * ~is_baseline
    days = season == 7
    off = is_baseline - (_BASELINE_FOR_DAYS if days else _BASELINE_OTHERWISE)
    firmness = _FIRMNESS_FOR_DAYS if days else _FIRMNESS_OTHERWISE
    ties = 1e-6 * np.eye(len(experts))
    return np.asarray(_SHARES_FIRMNESS * apart.T @ apart + firmness * np.outer(off, off) + ties)


def _relative_moments(products: Floats, recency: Floats) -> Floats:
    """Sum the experts' error products, each period scaled so that an odd one cannot rule.

    Args:
        products: Shape (n_scores, n_periods, n_experts, n_experts).
    """
    count = products.shape[2]
    flat = products.reshape(len(products), len(recency), -1)
    sizes = np.sqrt(flat[..., :: count + 1] @ np.ones(count))
    typical = np.sort(sizes)[:, len(recency) // 2, None] + 1e-6
    weights = recency / np.maximum(sizes, typical) / np.maximum(sizes / (3 * typical), 1)
    moments = (weights[:, None] @ flat)[:, 0]
    least = moments[:, :: count + 1].min(axis=1) + 1e-6 * weights.sum(axis=1) * typical[:, 0] ** 2
    return np.asarray(moments / least[:, None]).reshape(-1, count, count)


def _minimise_on_simplex(quadratic: Floats) -> Floats:
    """Minimise wᵀQw, dropping the expert with the most negative weight until none has one."""
    weights = np.zeros(len(quadratic))
    active = np.arange(len(quadratic))
    while True:
        solved = solve_positive(quadratic[active[:, None], active], np.ones((1, len(active))))[0]
        if not solved.min() < 0:
            weights[active] = solved / solved.sum()
            return weights
        active = active[active != active[solved.argmin()]]
