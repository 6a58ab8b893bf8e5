"""Compare ``phasecast.register`` with fdasrsf's defaults, on the registration paper's curves.

usage: python -m benchmarks.registration_peer [DATA_DIR]        (needs the benchmark extra)

The growth curves need DATA_DIR to hold studies/berkeley_height_female.csv and ..._male.csv.
"""

import sys
from pathlib import Path

from fdasrsf import fdawarp

import phasecast
from benchmarks.paper_tables import heading, line
from benchmarks.registration_sets import growth_sets, simulated_sets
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
    heading("Registration beside fdasrsf", "set", "fdasrsf's sls", "ours / theirs")
    for name, curves in sets.items():
        own, other = (alignment_criteria(curves, method(curves)).sls for method in (ours, theirs))
        line(name, f"{other:.3g}", f"{own / other:.3g}")


if __name__ == "__main__":
    main(simulated_sets() | (growth_sets(Path(sys.argv[1])) if len(sys.argv) > 1 else {}))
