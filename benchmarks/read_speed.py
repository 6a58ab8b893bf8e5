"""Time the reading of a clean CSV beside ``pandas.read_csv``, and measure the memory to store it.

usage: python benchmarks/read_speed.py [ROWS [SERIES]]        (10,000,000 rows of 1 series)

Each figure comes from a process of its own. Times are CPU seconds, without imports.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

PANDAS = "import pandas as pd", "pd.read_csv(path, parse_dates=['timestamp'])"
OURS = (
    "from phasecast.adapters.files import read_file\n"
    "from phasecast.config.input import InputOptions",
    "read_file(path, InputOptions(series_column={column!r}))",
)
TIMER = """import pathlib, sys, time
{}
path, start = pathlib.Path(sys.argv[1]), time.process_time()
{}
print(time.process_time() - start)"""


def write(path: Path, rows: int, series: int) -> None:
    """Write readings a minute apart, in small pieces, as a child inherits its parent's peak."""
    rng = np.random.default_rng(0)
    for start in range(0, rows, 200_000):
        minutes, meters = np.divmod(np.arange(start, min(rows, start + 200_000)), series)
        values = 100 + 30 * np.sin(minutes * 2 * np.pi / 1440) + rng.normal(0, 3, len(minutes))
        stamps = np.datetime64("2005-01-01T00:00") + minutes
        table = pd.DataFrame({"timestamp": stamps, "value": values.round(2)})
        if series > 1:
            table["meter"] = np.strings.add("m", meters.astype(str))
        table.to_csv(path, mode="a", header=not start, index=False)


def measure(*arguments: str) -> tuple[str, float]:
    """Run Python, and return what it printed and its peak memory in MiB."""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True) as child:
        printed = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(arguments)}")
    return printed, usage.ru_maxrss / 1024


def main(rows: int = 10_000_000, series: int = 1) -> None:
    column = "meter" if series > 1 else None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "load.csv")
        write(path, rows, series)
        print(f"{rows:,} rows of {series} series, {path.stat().st_size / 2**20:,.0f} MiB")
        seconds = {}
        for name, (setup, call) in {"pandas": PANDAS, "phasecast": OURS}.items():
            printed, peak = measure(
                "-c", TIMER.format(setup, call.format(column=column)), str(path)
            )
            seconds[name] = float(printed)
            print(f"{name:12} {seconds[name]:6.2f} s {peak:6.0f} MiB", flush=True)
        print(f"{'ratio':12} {seconds['phasecast'] / seconds['pandas']:6.2f}", flush=True)
        run = ["-m", "phasecast", "run", str(path), "--once", "--db", str(Path(folder, "load.db"))]
        _, peak = measure(*run, *(["--series-column", column] if column else []))
        print(f"{'run --once':21} {peak:6.0f} MiB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
