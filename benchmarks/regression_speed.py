"""Time a whole fit of 100 simulated pairs beside fdasrsf's registration of their responses alone.

usage: python -m benchmarks.regression_speed        (needs the benchmark extra)
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from fdasrsf import fdawarp

from benchmarks.studies.regression_simulation import simulate_pairs
from phasecast.models.arrays import Floats
from phasecast.models.regression.model import warped_regression


def peer_register(curves: Floats) -> None:
    fdawarp(curves.T.copy(), np.linspace(0, 1, curves.shape[1])).srsf_align(
        parallel=False, verbose=False
    )


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


if __name__ == "__main__":
    # Compilation is not timed.
    warm_up = simulate_pairs(10, np.random.default_rng(0))
    warped_regression(warm_up.x, warm_up.y)
    for peaks, warp in ((1, "hermite"), (1, "shift"), (2, "hermite"), (2, "shift")):
        pairs = simulate_pairs(100, np.random.default_rng(0), peaks=peaks, warp=warp)
        ours = cpu_seconds(partial(warped_regression, pairs.x, pairs.y))
        theirs = cpu_seconds(partial(peer_register, pairs.y))
        print(f"{peaks} peaks, {warp}: phasecast {ours:.2f} s, fdasrsf {theirs:.2f} s", flush=True)
