"""Score real series of every kind of curve beside their peers, and measure what each rule adds.

usage: python -m benchmarks.forecast_suite DATA [TABLE ...] [--suite NAME]

DATA/NAME (default: suite) holds CSV files and tasks.json, which gives each task's file, group,
period, scored periods, step, season and backtest options, and perhaps the offset ``issue_at``. Its
baselines.json, if any, has the peers' scores. DATA/panel is described in forecast_data.py. Errors
are ratios to repeating the last known season, summed over a series' periods and then averaged
geometrically.
"""

import argparse
import contextlib
import io
import json
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import forecast_accuracy as panel
from benchmarks.forecast_ablations import ABLATIONS
from benchmarks.forecast_data import cases
from phasecast.daemon.cli.app import main as phasecast
from phasecast.models.elastic.distances import shape_distance
from phasecast.models.forecast import scores
from phasecast.storage.tables.results import QUANTILES

Task = Mapping[str, Any]

RATIOS = ["mae", "pinball", "peak", "shape"]
COLUMNS = [*RATIOS, "cover90"]
DAYS = "days"
_FREQUENCIES = {"day": "D", "month": "M", "year": "Y"}


def each_series(path: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    table = pd.read_csv(path)
    table = table.set_index(pd.to_datetime(table["timestamp"].str[:19]))
    yield from table.groupby("series") if "series" in table else [("", table)]


def losses(forecast: np.ndarray, quantiles: np.ndarray, actual: np.ndarray) -> np.ndarray:
    outlines = (panel.outline(np.repeat(curve, 24)) for curve in (forecast, actual))
    pointwise = scores.mae(forecast, actual), scores.pinball(quantiles, actual)
    return np.array([*pointwise, scores.peak_error(forecast, actual), shape_distance(*outlines)[0]])


def score_task(folder: Path, task: Task, options: list[str]) -> list[float]:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "forecasts.csv")
        command = ["backtest", folder / task["file"], "--period", task["period"]]
        command += ["--periods", task["periods"], "--output", output, *task.get("options", [])]
        if "issue_at" in task:
            command.append(f"--issue-at={task['issue_at'].lower()}")
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(SystemExit):
            phasecast([*map(str, command), *options])
        issued = dict(each_series(output))
    ratios, held = [], []
    for name, table in each_series(folder / task["file"]):
        values = table["value"].asfreq(task["step"])
        periods, sums = values.index.to_period(_FREQUENCIES[task["period"]]), np.zeros((2, 4))
        for period in periods.unique()[-task["periods"] :]:
            known = values.index < period.start_time + pd.Timedelta(task.get("issue_at", 0))
            actual = values[~known & (periods <= period)]
            if (read := actual.notna().to_numpy() & (actual.index >= period.start_time)).sum() < 3:
                continue
            season = values[known].interpolate().iloc[-task["season"] :]
            naive, actual = np.resize(season, len(actual))[read], actual[read]
            own = issued[name].reindex(actual.index)
            quantiles, truth = own[list(QUANTILES)].to_numpy().T, actual.to_numpy()
            sums[0] += losses(own["forecast"].to_numpy(), quantiles, truth)
            sums[1] += losses(naive, np.tile(naive, (len(QUANTILES), 1)), truth)
            held.append(scores.coverage(quantiles[0], quantiles[-1], truth))
        ratios.append(np.clip(sums[0] / np.maximum(sums[1], 1e-12), 0.01, 100))
    return [*np.exp(np.log(ratios).mean(axis=0)), float(np.mean(held))]


class Suite:
    """A method for each table. The day panel counts as the group ``days``, with l2 for mae."""

    def __init__(self, data: Path, name: str) -> None:
        self._folder, self._panel = data / name, list(cases(data / "panel"))
        self._tasks = json.loads((self._folder / "tasks.json").read_text())
        self._groups = {key: task["group"] for key, task in self._tasks.items()}
        self._groups |= {case.name: DAYS for case in self._panel}
        self._auto = self._run()

    def _run(self, model: str = "auto", groups: tuple[str, ...] | None = None) -> pd.DataFrame:
        rows = {
            key: score_task(self._folder, task, ["--model", model])
            for key, task in self._tasks.items()
            if groups is None or task["group"] in groups
        }
        for case in self._panel if groups is None or DAYS in groups else ():
            own = panel.score(case, panel.backtest(case, model=model))
            rows[case.name] = [own[key] for key in ("l2", "pinball", "peak", "shape", "cover 90")]
        return pd.DataFrame(rows, COLUMNS).T

    def _by_group(self, table: pd.DataFrame) -> pd.DataFrame:
        means = np.exp(np.log(table[RATIOS]).groupby(self._groups).mean())
        return means.assign(cover90=table["cover90"].groupby(self._groups).mean())

    def _peers(self) -> dict[str, pd.DataFrame]:
        rows: dict[str, dict[str, Any]] = {}
        for folder in (self._folder, self._folder.with_name("panel")):
            if (path := folder / "baselines.json").exists():
                for peer, own in json.loads(path.read_text().replace('"l2"', '"mae"')).items():
                    rows.setdefault(peer, {}).update(own)
        tables = {peer: pd.DataFrame(own).T for peer, own in rows.items()}
        return {peer: table.reindex(self._auto.index).dropna() for peer, table in tables.items()}

    def peers(self) -> None:
        peers = self._peers()
        tables = {name: self._by_group(own) for name, own in {"auto": self._auto, **peers}.items()}
        panel.show(
            "By group", pd.concat(tables).swaplevel().sort_index(level=0, sort_remaining=False)
        )
        panel.show(
            "By task", self._auto.assign(**{name: own["mae"] for name, own in peers.items()})
        )

    def models(self) -> None:
        tables = {model: self._by_group(self._run(model)) for model in ("sp", "far")}
        panel.show(
            "sp and far", pd.concat(tables).swaplevel().sort_index(level=0, sort_remaining=False)
        )

    def ablations(self) -> None:
        whole, rows = self._by_group(self._auto), {}
        for label, groups, changes in ABLATIONS:
            with contextlib.ExitStack() as stack:
                for target, value in changes.items():
                    stack.enter_context(patch(f"phasecast.models.forecast.{target}", value))
                without = self._by_group(self._run(groups=groups))
            for group, row in without.iterrows():
                rows[f"{label}: {group}"] = 100 * (row[RATIOS] / whole.loc[group, RATIOS] - 1)
        panel.show("Rise in the errors without a rule, in percent", pd.DataFrame(rows).T)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", choices=[[], "peers", "models", "ablations"])
    parser.add_argument("--suite", default="suite")
    arguments = parser.parse_args()
    suite = Suite(arguments.data, arguments.suite)
    for table in arguments.tables or ("peers", "models", "ablations"):
        getattr(suite, table)()


if __name__ == "__main__":
    main()
