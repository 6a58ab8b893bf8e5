"""The default model: a few experts, blended in aligned space by their own recent errors."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.elastic.alignment import search
from phasecast.models.elastic.kernel import SCOUT
from phasecast.models.elastic.sampling import evaluate, grid, resample
from phasecast.models.elastic.warps import compose, invert
from phasecast.models.forecast.baseline.covariates import covariate_effects
from phasecast.models.forecast.baseline.expected import find_baseline
from phasecast.models.forecast.baseline.residuals import find_residuals
from phasecast.models.forecast.ensemble.member import BlendInputs, left_out, load_member
from phasecast.models.forecast.ensemble.weights import blend_weights
from phasecast.models.forecast.long_periods.baseline import sequence_baseline
from phasecast.models.forecast.long_periods.peaks import peak_phases, restore_peaks
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.registry import EXPERTS
from phasecast.models.forecast.shape_preserving.separation import NODES, unit_srvfs
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog

_ALIGNMENT_PENALTY = 1.0
_GAIN_PRIOR_PERIODS = 3


@dataclass(frozen=True)
class Blend:
    """The model ``auto``.

    Attributes:
        experts: Those that may be given weight.
        aligned: Keep peaks at full height, by registering curves before they are averaged.
    """

    experts: tuple[str, ...] = tuple(EXPERTS)
    aligned: bool = True
    full_refit_every: ClassVar[int] = 56

    def periods_needed(self, season: int) -> int:
        """See ``Model``. Days need a whole week, or the weekend would come as a surprise."""
        return 7 if season == 7 else 3

    def predict(self, task: ForecastTask, memory: State) -> Prediction:
        """See ``Model``."""
        past = task.past
        explained, effects = covariate_effects(task)
        unexplained = past.curves - explained
        if past.is_daily:
            baseline, record, save = find_baseline(task, unexplained), None, None
        else:
            baseline, record, save = sequence_baseline(task, unexplained)
        residuals = find_residuals(task, baseline)
        inputs = BlendInputs(task, baseline, residuals, effects, unexplained)
        # The other built-in experts learn from whole curves, of which a sequence has too few.
        experts = tuple(
            n for n in self.experts if not record or n == "baseline" or n not in EXPERTS
        )
        answers, failures = _ask(experts, inputs, memory)
        names, curves = tuple(answers), np.array([own.curves for own in answers.values()])

        log = ForecastLog.load(past, part("record", memory), len(experts))
        rows = [experts.index(name) for name in names]
        # Only a task of several origins holds curves from after its first.
        before = past.until(task.first) if task.first < len(past) else past
        earlier = ForecastLog(
            before, log.origins, log.ticks.take(rows, 1), log.ranges.take(rows, 1)
        )
        weights = blend_weights(earlier, names)
        aligned = self.aligned and past.is_daily
        blend = aligned_mean(curves, weights) if aligned else np.tensordot(weights, curves, 1)
        # The blend stands in for an expert that failed, which so gains and loses no weight.
        logged = [(answers[n].curves if n in answers else blend)[:, 0] for n in experts]
        log = log.extended(task.first, np.array(logged).swapaxes(0, 1))
        remembered = dict(nest("record", log.save()))
        details: dict[str, object] = {
            "weights": dict(zip(names, weights.round(3).tolist(), strict=True))
        }
        for name, answer in answers.items():
            remembered |= nest(name, answer.memory)
            details |= answer.details
        phases = next((answer.phases for answer in answers.values() if answer.phases), None)
        sequence = None
        if record:
            sequence = blend[-1], replace(record, narrowing=_gain(earlier, names, weights))
            if self.aligned:
                expected = baseline.expected[:-1, 0] + explained
                phases = peak_phases(past, blend[-1], expected)
                blend = restore_peaks(task, blend, expected)
        reason = "; ".join(failures) or None
        return Prediction(blend, remembered, details, reason, phases, sequence, save)


def _ask(
    experts: tuple[str, ...], inputs: BlendInputs, memory: State
) -> tuple[dict[str, Prediction], list[str]]:
    """Return the answers of the experts that have one, and why the others have none."""
    answers, failures = {}, []
    for name in experts:
        try:
            answer = load_member(name)(inputs, part(name, memory))
            if not np.isfinite(answer.curves).all():
                raise ValueError("its forecast is not finite")
            answers[name] = answer
        except (Exception, SystemExit) as error:
            failures.append(left_out(name, error))
    return answers, failures


def _gain(log: ForecastLog, names: tuple[str, ...], weights: Floats) -> float:
    """Return the blend's error over the baseline's, drawn toward 1 while there are few."""
    if "baseline" not in names or not len(log.origins):
        return 1.0
    actual = log.actuals(log.rows)
    blended, plain = (
        float(np.nansum(np.abs(curves - actual)))
        for curves in (weights @ log.curves, log.curves[:, names.index("baseline")])
    )
    prior = _GAIN_PRIOR_PERIODS * plain / len(actual) + 1e-12
    return (blended + prior) / (plain + prior)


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
