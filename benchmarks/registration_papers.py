"""Reproduce the experiments of Srivastava, Wu, Kurtek, Klassen and Marron on registration.

usage: python -m benchmarks.registration_papers [DATA_DIR] [--runs N]

The growth curves need DATA_DIR.
"""

from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

import phasecast
from benchmarks.paper_tables import arguments, heading, line, mean_and_error
from benchmarks.registration_sets import (
    AGES,
    SIGNAL,
    TIMES,
    copies_of_signal,
    growth_sets,
    simulated_sets,
)
from phasecast.models.arrays import Floats
from phasecast.models.elastic.criteria import alignment_criteria
from phasecast.models.elastic.signal import estimate_signal
from phasecast.models.trend.bases import l2_norm

SIZES = (5, 10, 20, 30, 40, 50, 200)


def criteria_table(title: str, sets: dict[str, Floats], axis: Floats | None = None) -> None:
    """Print the criteria, and with an ``axis`` where on it the aligned mean has its peaks."""
    heading(title, "set", "ls", "pc", "sls", "largest shift", *["peaks"] * (axis is not None))
    for name, curves in sets.items():
        fit = phasecast.register(curves, threads=1)
        found = alignment_criteria(curves, fit.aligned)
        cells = [f"{figure:.3g}" for figure in (found.ls, found.pc, found.sls)]
        cells.append(f"{np.abs(fit.warps - TIMES).max():.1%}")
        if axis is not None:
            peaks = axis[find_peaks(fit.aligned.mean(axis=0))[0]]
            cells.append(", ".join(f"{peak:.1f}" for peak in peaks))
        line(name, *cells)


def signal_errors(size: int, runs: int) -> Floats:
    """Return the L² errors of three estimates, shape (3, runs).

    They are the paper's; the same, given the sample's own means of c and e, which leaves only the
    error of registration; and the plain mean, given those too.
    """
    errors = []
    for seed in range(runs):
        curves, scales, offsets = copies_of_signal(size, np.random.default_rng([size, seed]))
        estimate = estimate_signal(curves, threads=1)
        told = (np.array([estimate, curves.mean(axis=0)]) - offsets.mean()) / scales.mean()
        errors.append(l2_norm(np.array([estimate, *told]) - SIGNAL))
    return np.transpose(errors)


def main(folder: Path | None, runs: int) -> None:
    criteria_table("Simulated sets", simulated_sets())
    if folder:
        criteria_table("Growth curves", growth_sets(folder), AGES)
    heading("Consistency", "curves", "estimator", "given c̄ and ē", "plain mean, given c̄ and ē")
    for size in SIZES:
        line(size, *map(mean_and_error, signal_errors(size, runs)))


if __name__ == "__main__":
    main(*arguments(__doc__))
