"""Time a revision beside a full cycle, with the default trend windows and alerts.

usage: python -m benchmarks.revision_cost FILE [FILE ...] [--period PERIOD]

Each file is one series. Each of its last periods is forecast, and then revised two fifths of the
way through. Times are CPU milliseconds, and the ratio is the median of the pairs'.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from phasecast.config.series import Period, SeriesSettings
from phasecast.daemon.cycle.step import revise_remainder, run_cycle
from phasecast.daemon.memory import keep_scratch_space
from phasecast.daemon.series import Series
from phasecast.daemon.timegrid.curves import MemoryArchive, slide
from phasecast.daemon.timegrid.spacing import find_grid
from phasecast.readings import OWN, Readings

PAIRS = {"day": 30, "week": 12, "month": 12, "year": 4}


def costs(path: Path, period: Period | None) -> dict[str, float]:
    keep_scratch_space()  # As a worker does.
    table = pd.read_csv(path).dropna(subset="value")
    times = pd.to_datetime(table["timestamp"].str[:19]).to_numpy("datetime64[s]").astype(np.int64)
    readings = Readings(times, table["value"].to_numpy(np.float64))
    series = Series(path.stem, "UTC", SeriesSettings(period=period))
    grid, archive = find_grid(times, "UTC", period), MemoryArchive({OWN: readings})
    end, memories, pairs = grid.period_at(int(times[-1])), {}, []
    for origin in range(end - PAIRS[grid.period] - 1, end):
        curves, start = slide(None, series, grid, origin, archive, {}), grid.start(origin)
        begun = readings.between(start, start + (grid.start(origin + 1) - start) * 2 // 5)
        began = time.process_time()
        memories = run_cycle(series, curves, memories, revised=False).state.memories
        between = time.process_time()
        if len(begun):
            revise_remainder(series, curves, memories, begun)
            pairs.append((between - began, time.process_time() - between))
    # The first pair holds the first fit.
    cycle, revision = 1000 * np.array(pairs[1:]).T
    return {
        "cycle": np.median(cycle),
        "revision": np.median(revision),
        "ratio": np.median(revision / cycle),
        "state kB": sum(array.nbytes for array in memories.values()) / 1000,
    }


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--period", choices=list(PAIRS))
    arguments = parser.parse_args()
    rows = {path.stem: costs(path, arguments.period) for path in arguments.files}
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
