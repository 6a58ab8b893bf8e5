"""The shape-preserving forecaster: Algorithms 1 and 2 of Jiao and Ombao, extended."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from phasecast.models.arrays import State, nest, part
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving.far import unregistered_forecast
from phasecast.models.forecast.shape_preserving.phase_details import phase_details, published_phases
from phasecast.models.forecast.shape_preserving.sample import Sample
from phasecast.models.forecast.shape_preserving.selection import Choice, cross_validate
from phasecast.models.forecast.shape_preserving.timing import find_timing


@dataclass(frozen=True)
class ShapePreserving:
    """A Markov chain forecasts the phase, and an autoregression that it steers the amplitude."""

    options: SpOptions = field(default_factory=SpOptions)
    full_refit_every: ClassVar[int] = 28

    def periods_needed(self, season: int) -> int:
        """See ``Model``."""
        return 14 if season == 7 or self.options.published else 3

    def predict(self, task: ForecastTask, memory: State) -> Prediction:
        """See ``Model``."""
        options, origins, rng = self.options, task.origins, np.random.default_rng(task.seed)
        timing = find_timing(
            task, part("timing", memory), penalty=options.warp_penalty, warps_only=options.published
        )
        sample = Sample.of(task, timing, options)
        if memory and not task.full_refit:
            counts = len(memory["phases"]), len(memory["levels"])
            choice, share = Choice(*counts, bool(memory["weighted"][0])), float(memory["share"][0])
        else:
            choice, share = cross_validate(sample, rng)
        phases = sample.cluster_phases(choice.phase_states, rng, memory.get("phases"))
        levels = sample.cluster_amplitudes(choice.amplitude_states, rng, memory.get("levels"))
        states, fit = sample.joint_states(phases, levels), sample.autoregression(phases)
        ahead = sample.next_phases(states, origins)
        amplitudes = sample.next_amplitudes(fit, phases, origins, ahead, weighted=choice.weighted)
        curves = timing.recombine(amplitudes, ahead.phases, origins)
        if share < 1:
            plain, _ = unregistered_forecast(sample.unregistered, origins, options)
            curves = share * curves + (1 - share) * plain
        return Prediction(
            curves,
            {
                **nest("timing", timing.memory),
                "phases": phases.centres,
                "levels": levels.centres,
                "weighted": np.array([choice.weighted]),
                "share": np.array([share]),
            },
            {
                "amplitude_states": choice.amplitude_states,
                "order": fit.order,
                "dimension": fit.dimension,
                "predictor": "weighted" if choice.weighted else "binary",
                "registered_share": share,
                **phase_details(states, ahead),
            },
            phases=published_phases(timing, states, ahead),
            save_filters=sample.unregistered.save_filters,
        )
