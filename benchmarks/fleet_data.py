"""A simulated fleet in one growing file, and whole `phasecast` processes timed on it."""

import os
import select
import sys
import tempfile
import time
from collections.abc import Mapping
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
    """A process with its workers: seconds from start to end, the most MiB held, and CPU seconds."""

    seconds: float
    memory: float
    cpu: float


def measure(
    *command: object, core: int | None = None, variables: Mapping[str, str] | None = None
) -> Cost:
    """Run ``command``, which must succeed, on one ``core`` or on all."""
    pin = None if core is None else lambda: os.sched_setaffinity(0, {core})
    environment = {**os.environ, **(variables or {})}
    with tempfile.TemporaryFile("w+") as log:
        began, peak, cpu = time.perf_counter(), 0, _children_cpu()
        process = psutil.Popen(
            list(map(str, command)), preexec_fn=pin, env=environment, stdout=log, stderr=log
        )
        with os.fdopen(os.pidfd_open(process.pid), "rb") as ended:
            while not select.select([ended], [], [], 0.1)[0]:
                with suppress(psutil.NoSuchProcess):
                    family = (process, *process.children(recursive=True))
                    peak = max(peak, sum(own.memory_info().rss for own in family))
        seconds = time.perf_counter() - began
        if process.wait():
            log.seek(0)
            faults = [line for line in log if "[info" not in line][-10:]
            raise RuntimeError(f"failed: {' '.join(map(str, command))}\n{''.join(faults)}")
    return Cost(seconds, peak / 2**20, _children_cpu() - cpu)


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


class Fleet:
    """Hourly series whose rows come in the order of time."""

    def __init__(
        self, folder: Path, size: int, days: int, db: str | None = None, spare: int = SPARE_DAYS
    ) -> None:
        self.size, self.days, self.file = size, 0, folder / f"fleet-{size}-{days}.csv"
        self.db = db or str(self.file.with_suffix(".db"))
        self._dates = pd.date_range(end="2025-03-01", periods=days + spare)
        weekdays = self._dates.day_of_week.to_numpy(np.int64)
        curves = [simulate_days(weekdays, 24, np.random.default_rng(k)) for k in range(size)]
        self.values = np.reshape(curves, (size, -1)).round(2)
        self.file.write_text("timestamp,series,value\n")
        self.append(days)

    def append(self, days: int) -> None:
        # Spelling each distinct value once is several times as fast as formatting each row.
        cents = np.rint(100 * self.values[:, 24 * self.days : 24 * (self.days + days)]).astype(int)
        spelled = np.array([f"{cent / 100}\n" for cent in range(cents.max(initial=0) + 1)], object)
        cells = np.empty((self.size, 3), object)
        cells[:, 1] = [f",meter-{k}," for k in range(self.size)]
        with self.file.open("a") as stream:
            for hour, own in enumerate(cents.T, 24 * self.days):
                cells[:, 0], cells[:, 2] = self.stamp(hour), spelled[own]
                stream.write("".join(cells.ravel().tolist()))
        self.days += days

    def stamp(self, hour: int) -> str:
        return (self._dates[0] + pd.Timedelta(hours=hour)).isoformat()

    @property
    def command(self) -> tuple[object, ...]:
        """That of a daemon that watches the file."""
        return (*PHASECAST, "run", self.file, "--series-column", "series", "--db", self.db)

    def run(self, core: int | None = None, variables: Mapping[str, str] | None = None) -> Cost:
        return measure(*self.command, "--once", core=core, variables=variables)
