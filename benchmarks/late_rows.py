"""Time late rows beside ordinary ones, appended to a large file of simulated meters.

usage: python benchmarks/late_rows.py [--release DIR] [--series 8] [--years 8] [--rounds 3]

Each append is timed until it is stored and every forecast is up to date: by a whole `run --once`,
and in a running daemon. DIR is a checkout of the release, which is given one round.
"""

import argparse
import compileall
import os
import sqlite3
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

from fleet_data import Fleet

# Each case, and the place of the ordinary one that it is compared with.
CASES = {
    "An hour of every meter": 0,
    "… and a gap of 100 days ago filled": 0,
    "… and a correction of 3 days ago": 0,
    "… and one meter's day, a week late": 0,
    "One ordinary row": 4,
    "One late row": 4,
}
PROGRESS = "SELECT sum(batch), count(*) = sum(settled LIKE batch || ':%') FROM pc_series"


def row(fleet: Fleet, meter: int, hour: int, error: float = 0) -> str:
    return f"{fleet.stamp(hour)},meter-{meter},{round(fleet.values[meter, hour] + error, 2)}\n"


def plan_appends(fleet: Fleet, rounds: int) -> list[str]:
    """Return the text of each case in each round, and take the late rows out of the file."""
    appends, withheld, hours = [], set(), [count(24 * fleet.days) for _ in range(fleet.size)]
    for turn in range(rounds):
        meter, now = turn % fleet.size, 24 * (fleet.days - turn // fleet.size)
        gap, lone = (row(fleet, meter, now - 24 * days + 9) for days in (100, 50))
        day = [row(fleet, meter, now - 24 * 7 + hour) for hour in range(24)]
        withheld |= {gap, lone, *day}
        for late in ([], [gap], [row(fleet, meter, now - 24 * 3 + 9, error=1)], day):
            ordinary = [row(fleet, k, next(own)) for k, own in enumerate(hours)]
            appends.append("".join([*ordinary[:1], *late, *ordinary[1:]]))
        appends += [row(fleet, meter, next(hours[meter])), lone]
    lines = fleet.file.read_text().splitlines(keepends=True)
    fleet.file.write_text("".join(line for line in lines if line not in withheld))
    return appends


def append(fleet: Fleet, text: str) -> None:
    with fleet.file.open("a") as stream:
        stream.write(text)


def run_once(fleet: Fleet, variables: dict[str, str], text: str) -> float:
    append(fleet, text)
    return fleet.run(variables=variables).seconds


@contextmanager
def daemon(fleet: Fleet, variables: dict[str, str]) -> Iterator[Callable[[str], float]]:
    """Yield a function that appends a text, and returns the seconds until the daemon is done."""
    environment = {**os.environ, **variables, "PHASECAST_POLL_SECONDS": "0.01"}
    command = list(map(str, fleet.command))
    process = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)

    def timed(text: str) -> float:
        before = database.execute(PROGRESS).fetchone()[0]
        append(fleet, text)
        began = time.perf_counter()
        while (progress := database.execute(PROGRESS).fetchone())[0] == before or not progress[1]:
            if process.poll() is not None:
                raise RuntimeError("the daemon has ended")
            time.sleep(0.005)
        return time.perf_counter() - began

    try:
        with closing(sqlite3.connect(fleet.db)) as database:
            yield timed
    finally:
        process.terminate()
        process.wait()


def medians(timed: Callable[[str], float], appends: list[str]) -> list[float]:
    seconds = [timed(text) for text in appends]
    return [median(seconds[case :: len(CASES)]) for case in range(len(CASES))]


def time_checkout(checkout: Path, size: int, days: int, rounds: int) -> dict[str, list[float]]:
    compileall.compile_dir(checkout / "phasecast", quiet=1)
    variables = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1", "PHASECAST_WORKERS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        fleet = Fleet(Path(folder), size, days)
        appends, share = plan_appends(fleet, 2 * rounds + 1), rounds * len(CASES)
        print(f"{checkout}: {size * days * 24:,} rows, {fleet.file.stat().st_size / 1e6:.0f} MB")
        fleet.run(variables=variables)
        with daemon(fleet, variables) as timed:
            medians(timed, appends[: len(CASES)])  # Its worker starts, and loads the kernels.
            watching = medians(timed, appends[len(CASES) : -share])
        once = medians(partial(run_once, fleet, variables), appends[-share:])
    return {"run --once": once, "Daemon": watching}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--series", type=int, default=8)
    parser.add_argument("--years", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    shape = arguments.series, 365 * arguments.years
    columns = time_checkout(Path(__file__).resolve().parents[1], *shape, arguments.rounds)
    if arguments.release:
        released = time_checkout(arguments.release.resolve(), *shape, 1)
        columns |= {f"{title}, release": own for title, own in released.items()}
    print("\nSeconds, and times the ordinary append's\n")
    print("| Appended |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    for case, (label, ordinary) in enumerate(CASES.items()):
        cells = (f"{own[case]:.2f} ({own[case] / own[ordinary]:.1f})" for own in columns.values())
        print(f"| {label} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
