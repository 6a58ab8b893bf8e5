"""The default model: a few experts, blended in aligned space by their own recent errors."""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.elastic.alignment import align_srvfs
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

    def periods_needed(self, season: int) -> int:
        """See ``Model``. Days need a whole week, or the weekend would come as a surprise."""
        return 7 if season == 7 else 3

    def predict(self, task: Task, memory: State) -> Prediction:
        """See ``Model``."""
        past = task.past
        explained, effects = covariate_effects(task)
        baseline = find_baseline(task, past.curves - explained)
        departures = find_departures(task, baseline)
        elastic = forecast_elastically(task, baseline.cleaned, part("elastic", memory))
        by_name: dict[str, Floats] = {
            "elastic": elastic.curves,
            "clock": forecast_by_clock(task, departures),
            "analog": forecast_by_analogy(task, departures),
            "baseline": baseline.expected[task.first :].astype(np.float64),
        }
        curves = baseline.restore(np.stack([by_name[name] for name in self.experts])) + effects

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
    warps = np.tile(grid(NODES), (len(rows), 1))
    if len(members) > 1:
        leaders = np.tile(srvfs[:each], (len(members) - 1, 1))
        warps[each:] = align_srvfs(leaders, srvfs[each:], penalty=_ALIGNMENT_PENALTY, threads=1)
    mean_warps = (weights @ warps.reshape(len(members), -1)).reshape(each, NODES)
    times = compose(warps, np.tile(invert(mean_warps), (len(members), 1)))
    moved = evaluate(rows, resample(times, rows.shape[1]), cubic=True)
    return np.asarray(weights @ moved.reshape(len(members), -1)).reshape(curves.shape[1:])


def _weigh(record: Record, experts: tuple[str, ...]) -> Floats:
    """Return the weights under which recent forecasts would have erred least, in curve and peak."""
    loss = _prior_loss(experts, record.past.season)
    errors = record.actuals(record.rows)[:, None] - record.curves
    scored = np.isfinite(errors[:, 0]).any(axis=1)
    if scored.any() and len(experts) > 1:
        rows = record.rows[scored]
        recency = 0.5 ** ((rows[-1] - rows) / _HALF_LIFE)
        peaks = record.past.curves[rows].max(axis=1)[:, None] - record.curves[scored].max(axis=2)
        by_peak = _relative_moments(peaks[:, :, None], recency)
        # Squared error alone rewards a smeared peak. But a slightly higher peak may be mere
        # noise in the forecast, so peaks count only as far as the experts clearly differ in them.
        learners = np.diagonal(by_peak)[np.array(experts) != "baseline"] + 1e-12
        say = _PEAK_SAY * (1 - learners.min() / learners.max()) ** 2
        by_curve = _relative_moments(np.nan_to_num(errors[scored]), recency)
        loss += recency.sum() * (by_curve + say * by_peak)
    return _minimise_on_simplex(loss)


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


def _relative_moments(errors: Floats, recency: Floats) -> Floats:
    """Return the experts' error products, each period scaled so that an odd one cannot rule."""
    products = errors @ errors.transpose(0, 2, 1)
    sizes = np.sqrt(np.trace(products, axis1=1, axis2=2))
    typical = float(np.sort(sizes)[len(sizes) // 2]) + 1e-6
    weights = recency / np.maximum(sizes, typical) / np.maximum(sizes / (3 * typical), 1)
    moments = np.einsum("n,nij->ij", weights, products)
    return np.asarray(moments / (np.diagonal(moments).min() + 1e-6 * weights.sum() * typical**2))


def _minimise_on_simplex(quadratic: Floats) -> Floats:
    """Minimise wᵀQw, dropping the expert with the most negative weight until none has one."""
    weights = np.zeros(len(quadratic))
    active = np.arange(len(quadratic))
    while True:
        solved = np.linalg.solve(quadratic[np.ix_(active, active)], np.ones(len(active)))
        if solved.min() >= 0:
            weights[active] = solved / solved.sum()
            return weights
        active = np.delete(active, solved.argmin())
