"""Time the answers to 50 clients while `run --serve` is idle, and while it cycles a fleet.

usage: python benchmarks/serving.py [SERIES [DB]]        (200 simulated series, a SQLite file)

DB must be empty. Each client keeps a connection on loopback, and asks again as soon as it has its
answer, so the server is saturated and the clients take some of the same cores. A cycle runs from
a new day in the file to the last series' new forecast. It exits 1 if a request or a cycle fails.
"""

import http.client
import os
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from phasecast.storage.database import Database, open_database
from phasecast.storage.queries import views

PHASECAST = (sys.executable, "-m", "phasecast")
CLIENTS = 50
HISTORY_DAYS = 35
IDLE_SECONDS = 10
LONGEST_WAIT = 900
MOST_REQUESTS_EACH = 20_000
PATHS = (
    "/api/v1/series",
    "/api/v1/alerts",
    "/api/v1/series/{}/forecast",
    "/api/v1/series/{}/forecast?format=csv",
    "/api/v1/series/{}/trend",
)


def wait_until(check: Callable[[], object], what: str) -> float:
    """Return the seconds that it took."""
    began = time.monotonic()
    while not check():
        if time.monotonic() - began > LONGEST_WAIT:
            sys.exit(f"{what} took over {LONGEST_WAIT} s")
        time.sleep(0.2)
    return time.monotonic() - began


@contextmanager
def daemon(file: Path, db: str) -> Iterator[int]:
    """Yield the port of a daemon that has opened its database."""
    log = file.with_name("log")
    command = [*PHASECAST, "run", file, "--series-column", "series", "--db", db, "--serve", "0"]
    environment = {**os.environ, "PHASECAST_POLL_SECONDS": "0.2"}
    with log.open("w") as sink, subprocess.Popen(command, stderr=sink, env=environment) as process:
        try:
            wait_until(lambda: "watching" in log.read_text() or process.poll(), "the start")
            if process.poll():
                sys.exit(log.read_text())
            yield int(re.findall(r"url=\S+:(\d+)", log.read_text())[0])
        finally:
            process.terminate()


def forecast_since(database: Database, since: pd.Timestamp, count: int) -> bool:
    with database.reading() as connection:
        issued = [row["last_forecast_at"] for row in views.series_status(connection)]
    return sum(bool(at and at > since) for at in issued) == count


def cycle(database: Database, file: Path, day: pd.DataFrame) -> float:
    began = pd.Timestamp.now("UTC")
    with file.open("a") as end:
        end.write(day.to_csv(header=False, index=False))
    return wait_until(partial(forecast_since, database, began, day.series.nunique()), "a cycle")


def read(port: int, names: list[str], stop: threading.Event, seed: int) -> list[float]:
    """Return the seconds that each answer took; NaN for a failure."""
    rng, waits = random.Random(seed), []
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as line:
        while not stop.is_set() and len(waits) < MOST_REQUESTS_EACH:
            began = time.perf_counter()
            try:
                line.request("GET", rng.choice(PATHS).format(rng.choice(names)))
                answer = line.getresponse()
                good = answer.read() and answer.status == 200
            except (OSError, http.client.HTTPException):
                line.close()
                good = False
            waits.append(time.perf_counter() - began if good else np.nan)
    return waits


def measure(port: int, names: list[str], clients: int, work: Callable[[], object]) -> dict:
    """Let the clients read for as long as ``work`` takes."""
    stop, began = threading.Event(), time.monotonic()
    with ThreadPoolExecutor(clients) as pool:
        readers = [pool.submit(read, port, names, stop, seed) for seed in range(clients)]
        try:
            work()
        finally:
            stop.set()
        seconds = time.monotonic() - began
    waits = 1000 * np.concatenate([reader.result() for reader in readers])
    return {
        "Clients": clients,
        "Seconds": seconds,
        "Requests": len(waits),
        "Failed": np.isnan(waits).sum(),
        "Median, ms": np.nanmedian(waits),
        "p95, ms": np.nanquantile(waits, 0.95),
    }


def main(folder: Path, count: int, db: str) -> None:
    file, size = folder / "fleet.csv", ("--series", str(count), "--days", str(HISTORY_DAYS + 3))
    subprocess.run([*PHASECAST, "simulate", file, *size], check=True, capture_output=True)
    fleet, began = pd.read_csv(file), pd.Timestamp.now("UTC")
    days = [day for _, day in fleet.groupby(fleet.timestamp.str[:10])]
    pd.concat(days[:HISTORY_DAYS]).to_csv(file, index=False)
    names, rest = sorted(set(fleet.series)), partial(time.sleep, IDLE_SECONDS)
    with daemon(file, db) as port, open_database(db) as database:
        wait_until(partial(forecast_since, database, began, count), "the first fit")
        warming, unread, busy = (partial(cycle, database, file, d) for d in days[HISTORY_DAYS:])
        warming()
        alone = unread()
        rows = [
            ("Idle", measure(port, names, 1, rest)),
            ("Idle", measure(port, names, CLIENTS, rest)),
            ("Cycling", measure(port, names, CLIENTS, busy)),
        ]
        print(f"{count} series on {database.engine.dialect.name}, {os.cpu_count()} cores.")
    print(f"With no clients, a cycle takes {alone:.1f} s.\n")
    print(f"| Daemon | {' | '.join(rows[0][1])} |\n|---|{'---:|' * len(rows[0][1])}")
    for state, row in rows:
        print(f"| {state} | {' | '.join(f'{cell:,.0f}' for cell in row.values())} |")
    sys.exit(any(row["Failed"] for _, row in rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        series = int(sys.argv[1]) if sys.argv[1:] else 200
        main(Path(scratch), series, sys.argv[2] if sys.argv[2:] else f"{scratch}/fleet.db")
