"""The shape-preserving forecaster as published: Algorithms 1 and 2 of Jiao and Ombao."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask, State, nest, part
from phasecast.models.elastic.distances import squared_shape_distance
from phasecast.models.elastic.warps import from_sphere, to_sphere
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.scores import l2
from phasecast.models.forecast.shape_preserving import states
from phasecast.models.forecast.shape_preserving.autoregression import (
    Autoregression,
    find_components,
    fit_autoregression,
)
from phasecast.models.forecast.shape_preserving.phase_details import phase_details, published_phases
from phasecast.models.forecast.shape_preserving.separation import (
    Timing,
    recombine,
    separate,
    unit_srvfs,
)

_MAX_PHASE_STATES = 8
_MAX_AMPLITUDE_STATES = 3
_CURVES_PER_STATE = 10
_SPLITS = 4
_TRAINING_SHARE = 0.8


class ShapePreserving:
    """A Markov chain forecasts the warp, and an autoregression that it steers the amplitude."""

    full_refit_every = 28

    def periods_needed(self, season: int) -> int:
        """See ``Model``."""
        return 14

    def predict(self, task: ForecastTask, memory: State) -> Prediction:
        """See ``Model``."""
        past = task.past
        timing = separate(task, part("timing", memory))
        known = past.usable & (np.arange(len(past)) < task.first)
        sample = _Sample(task, timing, known)
        rng = np.random.default_rng(task.seed)
        if memory and not task.full_refit:
            n_phases, n_levels = len(memory["phases"]), len(memory["levels"])
            weighted = bool(memory["weighted"][0])
        else:
            n_phases, n_levels, weighted = _cross_validate(task, timing, known, rng)
        phases = sample.cluster("phase", n_phases, rng, memory.get("phases"))
        levels = sample.cluster("amplitude", n_levels, rng, memory.get("levels"))
        chances = sample.phase_chances(phases, levels, task.origins, task.horizon)
        fit = sample.autoregression(phases)
        amplitudes = sample.amplitudes(fit, phases, task.origins, chances, weighted=weighted)
        prototypes = from_sphere(phases.centres)
        return Prediction(
            recombine(amplitudes, chances @ prototypes, past.curves.shape[1]),
            {
                **nest("timing", timing.memory),
                "phases": phases.centres,
                "levels": levels.centres,
                "weighted": np.array([weighted]),
            },
            {
                "phase_states": n_phases,
                "amplitude_states": n_levels,
                "order": fit.order,
                "dimension": fit.dimension,
                "predictor": "weighted" if weighted else "binary",
                **phase_details(prototypes, phases.labels, chances[-1, 0]),
            },
            phases=published_phases(past, timing.warps, phases.labels, prototypes, chances[-1]),
        )


@dataclass(frozen=True)
class _States:
    centres: Floats
    labels: Integers


class _Sample:
    """Registered curves, of which only the ``known`` are learnt from."""

    def __init__(self, task: ForecastTask, timing: Timing, known: Mask) -> None:
        past = task.past
        self._known = known
        self._places = (past.start + np.arange(len(past) + task.horizon)) % past.season
        places = self._places[: len(past)]
        self._components = find_components(timing.amplitudes[known], places[known], past.season)
        self._scores = self._components.scores(timing.amplitudes, places)
        self._roots = to_sphere(timing.warps)
        self._heights = timing.amplitudes

    def autoregression(self, phases: _States) -> Autoregression:
        return fit_autoregression(self._scores, phases.labels, len(phases.centres), self._known)

    def phase_chances(
        self, phases: _States, levels: _States, origins: Integers, horizon: int
    ) -> Floats:
        """Return ω Pʰ J, shape (n_origins, horizon, n_phase_states), by the joint chain."""
        shape = len(phases.centres), len(levels.centres)
        joint = phases.labels * shape[1] + levels.labels
        pairs = self._known[:-1] & self._known[1:]
        matrix = states.transition_matrix(joint[:-1][pairs], joint[1:][pairs], shape[0] * shape[1])
        steps = [matrix[joint[origins - 1]]]
        for _ in range(horizon - 1):
            steps.append(steps[-1] @ matrix)
        return np.asarray(np.stack(steps, axis=1).reshape(-1, horizon, *shape).sum(axis=3))

    def amplitudes(
        self,
        fit: Autoregression,
        phases: _States,
        origins: Integers,
        chances: Floats,
        *,
        weighted: bool,
    ) -> Floats:
        """Forecast by the last warp's own state, or by all states in proportion to nearness."""
        if weighted:
            distances = states.squared_distances(self._roots[origins - 1], phases.centres)
            nearness = 1 / (distances + 1e-12)
            latest = nearness / nearness.sum(axis=1, keepdims=True)
        else:
            latest = np.eye(len(phases.centres))[phases.labels[origins - 1]]
        steering = np.concatenate([latest[:, None], chances[:, :-1]], axis=1)
        targets = origins[:, None] + np.arange(chances.shape[1])
        scores = fit.forecast(self._scores, origins, steering)
        return self._components.curves(scores, self._places[targets])

    def cluster(
        self, kind: str, count: int, rng: np.random.Generator, start: Floats | None = None
    ) -> _States:
        points, spherical = (self._roots, True) if kind == "phase" else (self._heights, False)
        if start is not None and len(start) == count:
            centres = states.refine_centres(points[self._known], start, spherical=spherical)
        else:
            centres = states.seed_centres(points[self._known], count, rng, spherical=spherical)
        return _States(centres, states.nearest(points, centres))


