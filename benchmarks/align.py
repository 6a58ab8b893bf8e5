"""Time ``phasecast.align`` beside fdasrsf's defaults on one core, on simulated curves.

usage: python benchmarks/align.py [N_POINTS ...]        (needs the benchmark extra)
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from fdasrsf import utility_functions as peer

import phasecast
from phasecast.models.arrays import Floats

CURVES = 60
ROUNDS = 5


def simulate(grid: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """Two peaks of random height, under random smooth warps."""
    speeds = np.exp(rng.normal(0, 0.25, (CURVES, 3)) @ np.cos(np.pi * np.outer([1, 2, 3], grid)))
    warps = speeds.cumsum(axis=1) - speeds[:, :1]
    warps /= warps[:, -1:]
    first, second = rng.normal(1, 0.2, (2, CURVES, 1))
    curves = first * np.exp(-((warps - 0.3) ** 2) / 0.01)
    curves += second * np.exp(-((warps - 0.7) ** 2) / 0.015)
    return curves + rng.normal(0, noise, curves.shape)


def peer_align(reference: Floats, curves: Floats, grid: Floats) -> Floats:
    target = peer.f_to_srsf(reference, grid)
    return np.array([peer.optimum_reparam(target, grid, peer.f_to_srsf(c, grid)) for c in curves])


def distance(reference: Floats, curves: Floats, warps: Floats, grid: Floats) -> float:
    """The mean SRVF distance left after warping, by the peer's own formulas."""
    srvfs = [peer.f_to_srsf(curve, grid) for curve in curves]
    warped = [peer.warp_q_gamma(grid, q, warp) for q, warp in zip(srvfs, warps, strict=True)]
    squares = (np.array(warped) - peer.f_to_srsf(reference, grid)) ** 2
    return float(np.sqrt(np.trapezoid(squares, grid)).mean())


def timed(work: Callable[[], Floats]) -> tuple[float, Floats]:
    start = time.process_time()
    warps = work()
    return time.process_time() - start, warps


def main(sizes: list[int]) -> None:
    print("points  noise  ours µs  fdasrsf µs  times faster  distance ratio")
    for size in sizes:
        for noise in (0.0, 0.02):
            grid = np.linspace(0, 1, size)
            reference, *rest = simulate(grid, noise, np.random.default_rng(0))
            curves = np.array(rest)
            ours = partial(phasecast.align, reference, curves, threads=1)
            theirs = partial(peer_align, reference, curves, grid)
            ours()
            rounds = [(timed(ours), timed(theirs)) for _ in range(ROUNDS)]
            seconds = np.array([[a[0], b[0]] for a, b in rounds])
            near, far = (distance(reference, curves, run[1], grid) for run in rounds[0])
            each = np.median(seconds, axis=0) / len(curves) * 1e6
            ratio = np.median(seconds[:, 1] / seconds[:, 0])
            times = f"{each[0]:8.0f} {each[1]:11.0f} {ratio:13.0f}"
            print(f"{size:6} {noise:6} {times} {near / far:15.3f}")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [101])
