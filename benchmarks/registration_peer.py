"""Compare ``phasecast.register`` with fdasrsf's defaults, on the registration paper's curves.

usage: python -m benchmarks.registration_peer [DATA_DIR]        (needs the benchmark extra)

The growth curves need DATA_DIR to hold studies/berkeley_height_female.csv and ..._male.csv.
"""

import sys
import time
from pathlib import Path

from fdasrsf import fdawarp

import phasecast
from benchmarks.paper_tables import heading, line
from benchmarks.registration_sets import TIMES, growth_sets, simulated_sets
from phasecast.models.arrays import Floats
from phasecast.models.elastic.criteria import alignment_criteria
from phasecast.models.elastic.sampling import grid


def ours(curves: Floats, *, exact: bool = False) -> Floats:
    return phasecast.register(curves, exact=exact, threads=1).aligned


def theirs(curves: Floats) -> Floats:
    peer = fdawarp(curves.T.copy(), grid(curves.shape[1]))
    peer.srsf_align(parallel=False, verbose=False)
    return peer.fn.T


def main(sets: dict[str, Floats]) -> None:
    ours(TIMES[None])  # Loads the compiled code.
    columns = "set", "sls", "fdasrsf's", "ratio", "CPU seconds", "fdasrsf's"
    heading("Registration beside fdasrsf", *columns)
    for name, curves in sets.items():
        sls, seconds = [], []
        for method in (ours, theirs):
            start = time.process_time()
            aligned = method(curves)
            seconds.append(time.process_time() - start)
            sls.append(alignment_criteria(curves, aligned).sls)
        figures = (f"{figure:.3g}" for figure in (*sls, sls[0] / sls[1], *seconds))
        line(name, *figures)


if __name__ == "__main__":
    main(simulated_sets() | (growth_sets(Path(sys.argv[1])) if len(sys.argv) > 1 else {}))
