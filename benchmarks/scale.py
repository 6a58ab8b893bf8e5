"""Run two simulated fleets on PostgreSQL with Dask workers, and compare their costs a series.

usage: python benchmarks/scale.py URL [--sizes 2000 10000] [--days 56] [--workers 2]

Each fleet is imported and fitted, in a schema of its own in the database at URL, and then given
three new days, in turns with the other. The schemas are dropped at the end. The cluster is started
here. The server's CPU time is given if it runs on this machine, and includes its other clients'.
"""

import argparse
import compileall
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import psycopg
from distributed import Client
from distributed.utils import open_port
from fleet_data import Fleet
from psycopg.sql import SQL, Identifier

import phasecast

NEW_DAYS = 3
PACKAGE = Path(phasecast.__file__).parent
SIZE = """SELECT sum(pg_total_relation_size(oid))::float8 FROM pg_class
    WHERE relkind = 'r' AND relnamespace = %s::regnamespace"""
HEADER = """Times are in ms a series. From Daemon to Server they are parts of CPU.

| Run | Series | Wall | CPU | Daemon | Workers | Scheduler | Server | Daemon MiB | Workers MiB |
|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|"""


@contextmanager
def dask(*arguments: object) -> Iterator[psutil.Process]:
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1"]
    process = psutil.Popen(
        [*command, "--no-dashboard"],
        env={**os.environ, "PYTHONPATH": str(PACKAGE.parent)},
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def local_server(connection: psycopg.Connection) -> psutil.Process | None:
    with suppress(psutil.Error):
        backend = psutil.Process(connection.info.backend_pid)
        if backend.name().startswith("postgres"):
            return backend.parent()
    return None


def usage(root: psutil.Process | None) -> tuple[float, float]:
    """Return the CPU seconds of a process and all below it, ended ones too, and their MiB."""
    seconds = memory = 0.0
    for process in (root, *root.children(recursive=True)) if root else ():
        with suppress(psutil.NoSuchProcess):
            seconds += sum(process.cpu_times()[:4])
            memory += process.memory_info().rss / 2**20
    return (seconds, memory) if root else (np.nan, np.nan)


def timed_run(fleet: Fleet, address: str, others: Sequence[psutil.Process | None]) -> list[float]:
    """Return a row of the table. ``others`` are the workers, the scheduler and the server."""
    ended, peaks = threading.Event(), [0.0]

    def watch_workers() -> None:
        while not ended.wait(1):
            peaks.append(usage(others[0])[1])

    before = [usage(own)[0] for own in others]
    threading.Thread(target=watch_workers, daemon=True).start()
    cost = fleet.run(variables={"PHASECAST_DASK": address, "PHASECAST_DB_SCHEMA": schema(fleet)})
    ended.set()
    cpu = [cost.cpu, *(usage(own)[0] - old for own, old in zip(others, before, strict=True))]
    seconds = np.array([cost.seconds, np.nansum(cpu), *cpu])
    return [*(1000 * seconds / fleet.size), cost.memory, max(peaks)]


def schema(fleet: Fleet) -> str:
    return f"scale_{fleet.size}"


def show(label: str, fleet: Fleet, row: Sequence[float]) -> None:
    cells = [*(f"{ms:.2f}" for ms in row[:-2]), *(f"{mib:.0f}" for mib in row[-2:])]
    print(f"| {label} | {fleet.size:,} |", " | ".join(cells).replace("nan", "-"), "|", flush=True)


def describe(connection: psycopg.Connection, fleet: Fleet) -> None:
    newest = SQL("SELECT count(*) FROM {}.latest_forecast WHERE valid_at = %s AND horizon = 1")
    tomorrow = f"{fleet.stamp(24 * fleet.days)}Z"
    (count,) = next(connection.execute(newest.format(Identifier(schema(fleet))), [tomorrow]))
    (size,) = next(connection.execute(SIZE, [schema(fleet)]))
    print(
        f"{fleet.size:,} series, {count:,} with a forecast of the next day: {size / 1e6:,.0f} MB "
        f"in the database, {size / 1e3 / fleet.size:,.0f} kB a series"
    )


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("url")
    parser.add_argument("--sizes", type=int, nargs=2, default=[2_000, 10_000])
    parser.add_argument("--days", type=int, default=56)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    compileall.compile_dir(PACKAGE, quiet=1)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        connection = stack.enter_context(psycopg.connect(arguments.url, autocommit=True))
        port = open_port("127.0.0.1")
        address = f"tcp://127.0.0.1:{port}"
        scheduler = stack.enter_context(
            dask("scheduler", "--port", port, "--dashboard-address", "127.0.0.1:0")
        )
        workers = stack.enter_context(
            dask("worker", address, "--nworkers", arguments.workers, "--nthreads", 1)
        )
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(arguments.workers, timeout=120)
        others = workers, scheduler, local_server(connection)

        sizes = (2 * arguments.workers, *arguments.sizes)
        warm_up, *fleets = (Fleet(folder, size, arguments.days, arguments.url) for size in sizes)
        for fleet in (warm_up, *fleets):
            connection.execute(SQL("CREATE SCHEMA {}").format(name := Identifier(schema(fleet))))
            stack.callback(connection.execute, SQL("DROP SCHEMA {} CASCADE").format(name))
        for days in (0, 1):  # The workers load their kernels.
            warm_up.append(days)
            timed_run(warm_up, address, others)

        print(HEADER)
        began = time.monotonic()
        for fleet in fleets:
            show("Import and first fit", fleet, timed_run(fleet, address, others))
        rows = np.zeros((len(fleets), NEW_DAYS, 8))
        for day in range(NEW_DAYS):
            for fleet, own in zip(fleets, rows, strict=True):
                fleet.append(1)
                own[day] = timed_run(fleet, address, others)
                show(f"New day {day + 1}", fleet, own[day])
        small, large = np.median(rows, axis=1)
        for fleet, row in zip(fleets, (small, large), strict=True):
            show("A new day, median", fleet, row)
        wall, cpu = large[:2] / small[:2]
        print(
            f"\nThe larger fleet's cost a series: {wall:.2f} times in wall time, {cpu:.2f} in CPU"
        )
        for fleet in fleets:
            describe(connection, fleet)
        print(f"{(time.monotonic() - began) / 60:.0f} minutes in all")


if __name__ == "__main__":
    main()
