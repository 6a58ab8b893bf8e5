"""How near the alignment kernel comes to the core's peak: the table ``peak`` of align.py."""

import re
import time
import timeit
from collections import Counter
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.core import cgutils

from benchmarks.paper_tables import heading, line
from phasecast.models.elastic import kernel
from phasecast.models.elastic.srvf import smooth_srvf

TURNS = 100_000
SWEEPS = {
    "scout": (kernel.SCOUT, kernel.SCOUT_MOVES),
    "band": (kernel.BAND, kernel.MOVES),
    "`exact`": (kernel.FULL, kernel.MOVES),
    "the models'": (kernel.SHORT, kernel.SHORT_MOVES),
}


def least_seconds(work: Any) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=9))


def write_spin(chains: int, code: Any, data: Any, turns: Any) -> None:
    """Write independent chains of three multiply-adds and a maximum, which stay in registers."""
    factor = code.spread(data, 0)
    totals = [cgutils.alloca_once_value(code.builder, code.load(data, k)) for k in range(chains)]
    with cgutils.for_range(code.builder, turns):
        values = [code.builder.load(total) for total in totals]
        for _ in range(3):
            values = [code.multiply_add(value, factor, factor) for value in values]
        for value, total in zip(values, totals, strict=True):
            code.builder.store(code.larger(value, factor), total)
    for k, total in enumerate(totals):
        code.store(code.builder.load(total), data, k * code.lanes)


def peak_meter(chains: int) -> Any:
    """Return a function that measures float32 operations a second, lane by lane."""
    step = kernel._emitted(partial(write_spin, chains), kernel.WINDOW)
    spin = numba.njit(lambda data, turns: step((data, turns)))
    work = partial(spin, np.full(chains * kernel.WINDOW, 0.5, np.float32), TURNS)
    return lambda: 4 * chains * kernel.WINDOW * TURNS / least_seconds(work)


def operations(sweep: int, moves: list[kernel.Move], cells: int) -> int:
    """Count the multiply-adds and maxima that a sweep needs, leaving out its wasted lanes."""
    slope, (i, j) = max(map(max, moves)), np.indices((cells + 1, cells + 1))
    in_reach = (j <= slope * i) & (i <= slope * j)
    nodes = np.count_nonzero(in_reach & in_reach[::-1, ::-1])
    if sweep == kernel.BAND:
        nodes = cells * kernel.BAND_WIDTH
    return nodes * (sum(map(min, moves)) + len(moves) - 1)


def multiply_adds() -> Counter[str]:
    """Count the kernel's x86 multiply-adds by width. A cached kernel cannot be inspected."""
    fresh = numba.njit(kernel._sweep.py_func, error_model="numpy")
    ones, sizes = np.ones((1, 2)), kernel._layout(2)
    scratch = np.empty(sizes[-1] + kernel.WINDOW, np.float32)
    fresh(ones, ones, 0.0, kernel.FULL, True, sizes, scratch, np.empty((1, 3)))
    (assembly,) = fresh.inspect_asm().values()
    found = re.findall(r"vfmadd\d+([ps])s\s.*%([xyz])mm\d+\n", assembly)
    lanes = {"x": "4 lanes", "y": "8 lanes", "z": "16 lanes"}
    return Counter(lanes[width] if kind == "p" else "scalar" for kind, width in found)


def table(sizes: list[int]) -> None:
    # Six chains fill AVX2's registers, and AVX-512 needs more.
    meters = [peak_meter(chains) for chains in (6, 12)]
    title = "Share of the core's peak in multiply-adds and maxima, with set-up and the walk back"
    heading(title, "points", "peak, 10⁹ a second", *SWEEPS)
    for size in sizes:
        srvfs = smooth_srvf(np.random.default_rng(0).normal(size=(2 + 3000 // size, size)))
        warps, rates = np.empty((len(srvfs), srvfs.shape[1] + 1)), []
        for sweep, moves in SWEEPS.values():
            took = least_seconds(partial(kernel.best_warps, srvfs[:1], srvfs, 0.001, sweep, warps))
            rates.append(len(srvfs) * operations(sweep, moves, srvfs.shape[1]) / took)
        peak = max(meter() for meter in meters)
        line(size, f"{peak / 1e9:.0f}", *(f"{rate / peak:.0%}" for rate in rates))
    counts = ", ".join(f"{count} of {width}" for width, count in multiply_adds().most_common())
    print(f"\nMultiply-adds in the assembly: {counts or 'none of x86'}. The walk back is scalar.")
