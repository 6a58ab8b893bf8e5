"""Time the answers to forecast requests, from this checkout and from a release's.

usage: python benchmarks/serving.py [--release DIR] [--postgres URL] [--series N] [--seconds S]

--release is a checkout that this Python can run. --postgres is an empty database, to be used in
place of SQLite. The series are simulated, hourly, and forecast for a week.

The clients are on loopback, saturate the server, and ask for series at random. A cycle runs from
a new day in the file to the last series' new forecast. "Uncached" asks for each series once, after
a cycle. Any answer but 200 ends the run.
"""

import argparse
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from serving_clients import Load, load
from sqlalchemy import create_engine, text

PHASECAST = (sys.executable, "-m", "phasecast")
HERE = Path(__file__).resolve().parents[1]
CLIENTS = 50
HISTORY_DAYS, NEW_DAYS = 35, 4
LONGEST_WAIT = 900


def wait_until(check: Callable[[], object], what: str) -> None:
    began = time.monotonic()
    while not check():
        if time.monotonic() - began > LONGEST_WAIT:
            sys.exit(f"{what} took over {LONGEST_WAIT} s")
        time.sleep(0.1)


class Trial:
    """One checkout, with a file and a database of its own."""

    def __init__(
        self, checkout: Path, folder: Path, days: list[pd.DataFrame], postgres: str | None
    ) -> None:
        folder.mkdir()
        self.checkout, self.file = checkout, folder / "fleet.csv"
        pd.concat(days[:HISTORY_DAYS]).to_csv(self.file, index=False)
        self.new_days = iter(days[HISTORY_DAYS:])
        self.paths = [f"/api/v1/series/{name}/forecast" for name in days[0].series.unique()]
        url = postgres or f"sqlite:///{folder / 'fleet.db'}"
        self.settings = {"PHASECAST_DB": url, "PHASECAST_POLL_SECONDS": "0.2"}
        if postgres:
            self.settings["PHASECAST_DB_SCHEMA"] = folder.name
        # Not through phasecast, which would migrate the release's database.
        self.engine = create_engine(url)
        self.view = f"{folder.name}.series_status" if postgres else "series_status"

    @contextmanager
    def server(self, *arguments: object, ready: str) -> Iterator[int]:
        """Yield the port of a process that has logged ``ready``."""
        log = self.file.with_name(f"{arguments[0]}.log")
        options = {"cwd": self.checkout, "env": {**os.environ, **self.settings}}
        command = [*PHASECAST, *map(str, arguments)]
        with log.open("w") as sink, subprocess.Popen(command, stderr=sink, **options) as process:
            try:
                wait_until(lambda: ready in log.read_text() or process.poll(), "the start")
                if process.poll():
                    sys.exit(log.read_text())
                yield int(re.findall(r"url=\S+:(\d+)", log.read_text())[0])
            finally:
                process.terminate()

    def issued(self, figure: str) -> object:
        with self.engine.connect() as connection:
            return connection.scalar(text(f"SELECT {figure}(last_forecast_at) FROM {self.view}"))

    def cycle(self) -> None:
        before = self.issued("max")
        with self.file.open("a") as end:
            end.write(next(self.new_days).to_csv(header=False, index=False))
        wait_until(lambda: self.issued("min") > before, "a cycle")

    def during(self, work: Callable[[], None], port: int, clients: int = CLIENTS) -> Load:
        rng = random.Random(0)
        with ThreadPoolExecutor(1) as pool:
            working = pool.submit(work)
            paths = iter(lambda: None if working.done() else rng.choice(self.paths), None)
            measured = load(port, clients, paths)
            working.result()
        return measured

    def walk(self, port: int, clients: int = CLIENTS) -> Load:
        return load(port, clients, iter(self.paths))

    def run(self, seconds: float) -> Iterator[tuple[str, Load]]:
        def rest() -> None:
            time.sleep(seconds)

        daemon = ("run", self.file, "--series-column", "series", "--serve", 0)
        with self.server(*daemon, ready="watching") as port:
            wait_until(lambda: self.issued("count") == len(self.paths), "the first fit")
            self.walk(port)
            self.cycle()
            yield "Uncached, one client", self.walk(port, 1)
            self.cycle()
            yield "Uncached", self.walk(port)
            yield "Idle, one client", self.during(rest, port, 1)
            yield "Idle", self.during(rest, port)
            yield "During a cycle", self.during(self.cycle, port)
            with self.server("serve", 0, ready="showing") as apart:
                self.walk(apart)
                yield "`serve`, idle", self.during(rest, apart)
                yield "`serve`, during a cycle", self.during(self.cycle, apart)
        self.engine.dispose()


def show(ours: dict[str, Load], release: dict[str, Load] | None) -> None:
    names = ["Requests/s", "p95, ms", "Seconds"]
    if release:
        names += [f"Release: {name}" for name in names] + ["Times the rate", "Share of the p95"]
    print(f"| Case | {' | '.join(names)} |\n|---|{'--:|' * len(names)}")
    for case, own in ours.items():
        loads = [own, release[case]] if release else [own]
        cells = [f"{k.rate:,.0f} | {1000 * k.p95:.1f} | {k.seconds:.1f}" for k in loads]
        if release:
            cells.append(f"{own.rate / loads[1].rate:.1f} | 1/{loads[1].p95 / own.p95:.1f}")
        print(f"| {case} | {' | '.join(cells)} |")


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--postgres")
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=4)
    arguments = parser.parse_args()
    file = folder / "simulated.csv"
    size = ("--series", str(arguments.series), "--days", str(HISTORY_DAYS + NEW_DAYS))
    subprocess.run([*PHASECAST, "simulate", file, *size], cwd=HERE, check=True, capture_output=True)
    fleet = pd.read_csv(file)
    days = [day for _, day in fleet.groupby(fleet.timestamp.str[:10])]
    loads = {
        name: dict(Trial(checkout, folder / name, days, arguments.postgres).run(arguments.seconds))
        for name, checkout in (("ours", HERE), ("released", arguments.release))
        if checkout
    }
    database = "PostgreSQL" if arguments.postgres else "SQLite"
    print(f"{arguments.series} series on {database}, {CLIENTS} clients, {os.cpu_count()} cores.\n")
    show(loads["ours"], loads.get("released"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
