"""Time ``phasecast.align`` and ``register`` beside fdasrsf's defaults, and on two cores.

usage: python -m benchmarks.align [TABLE ...] [--points N ...] [--data DATA_DIR]

It needs the benchmark extra, and about 5 minutes of CPU. The curves are simulated, but for the
tables of real days, which need a DATA_DIR as in forecast_data.py. Times on one core are CPU time.
Those on two are wall time, so they need an idle machine.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from fdasrsf import utility_functions as peer
from threadpoolctl import threadpool_limits

import phasecast
from benchmarks import align_peak, registration_peer
from benchmarks.forecast_data import cases
from benchmarks.paper_tables import heading, line
from phasecast.models.arrays import Floats
from phasecast.models.elastic.alignment import search
from phasecast.models.elastic.criteria import alignment_criteria
from phasecast.models.elastic.kernel import BAND, FULL, SCOUT
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.srvf import norm, smooth_srvf, warp_srvf

# The standard deviations of the noise, and of the warps' log speeds.
KINDS = {"smooth": (0.0, 0.25), "noisy": (0.02, 0.25), "strongly warped": (0.0, 0.7)}
REPEATS = 15


def simulate(kind: str, count: int, n_points: int) -> Floats:
    """Two peaks of random height, under random smooth warps."""
    (noise, bend), rng = KINDS[kind], np.random.default_rng(0)
    waves = np.cos(np.pi * np.outer([1, 2, 3], grid(n_points)))
    speeds = np.exp(rng.normal(0, bend, (count, 3)) @ waves)
    warps = speeds.cumsum(axis=1) - speeds[:, :1]
    warps /= warps[:, -1:]
    first, second = rng.normal(1, 0.2, (2, count, 1))
    curves = first * np.exp(-((warps - 0.3) ** 2) / 0.01)
    curves += second * np.exp(-((warps - 0.7) ** 2) / 0.015)
    return curves + rng.normal(0, noise, curves.shape)


def peer_align(reference: Floats, curves: Floats) -> Floats:
    times = grid(len(reference))
    target = peer.f_to_srsf(reference, times)
    return np.array([peer.optimum_reparam(target, times, peer.f_to_srsf(c, times)) for c in curves])


def distances(reference: Floats, curves: Floats, warps: Floats) -> Floats:
    """The SRVF distances left after warping, by the peer's own formulas."""
    times = grid(len(reference))
    srvfs = [peer.f_to_srsf(curve, times) for curve in curves]
    warped = [peer.warp_q_gamma(times, q, warp) for q, warp in zip(srvfs, warps, strict=True)]
    squares = (np.array(warped) - peer.f_to_srsf(reference, times)) ** 2
    return np.sqrt(np.trapezoid(squares, times))


def spread(aligned: Floats) -> float:
    """The root mean square distance of the curves' SRVFs from their mean, by the peer's formula."""
    srvfs = peer.f_to_srsf(aligned.T.copy(), grid(aligned.shape[1]))
    return float(np.sqrt(srvfs.var(axis=1).mean()))


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


def race(
    ours: Callable[..., Floats], theirs: Callable[[], Floats]
) -> tuple[list[str], Floats, Floats]:
    """Return the cells for milliseconds and their ratio, then our result and theirs.

    Theirs is slow enough to run once. Ours is the median of runs just before and after it.
    """
    result, found = ours(), []
    before = [seconds(ours) for _ in range(REPEATS)]
    slow = seconds(lambda: found.append(theirs()))
    fast = np.median(before + [seconds(ours) for _ in range(REPEATS)])
    exact = np.median([seconds(partial(ours, exact=True)) for _ in range(3)])
    cells = [f"{fast * 1e3:.2f}", f"{exact * 1e3:.2f}", f"{slow * 1e3:,.0f}", f"{slow / fast:,.0f}"]
    return cells, result, found[0]


RACE = "curves", "ms", "with `exact`", "fdasrsf", "times as fast"


def align_cells(reference: Floats, curves: Floats) -> list[object]:
    ours = partial(phasecast.align, reference, curves, threads=1)
    cells, *warps = race(ours, partial(peer_align, reference, curves))
    near, far = (distances(reference, curves, found).mean() for found in warps)
    return [len(curves), *cells, f"{near / far:.3f}"]


