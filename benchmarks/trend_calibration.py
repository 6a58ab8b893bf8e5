"""Measure how often Trend-L2's tests reject and its bands hold, on simulated curves.

usage: python -m benchmarks.trend_calibration [--runs N] [PART ...]

The parts are trend, seasonal, windows and sets; by default all. Tests are at the 5% level and
bands at 95%, with the cosine basis of size 3 and 200 replicates (39 for the seasonal shape).
"""

import argparse
from typing import Any

import numpy as np

import phasecast
from benchmarks.trend_simulated import (
    SHAPES,
    autoregression,
    compose_curves,
    exponential_warps,
    simulate,
)
from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.bands import Band, bands_of
from phasecast.models.trend.bases import make_basis
from phasecast.models.trend.bootstrap import REPLICATES, bootstrap, prepare
from phasecast.models.trend.hypotheses import NULLS, published_verdict, trend_verdict

LEVEL = 0.05
# Each changes these defaults: five waves, exponential warps, noise 0.2, 20 curves, 60 points.
SERIES: list[dict[str, Any]] = [
    {},
    {"warps": "centred", "spread": 1.5},
    {"shape": "two waves", "spread": 1.0},
    {"shape": "three sines", "warps": "wavy", "spread": 1.0},
    {"shape": "two peaks", "warps": "wavy", "noise": 0.05},
    {"shape": "one peak", "warps": "wavy", "noise": 0.5},
    {"shape": "two peaks", "n_curves": 8, "n_points": 24},
    {"shape": "none"},
]


def show(label: object, outcomes: list[list[bool]]) -> None:
    """Print a table row of percentages."""
    print(
        f"| {label} |", " | ".join(f"{x:.1f}" for x in 100 * np.mean(outcomes, 0)), "|", flush=True
    )


def holds(band: Band, truth: Floats) -> bool:
    return bool(((band.low <= truth) & (truth <= band.high)).all())


def trend_part(runs: int) -> None:
    print("| series | zero | constant | linear | published zero | power | h band | g band |")
    for number, series in enumerate(SERIES):
        times = grid(series.get("n_points", 60))
        line = make_basis("cosine", 3, len(times)).project(times)
        seasonal = SHAPES[series.get("shape", "five waves")](times)
        outcomes = []
        for run in range(runs):
            random = np.random.default_rng([number, run])
            none, linear, small = (
                bootstrap(*prepare(curves, "cosine", 3, 1), 1, REPLICATES, random, 1)
                for trend in (0.0, 1 + times, 0.15 * np.cos(np.pi * times))
                for curves in [simulate(random, trend, **series)]
            )
            # Adding a constant to the curves only adds it to the trend, so zero stands for any.
            verdicts = [
                *map(trend_verdict, (none, none, linear), NULLS),
                published_verdict(none, "zero", "trend"),
                trend_verdict(small, "zero"),
            ]
            held = [
                holds(bands_of(linear, 1 - LEVEL).trend, 1 + line),
                holds(bands_of(small, 1 - LEVEL).seasonal, seasonal),
            ]
            outcomes.append([verdict.p_value <= LEVEL for verdict in verdicts] + held)
        show(series, outcomes)


def seasonal_part(runs: int) -> None:
    # Only a basis of size 1 leaves room for a seasonal shape that is a line, and none for a
    # constant other than zero.
    print("| seasonal shape, null, size | rejected |")
    times = grid(60)
    cases = {
        "none, zero or constant, 3": (np.zeros_like, "constant", 3),
        "a line, linear, 1": (lambda t: 2 * t - 1, "linear", 1),
        "0.1 cos(10πt), zero, 3": (lambda t: 0.1 * np.cos(10 * np.pi * t), "zero", 3),
    }
    for number, (label, (shape, null, size)) in enumerate(cases.items()):
        outcomes = []
        for run in range(runs):
            random = np.random.default_rng([number, run])
            warps = exponential_warps(random.normal(0, 0.5, 20), len(times))
            curves = compose_curves(1.0, shape, warps) + random.normal(0, 0.2, warps.shape)
            verdict = phasecast.trend_test(
                curves, null, size=size, component="seasonal", replicates=39, seed=run, threads=1
            )
            outcomes.append([verdict.p_value <= LEVEL])
        show(label, outcomes)


def windows_part(runs: int) -> None:
    print("| days a window, correlation, what is correlated | blocks | no blocks | power |")
    cases = [
        (28, 0.5, "level"),
        (28, 0.5, "noise and timing"),
        (14, 0.5, "level"),
        (28, 0.0, "level"),
    ]
    for number, (days, correlation, what) in enumerate(cases):
        outcomes = []
        for run in range(runs):
            random = np.random.default_rng([number, run])
            memory = 0.0 if what == "level" else correlation
            warps = exponential_warps(0.5 * autoregression(random, memory, 2 * days), 48)
            curves = compose_curves(1.0, SHAPES["two peaks"], warps)
            curves += 0.2 * autoregression(random, memory, *curves.shape)
            if what == "level":
                curves += 0.1 * autoregression(random, correlation, 2 * days, 1)
            verdicts = [
                phasecast.same_trend_test(
                    curves[:days], curves[days:] + rise, block=block, seed=run, threads=1
                )
                for block, rise in [(None, 0.0), (1, 0.0), (None, 0.2)]
            ]
            outcomes.append([verdict.p_value <= LEVEL for verdict in verdicts])
        show(f"{days}, {correlation}, {what}", outcomes)


def sets_part(runs: int) -> None:
    print("| sets | false discovery rate | power |")
    small: dict[str, Any] = {"n_curves": 12, "n_points": 20, "noise": 1.0}
    rates = []
    for run in range(max(runs // 10, 1)):
        random = np.random.default_rng(run)
        sets = [simulate(random, shape="none", **small) for _ in range(40)]
        sets += [simulate(random, 0.4, shape="none", **small) for _ in range(5)]
        sets += [simulate(random, shape="two waves", **small) for _ in range(5)]
        found = phasecast.significant_sets(sets, seed=run, threads=1).significant
        rates.append([found[:40].sum() / max(found.sum(), 1), found[40:].mean()])
    show("40 of noise, 5 with a trend, 5 with a shape", rates)


PARTS = {"trend": trend_part, "seasonal": seasonal_part, "windows": windows_part, "sets": sets_part}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS))
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    for name in arguments.parts:
        PARTS[name](arguments.runs)
