"""Measure what the expert ``pretrained`` adds and what it costs, beside plain Chronos-2.

usage: python -m benchmarks.pretrained DATA [accuracy] [young] [cost]

It needs the extra ``pretrained``. DATA is described in forecast_suite.py. On one core, the three
tables take about twelve, seven and three minutes.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

import phasecast
from benchmarks import forecast_accuracy as panel
from benchmarks.fleet_data import PHASECAST, Fleet
from benchmarks.forecast_data import Case, cases
from benchmarks.forecast_suite import COLUMNS, DAYS, RATIOS, score_task
from phasecast.adapters.pretrained.weights import find_model
from phasecast.config.pretrained import PretrainedSettings
from phasecast.models.forecast.result import LEVELS
from phasecast.storage.tables.results import QUANTILES

CHOICES = {"with": ["pretrained"], "without": []}
YOUNG_DAYS, EVERY = (3, 7, 14), 3
FLEET_SIZE, FLEET_DAYS, ROUNDS = 16, 120, 3


@cache
def chronos() -> Any:
    import torch
    from chronos import Chronos2Pipeline

    torch.set_num_threads(1)
    return Chronos2Pipeline.from_pretrained(find_model(PretrainedSettings())[0])


def plain_call(readings: np.ndarray, steps: int) -> np.ndarray:
    """Return Chronos-2's quantiles from the last 2,048 readings, as its own library gives them."""
    [quantiles], _ = chronos().predict_quantiles([readings[-2048:].copy()], steps, list(LEVELS))
    return quantiles[0].numpy()


def accuracy(data: Path) -> None:
    tasks, tables = json.loads((data / "suite" / "tasks.json").read_text()), {}
    for label, experts in CHOICES.items():
        options = [f"--expert={name}" for name in experts]
        rows = [[own["group"], *score_task(data / "suite", own, options)] for own in tasks.values()]
        for case in cases(data / "panel"):
            own = panel.score(case, panel.backtest(case, experts=experts))
            rows.append([DAYS, *(own[k] for k in ("l2", "pinball", "peak", "shape", "cover 90"))])
        groups = pd.DataFrame(rows, columns=["group", *COLUMNS]).set_index("group")
        tables[label] = np.exp(np.log(groups[RATIOS]).groupby("group").mean()).assign(
            cover90=groups["cover90"].groupby("group").mean()
        )
    panel.show("By group", pd.concat(tables).swaplevel().sort_index())


def from_few_days(case: Case, day: pd.Period, days: int, method: str) -> pd.DataFrame:
    """Forecast ``day`` as a new series would, which has only the ``days`` before it."""
    known = case.values[(day - days <= case.periods) & (case.periods < day)]
    stamps = case.values.index[case.periods == day]
    if method in CHOICES:
        with warnings.catch_warnings(action="ignore"):  # They tell of the short history.
            return phasecast.forecast(known, experts=CHOICES[method])
    table = pd.DataFrame(plain_call(known.to_numpy(), len(stamps)), columns=list(QUANTILES))
    bands = {"forecast": table.q50, "band_low": table.q05, "band_high": table.q95}
    return table.assign(timestamp=stamps, horizon=1, **bands)


class Thinned(Case):
    """Scores every third day, of those before which the last day was read to its end."""

    @property
    def scored(self) -> pd.PeriodIndex:
        ended = self.values.notna().groupby(self.periods).last()
        return pd.PeriodIndex([day for day in super().scored[::EVERY] if ended[day - 1]])


def young(data: Path) -> None:
    series, rows = [Thinned(**vars(case)) for case in cases(data / "panel")], {}
    for days in YOUNG_DAYS:
        for method in (*CHOICES, "Chronos-2"):
            scores = {
                case.name: panel.score(
                    case, pd.concat(from_few_days(case, day, days, method) for day in case.scored)
                )
                for case in series
            }
            rows[f"{days} days", method] = panel.by_series(scores).loc["all"]
    panel.show("From a few days", pd.DataFrame(rows).T[["l2", "pinball", "cover 90"]])


def run_once(fleet: Fleet) -> tuple[float, float, float]:
    """Return the CPU seconds of a run with one worker, and that worker's most MB: own, shared."""
    command = [*PHASECAST, "run", fleet.file, "--series-column", "series", "--once"]
    before, own, shared = resource.getrusage(resource.RUSAGE_CHILDREN), 0, 0
    config = fleet.file.with_name("one-worker.toml")
    config.write_text('workers = 1\n[defaults]\nexperts = ["pretrained"]\n')
    run = psutil.Popen([*command, "--db", fleet.db, "--config", config], stderr=subprocess.DEVNULL)
    while run.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for memory in (child.memory_info() for child in run.children()):
                own, shared = max(own, memory.rss - memory.shared), max(shared, memory.shared)
        time.sleep(0.2)
    if run.returncode:
        raise RuntimeError("the run failed")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), own / 1e6, shared / 1e6


def cost(_: Path) -> None:
    """Time a simulated fleet by turns with plain calls. A lone series gives the start-up."""
    rounds = []
    with tempfile.TemporaryDirectory() as folder:
        fleets = [Fleet(Path(folder), size, FLEET_DAYS) for size in (1, 1 + FLEET_SIZE)]
        lone, whole = (run_once(fleet)[0] for fleet in fleets)
        print(f"A first fit: {(whole - lone) / FLEET_SIZE:.1f} s", flush=True)
        plain_call(fleets[0].values[0], 24)
        for _ in range(ROUNDS):
            for fleet in fleets:
                fleet.append(1)
            (lone, *_), (whole, own, shared) = map(run_once, fleets)
            began = time.process_time()
            for readings in fleets[1].values[:6]:
                plain_call(readings, 24)
            day, plain = (whole - lone) / FLEET_SIZE, (time.process_time() - began) / 6
            rounds.append((day, plain, day / plain, lone - day, own, shared))
    columns = ["a series' day, s", "a plain call, s", "ratio", "start-up, s", "own MB", "shared MB"]
    table = pd.DataFrame(rounds, columns=columns)
    panel.show("Cost", pd.concat([table, table.median().to_frame("median").T]))


def main() -> None:
    tables = {table.__name__: table for table in (accuracy, young, cost)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", choices=[[], *tables])
    arguments = parser.parse_args()
    for name in arguments.tables or tables:
        tables[name](arguments.data)


if __name__ == "__main__":
    main()
