"""Ask the experts that give quantiles, and pool their answers with the model's own forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from phasecast.models.arrays import Floats, State, nest, part
from phasecast.models.forecast.ensemble.member import known_at, left_out, standardised_answers
from phasecast.models.forecast.expert import ExpertInput, QuantileExpert
from phasecast.models.forecast.pooling.averaging import MEDIAN, averaged, spread_of, widened
from phasecast.models.forecast.pooling.scores import LOGGED, maturity, pool_weights, widening
from phasecast.models.forecast.result import (
    LEVELS,
    ForecastOptions,
    ProbabilisticForecast,
    limits_of,
)
from phasecast.models.forecast.training_data import TrainingData, prepare
from phasecast.models.forecast.uncertainty.calibration import calibrated
from phasecast.models.forecast.uncertainty.forecast_log import ForecastLog
from phasecast.models.history import History
from phasecast.properties import cached_property

# Earlier origins that an expert is asked for when it joins: enough to tell if it is far worse.
_TRIAL_DAYS, _TRIAL_OTHERWISE = 7, 3


@dataclass(frozen=True)
class Pool:
    """The experts of one series at one origin.

    Attributes:
        alone: The model's own forecast gets no weight, unless every expert fails.
        partial: For a revision, the readings so far of the period at the origin.
    """

    experts: Mapping[str, QuantileExpert]
    history: History
    options: ForecastOptions
    alone: bool = False
    partial: Floats | None = None

    @cached_property
    def _past(self) -> TrainingData:
        return prepare(self.history)

    def question(self) -> ExpertInput:
        """Return what each expert is asked at the present origin."""
        known = known_at(self._past, len(self._past), self.options.horizon)
        return known if self.partial is None else replace(known, partial=self.partial.copy())

    def combine(
        self, own: ProbabilisticForecast, own_state: State, state: State
    ) -> tuple[State, ProbabilisticForecast]:
        """Return the pool's next state and its forecast. A revision's state is not to be kept.

        Args:
            own: What the pipeline returned, with ``own_state``.
        """
        if not own_state:  # The series is constant.
            return {}, own
        past, saved = self._past, part(f"{own.model}/record", own_state)
        own_log = ForecastLog.load(past, saved, self.options.horizon)
        is_fallback = own.model != self.options.model
        trials = self._trial_rows(own_log) if maturity(past) and not is_fallback else []
        answers, logs, failures = {}, {}, []
        for name, expert in self.experts.items():
            log = ForecastLog.load(past, part(f"experts/{name}", state), len(LOGGED))
            try:
                answers[name], logs[name] = self._ask(expert, log, trials)
                state = {**state, **nest(f"experts/{name}", logs[name].save())}
            except (Exception, SystemExit) as error:
                failures.append(left_out(name, error))
        alone = self.alone or is_fallback
        # Alone, the experts need no more history, whatever the model lacks.
        reasons = [*failures, None if self.alone and answers else own.reason]
        own = replace(own, reason="; ".join(filter(None, reasons)) or None)
        if not answers:
            return state, own
        weights = pool_weights(own_log, list(logs.values()), alone=alone)
        calibration, result = self._average(own, np.array(list(answers.values())), weights, state)
        shares = dict(zip(answers, weights[1:].tolist(), strict=True))
        return {**state, **calibration}, self._explained(result, own, shares, alone=alone)

    def _trial_rows(self, own_log: ForecastLog) -> list[int]:
        rows = own_log.rows[own_log.rows < len(self._past)]
        count = _TRIAL_DAYS if self._past.is_daily else _TRIAL_OTHERWISE
        return [int(row) for row in rows if self._past.usable[row]][-count:]

    def _ask(
        self, expert: QuantileExpert, log: ForecastLog, trials: list[int]
    ) -> tuple[Floats, ForecastLog]:
        """Return the expert's calibrated quantiles in the series' unit, and its extended log."""
        past, horizon = self._past, self.options.horizon
        rows = [] if len(log.origins) or self.partial is not None else trials
        batch = [*(known_at(past, row, horizon) for row in rows), self.question()]
        shape = len(batch), len(LEVELS), horizon, past.curves.shape[1]
        answers = np.sort(standardised_answers(expert.predict_quantiles(batch), shape, past), 1)
        for row, answer in zip([*rows, len(past)], answers, strict=True):
            if row not in log.rows:
                log = log.extended(row, answer[None, LOGGED, 0])
        quantiles = past.centre + past.scale * widened(answers[-1], widening(log))
        if self.partial is not None:
            np.copyto(quantiles[:, 0], self.partial, where=np.isfinite(self.partial))
        return quantiles, log

    def _average(
        self, own: ProbabilisticForecast, answers: Floats, weights: Floats, state: State
    ) -> tuple[State, ProbabilisticForecast]:
        history, options, partial = self.history, self.options, self.partial
        values = history.values if partial is None else np.vstack([history.values, partial])
        limits = limits_of(values, options.minimum, options.maximum)
        mean = averaged(own, answers, weights)
        if weights[0] and not self._past.is_daily:
            # A median flattens a long period's peak. The model has restored it, and that is kept.
            lift = own.forecast - own.quantiles[MEDIAN]
            mean = replace(mean, forecast=mean.quantiles[MEDIAN] + lift)
        return calibrated(
            own.model, mean.forecast, lambda by: spread_of(mean, by), (0, 1), limits, history, state
        )

    def _explained(
        self,
        result: ProbabilisticForecast,
        own: ProbabilisticForecast,
        shares: dict[str, float],
        *,
        alone: bool,
    ) -> ProbabilisticForecast:
        """Name the forecast after what made it, and give the weights and the experts' versions."""
        members = cast(Mapping[str, float], own.details.get("weights", {}))
        weights = {name: (1 - sum(shares.values())) * share for name, share in members.items()}
        details = {"weights": {n: round(w, 3) for n, w in (weights | shares).items()}}
        versions = {name: getattr(self.experts[name], "version", None) for name in shares}
        named = {f"{name}_version": str(version) for name, version in versions.items() if version}
        if alone:
            absent = {key: own.details[key] for key in own.details.keys() & {"missing_covariates"}}
            model = max(shares, key=shares.__getitem__)
            return replace(result, model=model, reason=own.reason, details=absent | named)
        explained = {**own.details, **details, **named}
        return replace(result, reason=own.reason, details=explained, phases=own.phases)