def _cross_validate(
    task: ForecastTask, timing: Timing, known: Mask, rng: np.random.Generator
) -> tuple[int, int, bool]:
    """Choose the numbers of phase and amplitude states, and the predictor (section 2.4.2).

    Each split learns from a random run of consecutive curves and forecasts the others. The
    choice has the least sum of l2 error and amplitude distance, each relative to its best.
    """
    rows = np.flatnonzero(known)
    length = int(_TRAINING_SHARE * len(rows))
    most = max(1, length // _CURVES_PER_STATE)
    errors: dict[tuple[int, int, bool], Floats] = defaultdict(lambda: np.zeros(2))
    for offset in rng.integers(len(rows) - length + 1, size=_SPLITS):
        training = np.zeros_like(known)
        training[rows[offset : offset + length]] = True
        tests = rows[~training[rows] & (rows > 0)]
        actual = task.past.curves[tests]
        actual_srvfs = unit_srvfs(actual)
        sample = _Sample(task, timing, training)
        all_levels = [sample.cluster("amplitude", n + 1, rng) for n in range(_MAX_AMPLITUDE_STATES)]
        for n_phases in range(1, min(_MAX_PHASE_STATES, most) + 1):
            phases = sample.cluster("phase", n_phases, rng)
            fit = sample.autoregression(phases)
            chances = [
                sample.phase_chances(phases, levels, tests, 1)
                for levels in all_levels[: most // n_phases]
            ]
            for weighted in (False, True):
                amplitudes = sample.amplitudes(fit, phases, tests, chances[0], weighted=weighted)
                # No warp changes this distance, so the chain has no part in it.
                squares = squared_shape_distance(unit_srvfs(amplitudes[:, 0]), actual_srvfs)
                distance = np.sqrt(squares).mean()
                for n_levels, chance in enumerate(chances, start=1):
                    warps = chance @ from_sphere(phases.centres)
                    error = l2(recombine(amplitudes, warps, actual.shape[1])[:, 0], actual).mean()
                    errors[n_phases, n_levels, weighted] += (error, distance)
    best = np.min(list(errors.values()), axis=0) + 1e-9
    return min(errors, key=lambda choice: round(float((errors[choice] / best).sum()), 6))
