"""Score the models on the first simulation of Jiao and Ombao, and time the daily step.

usage: python -m benchmarks.forecast_simulated [N_SEEDS]

Each run has 300 simulated curves. The last 30 are forecast one by one through ``advance``, as
days with a weekly season, like the daemon's.
"""

import sys
import time
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.forecast_accuracy import point_errors
from benchmarks.studies.markov_simulation import markov_peaks
from phasecast.models.arrays import Floats, State
from phasecast.models.forecast.ensemble.blend import Blend
from phasecast.models.forecast.pipeline import advance
from phasecast.models.forecast.result import ForecastOptions
from phasecast.models.history import History

# The warps' share of noise, the chance that the phase state stays, and the models to compare.
SETTINGS = [(0.4, 0.9, ["far", "sp"]), (0.2, 0.5, ["far", "auto"])]


def step(curves: Floats, state: State, options: ForecastOptions) -> tuple[State, Floats]:
    """Return the new state and the forecast of the curve after ``curves``."""
    shape = len(curves) + options.horizon, curves.shape[1]
    weekday = np.broadcast_to(np.arange(shape[0])[:, None] % 7, shape).astype(np.int8)
    history = History(0, curves, 7, weekday, np.zeros(shape, bool), np.empty((0, *shape)))
    state, outlook = advance(history, state, options, seed=len(curves))
    return state, outlook.forecast[0]


def mean_errors(model: str, tau: float, stay: float, n_points: int, n_seeds: int) -> Floats:
    """Return the errors in l2, shape and peak."""
    errors = []
    for seed in range(1000, 1000 + n_seeds):
        curves = markov_peaks(300, n_points, tau=tau, stay=stay, rng=np.random.default_rng(seed))
        state = {}
        for row in range(270, 300):
            state, forecast = step(curves[:row], state, ForecastOptions(model))
            errors.append(point_errors(forecast, curves[row]))
    return np.mean(errors, axis=0)


def print_accuracy(n_seeds: int) -> None:
    print("| tau | p | Points | Model | l2 | l2 / far | shape / far | peak / far |")
    for tau, stay, models in SETTINGS:
        for n_points in (24, 48, 101):
            found = {model: mean_errors(model, tau, stay, n_points, n_seeds) for model in models}
            for model in models[1:]:
                figures = [found[model][0], *found[model] / found["far"]]
                cells = [tau, stay, n_points, model, *(f"{figure:.3f}" for figure in figures)]
                print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_ablation(n_seeds: int) -> None:
    print("\n| At tau 0.2, p 0.5, 48 points | l2 / far | shape / far | peak / far |")
    far = mean_errors("far", 0.2, 0.5, 48, n_seeds)
    variants = {
        "blended by the clock": Blend(aligned=False),
        "without registration": Blend(experts=("clock", "analog", "baseline"), aligned=False),
    }
    for label, variant in variants.items():
        with patch("phasecast.models.forecast.pipeline.make_model", lambda *_, own=variant: own):
            ratios = mean_errors("auto", 0.2, 0.5, 48, n_seeds) / far
        print(f"| {label} |", " | ".join(f"{ratio:.3f}" for ratio in ratios), "|", flush=True)


def print_cost() -> None:
    print("\n| Model | Points | First fit, ms | Daily step, ms | State, kB |")
    for model, n_points in [("auto", 24), ("auto", 96), ("sp", 24), ("far", 24)]:
        curves = markov_peaks(421, n_points, tau=0.4, stay=0.9, rng=np.random.default_rng(0))
        options, state, seconds = ForecastOptions(model, horizon=7), {}, []
        step(curves[:20], {}, options)  # Loads the compiled code.
        # Eight weeks after the first fit, which hold one scheduled review or more.
        for row in range(365, 422):
            started = time.process_time()
            state, _ = step(curves[:row], state, options)
            seconds.append(time.process_time() - started)
        size = sum(array.nbytes for array in state.values())
        figures = [1e3 * seconds[0], 1e3 * np.mean(seconds[1:]), size / 1e3]
        print(f"| {model} | {n_points} |", " | ".join(f"{x:.0f}" for x in figures), "|", flush=True)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 12
    with threadpool_limits(1):
        print_accuracy(seeds)
        print_ablation(seeds)
        print_cost()