def align_table(sizes: list[int]) -> None:
    heading("`align` on one core", "points", "kind", *RACE, "distance over fdasrsf's")
    for size in sizes:
        for kind in KINDS:
            curves = simulate(kind, 1 + 3000 // size, size)
            line(size, kind, *align_cells(curves[0], curves[1:]))


def few_table(sizes: list[int]) -> None:
    heading("`align` of few smooth curves", "points", *RACE, "distance over fdasrsf's")
    for size in sizes:
        curves = simulate("smooth", 6, size)
        for count in (1, 5):
            line(size, *align_cells(curves[0], curves[1 : 1 + count]))


QUALITY = "spread over fdasrsf's", "sls over fdasrsf's"


def register_cells(curves: Floats) -> list[object]:
    cells, ours, theirs = race(
        partial(registration_peer.ours, curves), partial(registration_peer.theirs, curves)
    )
    sls = alignment_criteria(curves, ours).sls / alignment_criteria(curves, theirs).sls
    return [len(curves), *cells, f"{spread(ours) / spread(theirs):.2f}", f"{sls:.2f}"]


def register_table(sizes: list[int]) -> None:
    heading("`register` on one core", "points", "kind", *RACE, *QUALITY)
    for size in sizes:
        for kind in ("smooth", "noisy"):
            # fdasrsf would take a larger set to several processes.
            curves = simulate(kind, min(max(1500 // size, 5), 100), size)
            line(size, kind, *register_cells(curves))


def side_by_side(work: Callable[[], object]) -> None:
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work)
        work()
        other.result()


def cores_table(sizes: list[int]) -> None:
    title = (
        "One core and two, on noisy curves; medians of 15 paired runs. The machine's limit is "
        "the gain when two threads each align all the curves"
    )
    columns = "`align` ms", "on two", "gain", "`register` ms", "on two", "gain", "machine's limit"
    heading(title, "points", "curves", *columns)
    for size in sizes:
        curves = simulate("noisy", 100_000 // size, size)
        works = partial(phasecast.align, curves[0]), phasecast.register
        runs = [partial(work, curves, threads=threads) for work in works for threads in (1, 2)]
        runs.append(partial(side_by_side, runs[0]))
        rounds = np.array([[seconds(run, time.perf_counter) for run in runs] for _ in range(15)]).T
        cells = [
            cell
            for one, two in rounds[:4].reshape(2, 2, -1)
            for cell in (
                *(f"{np.median(own) * 1e3:.1f}" for own in (one, two)),
                f"{np.median(one / two):.2f}",
            )
        ]
        line(size, len(curves), *cells, f"{np.median(2 * rounds[0] / rounds[4]):.2f}")


def real_days(folder: Path) -> Iterator[tuple[str, Floats]]:
    for case in cases(folder / "panel"):
        table = case.values.to_frame("value").assign(day=case.periods, at=case.values.index.time)
        days = table.pivot(index="day", columns="at", values="value").dropna().to_numpy()
        yield case.name, days[np.ptp(days, axis=1) > 0]


def excess(references: Floats, curves: Floats) -> Floats:
    """Return each distance that the default search leaves, over that which the exact one does."""
    first, second = (q / norm(q)[:, None] for q in map(smooth_srvf, (references, curves)))
    paths, left = np.empty((len(second), second.shape[1] + 1)), []
    for sweeps in (SCOUT | BAND, FULL):
        search(first, second, 0.0, sweeps, paths)
        left.append(np.sqrt(2 - 2 * np.mean(first * warp_srvf(second, paths), axis=1)))
    return left[0] / left[1]


def real_table(folder: Path) -> None:
    heading(
        "Real days. Each is aligned to the one before for the distance over the exact search's, "
        "and the last 30 to the one before them for the race",
        *("series", "points", "days", "over exact: mean", "99th percentile", "worst"),
        *("times as fast as fdasrsf", "distance over fdasrsf's"),
    )
    for name, days in real_days(folder):
        ratios = excess(days[:-1], days[1:])
        figures = (f"{x:.3f}" for x in (ratios.mean(), np.quantile(ratios, 0.99), ratios.max()))
        line(name, days.shape[1], len(days), *figures, *align_cells(days[-31], days[-30:])[-2:])


def real_register_table(folder: Path) -> None:
    heading("`register` of 30 real days", "series", "points", "days ago", *RACE, *QUALITY)
    for name, days in real_days(folder):
        for ago in (0, 100):
            line(name, days.shape[1], ago, *register_cells(days[: len(days) - ago][-30:]))


def main() -> None:
    tables = {
        "align": align_table,
        "few": few_table,
        "register": register_table,
        "cores": cores_table,
        "peak": align_peak.table,
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; all if none")
    parser.add_argument("--points", type=int, nargs="+", default=[25, 49, 101, 289], metavar="N")
    parser.add_argument("--data", type=Path, metavar="DATA_DIR", help="adds tables of real days")
    given = parser.parse_args()
    if unknown := set(given.tables) - set(tables):
        parser.error(f"there is no table {', '.join(unknown)}")
    if not all(5 <= size <= 3000 for size in given.points):
        parser.error("--points takes sizes from 5 to 3000")
    if given.data and not (given.data / "panel").is_dir():
        parser.error(f"{given.data} has no folder panel; see forecast_data.py")
    with threadpool_limits(1):
        for name in given.tables or tables:
            tables[name](given.points)
        if given.data:
            real_table(given.data)
            real_register_table(given.data)


if __name__ == "__main__":
    main()
