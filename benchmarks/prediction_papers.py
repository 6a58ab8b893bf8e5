"""Reproduce Tables 1 to 5 of Jiao and Ombao, "Shape-preserving prediction".

usage: python -m benchmarks.prediction_papers [DATA_DIR] [--runs N]

Table 5 needs DATA_DIR. A figure is a mean over runs ± its standard
error, and the paper's is in brackets. Tables 1 to 3 run the models ``sp`` and ``far`` in their
published form, with the numbers of states that the tables fix. The others use their parts.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import make_lsq_spline

from benchmarks import prediction_published as published
from benchmarks.paper_tables import arguments, heading, line, mean_and_error
from benchmarks.studies import warp_predictors
from benchmarks.studies.drifting_simulation import drifting_peaks, stalling_warps
from benchmarks.studies.markov_simulation import markov_peaks
from benchmarks.studies.transition_errors import transition_errors
from phasecast.models.arrays import Floats, Integers
from phasecast.models.elastic.distances import amplitude_distance
from phasecast.models.elastic.sampling import grid, resample
from phasecast.models.elastic.warps import to_sphere, warp_distance
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.scores import l2
from phasecast.models.forecast.shape_preserving import states
from phasecast.models.forecast.shape_preserving.far import Far
from phasecast.models.forecast.shape_preserving.separation import recombine, separate
from phasecast.models.forecast.shape_preserving.sp import ShapePreserving
from phasecast.models.forecast.training_data import prepare
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.history import History
from phasecast.models.trend.bases import l2_norm

POINTS = 101
# The paper does not give the grid of its amplitude distances. A finer one finds smaller ones.
SCORED = 51


def task_of(curves: Floats, first: int) -> ForecastTask:
    no_calendar = np.full(curves.shape, -1, np.int8), np.zeros(curves.shape, bool)
    past = prepare(History(0, curves, 1, *no_calendar, np.empty((0, *curves.shape))))
    return ForecastTask(past, first, horizon=1, seed=0)


def split(curves: Floats, first: int) -> tuple[Floats, Floats]:
    """Return amplitudes and warps, by a template of the curves before ``first``."""
    task = task_of(curves, first)
    timing = separate(task, {})
    return task.past.centre + task.past.scale * timing.amplitudes, timing.warps


def phase_labels(warps: Floats, first: int, count: int, seed: int) -> Integers:
    """Return the states that ``by_markov_chain`` finds with the same seed."""
    roots, rng = to_sphere(warps), np.random.default_rng(seed)
    return states.nearest(roots, states.seed_centres(roots[:first], count, rng, spherical=True))


def next_warps(warps: Floats, first: int, count: int, seed: int) -> Floats:
    rng = np.random.default_rng(seed)
    return warp_predictors.by_markov_chain(warps[:-1], first, n_states=count, rng=rng)


def forecasts(curves: Floats, counts: Sequence[int], seed: int) -> list[Floats]:
    """Forecast the last tenth with each number of phase states, and then without registration."""
    task = replace(task_of(curves[:-1], len(curves) * 9 // 10), seed=seed)
    form = SpOptions(amplitude_states=1, predictor="binary", published=True)
    models = [*(ShapePreserving(replace(form, phase_states=count)) for count in counts), Far(form)]
    return [task.past.centre + task.past.scale * m.predict(task, {}).curves[:, 0] for m in models]


def pre_shapes(curves: Floats) -> Floats:
    """Return the curves from a start at 0 and with unit norm, as section 2.5.1 compares them."""
    moved = curves - curves[:, :1]
    return moved / l2_norm(moved)[:, None]


def errors(forecast: Floats, curves: Floats, scored: int = SCORED) -> tuple[float, float]:
    """Return l2, and the amplitude distance on a grid of ``scored`` points."""
    actual = curves[-len(forecast) :]
    distances = amplitude_distance(*(pre_shapes(resample(c, scored)) for c in (forecast, actual)))
    return l2(forecast, actual).mean(), distances.mean()


def simulation_table(
    title: str, table: published.Table, simulate: Callable[..., Floats], runs: int
) -> None:
    names = [f"g = {count}" for count in table.counts]
    heading(title, table.symbol, "N", "error", *names, "no registration")
    for (setting, size), figures in table.figures.items():
        found = []
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            curves = simulate(size, POINTS, rng=rng, **{table.parameter: setting})
            ahead = forecasts(curves, table.counts, seed)
            found.append([(*errors(own, curves), errors(own, curves, POINTS)[1]) for own in ahead])
        names, stated = ["l2", "FR", f"FR, {POINTS} points"], [*figures, figures[1]]
        for name, ours, theirs in zip(names, np.transpose(found), stated, strict=True):
            line(setting, size, name, *map(mean_and_error, ours, theirs))


def warp_table(runs: int) -> None:
    heading("Table 4", "q", "Markov chain", "Jupp", "log-derivative", "mean warp")
    for stall, figures in published.TABLE_4.items():
        found = []
        for seed in range(runs):
            warps = stalling_warps(
                500, POINTS, beta=0.8, stall=stall, rng=np.random.default_rng(seed)
            )
            ahead = (
                next_warps(warps, 450, 10, seed),
                warp_predictors.by_jupp(warps[:-1], 450, n_knots=10),
                warp_predictors.by_log_derivative(warps[:-1], 450, n_components=10),
                warps[:450].mean(axis=0),
            )
            found.append([warp_distance(forecast, warps[450:]).mean() for forecast in ahead])
        line(stall, *map(mean_and_error, np.transpose(found), (*figures, None)))


def transition_table(runs: int) -> None:
    """Set the standard error of the chance of staying beside its spread from run to run."""
    columns = "p", "estimate", "standard error", "spread over runs", "95% intervals that hold p"
    heading("Theorem 2, τ = 0.4, N = 600", *columns)
    for stay in (0.5, 0.7, 0.9):
        estimates, stated = [], []
        for seed in range(runs):
            curves = markov_peaks(600, POINTS, tau=0.4, stay=stay, rng=np.random.default_rng(seed))
            labels = phase_labels(split(curves, 600)[1], 600, 4, seed)
            estimates += [*states.transition_matrix(labels[:-1], labels[1:], 4).diagonal()]
            stated += [*transition_errors(labels, 4).diagonal()]
        figures = np.mean(estimates), np.mean(stated), np.std(estimates, ddof=1)
        held = np.abs(np.array(estimates) - stay) <= 1.96 * np.array(stated)
        line(stay, *(f"{figure:.3f}" for figure in figures), f"{held.mean():.0%}")


def pollution_days(folder: Path, days_taken: str, n_splines: int) -> tuple[Floats, Integers]:
    """Return the "first" or "last" 357 well-read days as cubic splines, and their weekdays."""
    readings = pd.read_csv(folder / "panel/air_nmhc.csv", index_col=0, parse_dates=True)["value"]
    days = readings.groupby([readings.index.normalize(), readings.index.hour]).mean().unstack()
    days = days.asfreq("D")
    kept = np.flatnonzero(well_read(days.to_numpy()))
    kept = kept[:357] if days_taken == "first" else kept[-357:]
    knots = np.pad(grid(n_splines - 2), 3, mode="edge")
    splines = make_lsq_spline(grid(24), fill_gaps(days.to_numpy(), 7)[kept].T, knots)
    return splines(grid(POINTS)).T, days.index.day_of_week.to_numpy()[kept]


def pollution_errors(
    curves: Floats, weekdays: Integers, count: int | None, dimension: int
) -> tuple[float, float]:
    """Learn from 300 days and score the rest. Without a ``count`` of states, do not register."""
    rows, warps = split(curves, 300) if count else (curves, None)
    means = np.array([rows[:300][weekdays[:300] == day].mean(axis=0) for day in range(7)])[weekdays]
    ahead = means[300:] + warp_predictors.first_order_forecast((rows - means)[:-1], 300, dimension)
    if count:
        ahead = recombine(ahead, next_warps(warps, 300, count, seed=0), POINTS)
    return errors(ahead, curves)


def pollution_tables(folder: Path) -> None:
    days = pollution_days(folder, "first", 12)
    heading("Table 5", "g", *(f"{name}, d = {d}" for name in ("l2", "FR") for d in (3, 5, 7)))
    for count, (their_l2, their_fr) in published.TABLE_5.items():
        our_l2, our_fr = np.transpose([pollution_errors(*days, count, d) for d in (3, 5, 7)])
        line(
            count or "no registration",
            *map("{:.1f} ({:.1f})".format, our_l2, their_l2),
            *map("{:.3f} ({:.3f})".format, our_fr, their_fr),
        )
    columns = "days", "splines", "l2, g = 10, d = 3", "FR", "l2, no registration, d = 7", "FR"
    heading("Table 5, prepared otherwise", *columns)
    for choice in (("first", 7), ("first", 20), ("last", 12)):
        days = pollution_days(folder, *choice)
        best = pollution_errors(*days, 10, 3), pollution_errors(*days, None, 7)
        line(*choice, *(f"{error:.1f} | {distance:.3f}" for error, distance in best))


def main(folder: Path | None, runs: int) -> None:
    for number, tau, table in ((1, 0.4, published.TABLE_1), (2, 0.2, published.TABLE_2)):
        simulate = partial(markov_peaks, tau=tau)
        simulation_table(f"Table {number}, τ = {tau}", table, simulate, runs)
    simulation_table("Table 3", published.TABLE_3, drifting_peaks, runs)
    warp_table(runs)
    transition_table(runs)
    if folder:
        pollution_tables(folder)


if __name__ == "__main__":
    main(*arguments(__doc__))
