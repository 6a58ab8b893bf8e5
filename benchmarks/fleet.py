"""Time a simulated fleet's daily update, by whole processes, beside statsforecast's MSTL.

usage: python benchmarks/fleet.py [--peer PYTHON] [--postgres URL] [--many] [--long] [--scale]

--peer is a Python that has statsforecast, whose newest release wants an older pandas than ours.
--postgres is an empty database. --many adds ten times the series, --long ten times the history,
and --scale both. Each takes about ten minutes and 3 GB of disk.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from fleet_data import PHASECAST, Cost, Fleet, measure

import phasecast

SERIES, DAYS, ROUNDS = 200, 365, 5
# After a week, each new day has seven forecasts to score.
SETTLING_DAYS = 7
# In the long run, a state has this many pieces on average.
LONG_SETTLING_DAYS = 48
CORE = max(os.sched_getaffinity(0))
REFITS = """
import json, sys, time, numpy as np
from statsforecast.models import MSTL
seconds = []
for past in json.load(sys.stdin):
    began = time.perf_counter()
    MSTL([24, 168]).forecast(np.array(past), 24)
    seconds.append(time.perf_counter() - began)
print(np.median(seconds[1:]))
"""


def refit_seconds(peer: str, fleet: Fleet) -> float:
    """Return the median time of a warm refit to the last 56 days of one of the fleet's series."""
    pasts = fleet.values[:8, 24 * (fleet.days - 56) : 24 * fleet.days]
    answer = subprocess.run(
        [peer, "-c", REFITS],
        input=json.dumps(pasts.tolist()),
        preexec_fn=lambda: os.sched_setaffinity(0, {CORE}),
        capture_output=True,
        text=True,
        check=True,
    )
    return float(answer.stdout)


def settle(fleet: Fleet, days: int = SETTLING_DAYS) -> Fleet:
    fleet.run()
    fleet.append(days)
    fleet.run()
    return fleet


def new_day(fleet: Fleet, core: int | None = CORE) -> Cost:
    fleet.append(1)
    return fleet.run(core)


def show(label: str, size: int, costs: list[Cost], refits: list[float]) -> None:
    seconds = median(cost.seconds for cost in costs)
    share = median(c.seconds / size / refit for c, refit in zip(costs, refits, strict=True))
    ratio = f"{share:.2f}" if share > 0.2 else f"1/{1 / share:.1f}"
    cells = (label, f"{seconds:.2f}", f"{1000 * seconds / size:.1f}", ratio)
    print("|", " | ".join(cells), f"| {max(cost.memory for cost in costs):.0f} |", flush=True)


def start_up(fleet: Fleet) -> None:
    importing = (sys.executable, "-c", "import sqlalchemy, pydantic")
    status = (*PHASECAST, "status", "--db", fleet.db)
    pairs = [[measure(*own, core=CORE).seconds for own in (status, importing)] for _ in range(15)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    ratio = median(a / b for a, b in pairs)
    print(f"status: {ours:.2f} s; the two imports: {theirs:.2f} s; {ratio:.2f} times")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--peer", default=sys.executable)
    parser.add_argument("--postgres")
    for flag in ("--many", "--long", "--scale"):
        parser.add_argument(flag, action="store_true")
    arguments = parser.parse_args()
    # As an installation would have it.
    compileall.compile_dir(Path(phasecast.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settle(Fleet(folder, 2, DAYS))  # Compiles the kernels.
        print("| Run | Seconds | ms a series | MSTL refits a series | MiB |\n|---|--:|--:|--:|--:|")
        base = Fleet(folder, SERIES, DAYS)
        show(
            "Import and first fit", SERIES, [base.run(CORE)], [refit_seconds(arguments.peer, base)]
        )
        fleets = {"A new day": settle(base)}
        (older := folder / "older").mkdir()
        fleets["… seven weeks on"] = settle(Fleet(older, SERIES, DAYS), LONG_SETTLING_DAYS)
        if arguments.postgres:
            (other := folder / "postgres").mkdir()
            fleets["… on PostgreSQL"] = settle(Fleet(other, SERIES, DAYS, arguments.postgres))
        if arguments.long or arguments.scale:
            fleets["… with ten years of history"] = settle(Fleet(folder, SERIES, 10 * DAYS))
        if arguments.many or arguments.scale:
            fleets["… for 2,000 series"] = settle(Fleet(folder, 10 * SERIES, DAYS))
        print("Timing the new days", file=sys.stderr)
        rounds = [
            (refit_seconds(arguments.peer, base), [new_day(fleet) for fleet in fleets.values()])
            for _ in range(ROUNDS)
        ]
        refits = [refit for refit, _ in rounds]
        for k, (label, fleet) in enumerate(fleets.items()):
            show(label, fleet.size, [costs[k] for _, costs in rounds], refits)
        label, largest = max(fleets.items(), key=lambda item: item[1].size)
        for text, costs in (
            ("on all cores", [new_day(largest, None) for _ in range(3)]),
            ("with nothing new", [largest.run(CORE) for _ in range(3)]),
        ):
            show(f"{label}, {text}", largest.size, costs, refits[-3:])
        print(f"\nOne MSTL refit: {1000 * median(refits):.0f} ms")
        start_up(base)


if __name__ == "__main__":
    main()
