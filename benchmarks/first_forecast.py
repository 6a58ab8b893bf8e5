"""Time the first runs after an install, which has no compiled kernels, beside a release's.

usage: python benchmarks/first_forecast.py RELEASE_DIR [--rounds N] [--one-core] [--first-only]

RELEASE_DIR is a checkout of the release. Each round times whole `run --once` processes on a
simulated year of hourly readings: the first forecast, and then two new days.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from phasecast.models.simulation import simulate_days

RUNS = ("First forecast", "Second day", "Third day")
DAYS = 365


def first_runs(checkout: Path, readings: pd.Series, count: int) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-m", "phasecast", "run", "load.csv", "--once"]
        for day in range(DAYS, DAYS + count):
            readings[: 24 * day].to_csv(Path(folder, "load.csv"))
            began = time.perf_counter()
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--one-core", action="store_true")
    parser.add_argument("--first-only", action="store_true")
    arguments = parser.parse_args()
    if arguments.one_core:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    checkouts = Path(__file__).resolve().parents[1], arguments.release.resolve()
    for checkout in checkouts:  # As pip does.
        compileall.compile_dir(checkout / "phasecast", quiet=1)
    stamps = pd.date_range("2024-01-01", periods=24 * (DAYS + len(RUNS)), freq="h", name="time")
    days = simulate_days(stamps.day_of_week[::24].to_numpy(), 24, np.random.default_rng(0))
    readings = pd.Series(days.ravel().round(2), stamps, name="value")
    count = 1 if arguments.first_only else len(RUNS)
    rounds = [
        [first_runs(own, readings, count) for own in checkouts] for _ in range(arguments.rounds)
    ]
    ours, theirs = np.transpose(rounds, (1, 0, 2))
    print("| Run | Seconds | The release's | Ratio |\n|---|--:|--:|--:|")
    for label, *row in zip(
        RUNS[:count], *np.median([ours, theirs, ours / theirs], axis=1), strict=True
    ):
        print("| {} | {:.1f} | {:.1f} | {:.2f} |".format(label, *row))


if __name__ == "__main__":
    main()
