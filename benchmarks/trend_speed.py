"""Time Trend-L2 on one core, beside one fdasrsf registration of the same simulated curves.

usage: python -m benchmarks.trend_speed        (needs the benchmark extra)
"""

import contextlib
import io
import time
from collections.abc import Callable

import numpy as np
from fdasrsf import fdawarp

import phasecast
from benchmarks.trend_simulated import simulate, simulated_days
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.windows import WindowOptions, advance_window

ROUNDS = 5


def milliseconds(work: Callable[[], object]) -> float:
    """Return the median CPU time of ``work``, after a first call that may compile."""
    work()
    spent = []
    for _ in range(ROUNDS):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return 1e3 * float(np.median(spent))


def main() -> None:
    times = grid(60)
    curves = simulate(np.random.default_rng(0), 0.15 * np.cos(np.pi * times))
    options = WindowOptions(periods=28)
    state, _ = advance_window(simulated_days(90), {}, options, 0)
    history = simulated_days(91)

    def peer() -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            fdawarp(curves.T.copy(), times).srsf_align(parallel=False)

    tasks = {
        "fdasrsf, one registration": peer,
        "trend_test, 200 replicates": lambda: phasecast.trend_test(curves, threads=1),
        "the same of the seasonal shape": lambda: phasecast.trend_test(
            curves, component="seasonal", threads=1
        ),
        "decompose, basis given": lambda: phasecast.decompose(curves, "cosine", 3, threads=1),
        "decompose, basis selected": lambda: phasecast.decompose(curves, threads=1),
        "a window of 28 hourly days, first": lambda: advance_window(history, {}, options, 0),
        "the same, a day later": lambda: advance_window(history, state, options, 0),
    }
    for name, work in tasks.items():
        print(f"| {name} | {milliseconds(work):.1f} ms |")


if __name__ == "__main__":
    main()
