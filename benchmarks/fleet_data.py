"""A simulated fleet in one growing file, and whole `phasecast` processes timed on it."""

import os
import select
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from phasecast.models.simulation import simulate_days

PHASECAST = (sys.executable, "-m", "phasecast")
SPARE_DAYS = 60


@dataclass(frozen=True)
class Cost:
    """Seconds from a process's start to its end, and the most MiB that it and its workers held."""

    seconds: float
    memory: float


def measure(*command: object, core: int | None = None) -> Cost:
    """Run ``command``, which must succeed, on one ``core`` or on all."""
    pin = None if core is None else lambda: os.sched_setaffinity(0, {core})
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), preexec_fn=pin, **quiet)
    with os.fdopen(os.pidfd_open(process.pid), "rb") as ended:
        while not select.select([ended], [], [], 0.1)[0]:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children())))
    seconds = time.perf_counter() - began
    if process.wait():
        raise RuntimeError(f"failed: {' '.join(map(str, command))}")
    return Cost(seconds, peak / 2**20)


class Fleet:
    """Hourly series whose rows come in the order of time."""

    def __init__(self, folder: Path, size: int, days: int, db: str | None = None) -> None:
        self.size, self.days, self.file = size, 0, folder / f"fleet-{size}-{days}.csv"
        self.db = db or str(self.file.with_suffix(".db"))
        self._dates = pd.date_range(end="2025-03-01", periods=days + SPARE_DAYS)
        weekdays = self._dates.day_of_week.to_numpy(np.int64)
        curves = [simulate_days(weekdays, 24, np.random.default_rng(k)) for k in range(size)]
        self.values = np.reshape(curves, (size, -1)).round(2)
        self.file.write_text("timestamp,series,value\n")
        self.append(days)

    def append(self, days: int) -> None:
        hours = range(24 * self.days, 24 * (self.days + days))
        with self.file.open("a") as stream:
            for hour in hours:
                stamp = (self._dates[0] + pd.Timedelta(hours=hour)).isoformat()
                own = enumerate(self.values[:, hour].tolist())
                stream.write("".join(f"{stamp},meter-{k},{value}\n" for k, value in own))
        self.days += days

    def run(self, core: int | None = None) -> Cost:
        options = ("--series-column", "series", "--db", self.db, "--once")
        return measure(*PHASECAST, "run", self.file, *options, core=core)
