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
# The weights before there is evidence, and how many periods' evidence they count for. Of weeks,
# months and years there are few to learn from, and their baseline follows the latest readings.
_PRIOR_FOR_DAYS = (0.15, 0.425, 0.425, 0.0), 8.0
_PRIOR_OTHERWISE = (0.02, 0.1, 0.1, 0.78), 12.0
_HALF_LIFE = 50
_PEAK_SAY = 0.5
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
        shares, firmness = _PRIOR_FOR_DAYS if past.season == 7 else _PRIOR_OTHERWISE
        prior = np.array([shares[EXPERTS.index(name)] for name in self.experts])
        weights = _weigh(
            replace(record, past=past.until(task.first)),
            (prior + 1e-9) / (prior + 1e-9).sum(),
            firmness,
        )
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


def _weigh(record: Record, prior: Floats, firmness: float) -> Floats:
    """Return the weights under which recent forecasts would have erred least, in curve and peak.

    The peak's error counts apart because squared error alone rewards a smeared peak.
    """
    errors = record.actuals(record.rows)[:, None] - record.curves
    scored = np.isfinite(errors[:, 0]).any(axis=1)
    if not scored.any():
        return prior
    rows, errors = record.rows[scored], np.nan_to_num(errors[scored])
    peaks = record.past.curves[rows].max(axis=1)[:, None] - record.curves[scored].max(axis=2)
    recency = 0.5 ** ((rows[-1] - rows) / _HALF_LIFE)
    loss = _relative_moments(errors, recency)
    loss += _PEAK_SAY * _relative_moments(peaks[:, :, None], recency)
    pull = firmness / recency.sum()
    # On the simplex, ‖w − prior‖² is the quadratic form of (I − prior·1ᵀ).
    away = np.eye(len(prior)) - prior[:, None]
    return _minimise_on_simplex(loss + pull * away.T @ away + 1e-9 * np.eye(len(prior)))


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
