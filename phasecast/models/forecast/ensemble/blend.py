"""The default model: a few experts, blended in aligned space by their own recent errors."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.baseline.covariates import covariate_effects
from phasecast.models.forecast.baseline.expected import find_baseline
from phasecast.models.forecast.baseline.residuals import find_residuals
from phasecast.models.forecast.ensemble.aligned_mean import aligned_mean
from phasecast.models.forecast.ensemble.member import BlendInputs, left_out, load_member
from phasecast.models.forecast.ensemble.weights import blend_weights
from phasecast.models.forecast.long_periods.baseline import sequence_baseline
from phasecast.models.forecast.long_periods.peaks import peak_phases, restore_peaks
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.registry import EXPERTS
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog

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
        # Only a task of several origins holds curves from after its first.
        earlier = log if task.first == len(past) else replace(log, past=past.until(task.first))
        if failures:
            rows = [experts.index(name) for name in names]
            earlier = replace(
                earlier, ticks=log.ticks.take(rows, 1), ranges=log.ranges.take(rows, 1)
            )
        weights = blend_weights(earlier, names)
        aligned = self.aligned and past.is_daily
        blend = aligned_mean(curves, weights) if aligned else np.tensordot(weights, curves, 1)
        # The blend stands in for an expert that failed, which so gains and loses no weight.
        logged = [(answers[n].curves if n in answers else blend)[:, 0] for n in experts]
        log = log.extended(task.first, np.array(logged).swapaxes(0, 1))
        remembered = dict(nest("record", log.save()))
        details: dict[str, object] = {
            "weights": {name: round(w, 3) for name, w in zip(names, weights.tolist(), strict=True)}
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
