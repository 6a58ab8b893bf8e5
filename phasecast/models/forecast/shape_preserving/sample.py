"""The steps of ``sp`` on a sample of registered curves."""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving.autoregression import (
    Autoregression,
    fit_autoregression,
)
from phasecast.models.forecast.shape_preserving.calendar import season_places
from phasecast.models.forecast.shape_preserving.chain import (
    JointStates,
    PhaseForecast,
    calendar_chain,
    markov_chain,
)
from phasecast.models.forecast.shape_preserving.means import Centred, centre
from phasecast.models.forecast.shape_preserving.states import Clusters, cluster, nearness
from phasecast.models.forecast.shape_preserving.timing import Timing, from_centres


@dataclass(frozen=True)
class Sample:
    """Registered curves, of which only the ``known`` are learnt from.

    Attributes:
        centred: The amplitudes.
        unregistered: The curves as they are.
        roots: The phases, on the sphere.
    """

    task: ForecastTask
    timing: Timing
    options: SpOptions
    known: Mask
    centred: Centred
    unregistered: Centred
    roots: Floats
    places: Integers

    @classmethod
    def of(cls, task: ForecastTask, timing: Timing, options: SpOptions) -> "Sample":
        """Return the sample that knows the usable curves before the task's first origin."""
        known = task.past.usable & (np.arange(len(task.past)) < task.first)
        centred, plain = (
            centre(task, curves, known, published=options.published)
            for curves in (timing.amplitudes, task.past.curves)
        )
        roots, places = timing.on_sphere(), season_places(task)
        return cls(task, timing, options, known, centred, plain, roots, places)

    def knowing(self, known: Mask) -> "Sample":
        """Return the same curves, to be learnt from in part."""
        centred, plain = self.centred.knowing(known), self.unregistered.knowing(known)
        return replace(self, known=known, centred=centred, unregistered=plain)

    def cluster_phases(
        self, count: int, rng: np.random.Generator, start: Floats | None = None
    ) -> Clusters:
        return cluster(self.roots, self.known, count, rng, start, spherical=True)

    def cluster_amplitudes(
        self, count: int, rng: np.random.Generator, start: Floats | None = None
    ) -> Clusters:
        return cluster(self.timing.amplitudes, self.known, count, rng, start)

    def joint_states(self, phases: Clusters, levels: Clusters) -> JointStates:
        prototypes = from_centres(phases.centres)
        return JointStates(prototypes, phases.labels, levels.labels, len(levels.centres))

    def next_phases(self, states: JointStates, origins: Integers) -> PhaseForecast:
        if self.options.published:
            return markov_chain(states, self.known, origins, self.task.horizon)
        steps = np.append(0.0, self.known[:-1] & self.known[1:])[: self.task.first]
        return calendar_chain(states, self.timing.phases, self.places, steps, origins)

    def autoregression(self, phases: Clusters) -> Autoregression:
        departures, learn_from = self.centred.departures, self.centred.learn_from
        count = len(phases.centres)
        return fit_autoregression(departures, phases.labels, count, learn_from, self.options)

    def next_amplitudes(
        self,
        fit: Autoregression,
        phases: Clusters,
        origins: Integers,
        ahead: PhaseForecast,
        *,
        weighted: bool,
    ) -> Floats:
        """Forecast by the last phase's own state, or by all states in proportion to nearness."""
        if weighted:
            latest = nearness(self.roots[origins - 1], phases.centres)
        else:
            latest = np.eye(len(phases.centres))[phases.labels[origins - 1]]
        steering = np.concatenate([latest[:, None], ahead.chances[:, :-1]], axis=1)
        return self.centred.expected(origins) + fit.forecast(origins, steering)
