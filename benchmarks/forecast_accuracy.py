"""Score the forecasts of real series, made by the code behind ``phasecast backtest``.

usage: python -m benchmarks.forecast_accuracy DATA [TABLE ...] [--peers FOLDER]
           [--holidays NAME=REGION ...] [--output FOLDER]

DATA is described in forecast_data.py, and FOLDER is what forecast_peers.py wrote. Errors are
ratios to those of the same day a week earlier. "all" is their geometric mean.
"""

import argparse
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.forecast_data import Case, cases
from phasecast.config.load import load_settings
from phasecast.daemon.ingest.read_once import read_sources
from phasecast.daemon.offline.backtest import COLUMNS, run_backtest
from phasecast.daemon.offline.timeline import timelines
from phasecast.models.elastic.distances import shape_distance
from phasecast.models.elastic.sampling import resample
from phasecast.models.forecast import scores
from phasecast.models.forecast.registry import MODELS
from phasecast.storage.tables.results import QUANTILES

ERRORS = ["l2", "shape", "peak", "pinball"]


def backtest(case: Case, **flags: object) -> pd.DataFrame:
    """Return the table that ``phasecast backtest`` makes with these flags."""
    settings = load_settings(None, file=case.path, flags={"value": "value", "horizon": 1, **flags})
    [timeline] = timelines(read_sources(settings), len(case.scored))
    return run_backtest(timeline, settings.for_series(timeline.series.name)).table


def outline(curve: np.ndarray) -> np.ndarray:
    """Reduce a curve to at most 24 lightly smoothed points, lest noise pass for shape."""
    means = np.array([part.mean() for part in np.array_split(curve, min(24, len(curve)))])
    smooth = np.convolve(np.pad(means, 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")
    return resample(smooth, 2 * len(smooth) - 1)[None]


def point_errors(forecast: np.ndarray, actual: np.ndarray) -> list[float]:
    read = np.flatnonzero(np.isfinite(actual))
    whole = np.interp(np.arange(len(actual)), read, actual[read])
    shape = shape_distance(outline(forecast), outline(whole))[0]
    return [scores.l2(forecast, actual), shape, scores.peak_error(forecast, actual)]


def score(case: Case, table: pd.DataFrame, horizon: int = 1) -> dict[str, float]:
    """Score the periods of which at least 90% was read."""
    table = table[table["horizon"] == horizon]
    table = table.set_index(pd.to_datetime(table["timestamp"].astype(str).str[:19]))
    filled = case.values.interpolate(limit=2, limit_area="inside")
    earlier = filled.index - pd.DateOffset(days=7)
    for _ in range(4):
        filled = filled.fillna(pd.Series(filled.reindex(earlier).to_numpy(), filled.index))
    repeated = filled.reindex(earlier).to_numpy()
    ours, naive, bands = [], [], []
    for period in case.scored:
        inside = case.periods == period
        actual, issued = case.values[inside].to_numpy(), table.reindex(case.values.index[inside])
        if np.isfinite(actual).mean() < 0.9:
            continue
        ours.append(point_errors(issued["forecast"].to_numpy(), actual))
        naive.append(
            [*point_errors(repeated[inside], actual), scores.mae(repeated[inside], actual) / 2]
        )
        if "band_low" in issued:
            quantiles = issued[list(QUANTILES)].to_numpy().T
            whole = scores.coverage(*issued[["band_low", "band_high"]].to_numpy().T, actual) == 1
            ours[-1].append(scores.pinball(quantiles, actual))
            bands.append([scores.coverage(quantiles[0], quantiles[-1], actual), whole])
    ratios = np.mean(ours, axis=0) / np.mean(naive, axis=0)[: len(ours[0])]
    found = dict(zip(ERRORS, ratios, strict=False))
    return found | (
        dict(zip(["cover 90", "band"], np.mean(bands, axis=0), strict=True)) if bands else {}
    )


def by_series(rows: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).T
    shares = [column for column in table if column in ("cover 90", "band")]
    table.loc["all"] = {**np.exp(np.log(table).mean()), **table[shares].mean()}
    return table


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n\n| | {' | '.join(table)} |\n|---|{'---:|' * table.shape[1]}")
    for key, row in table.iterrows():
        name = ", ".join(key) if isinstance(key, tuple) else key
        print(
            f"| {name} | {' | '.join('' if np.isnan(x) else f'{x:.3f}' for x in row)} |",
            flush=True,
        )


class Benchmark:
    """A method for each topic, which prints its tables."""

    def __init__(self, data: Path, peers: Path | None, holidays: Mapping[str, str]) -> None:
        self._panel = {case.name: case for case in cases(data / "panel")}
        self._peers = sorted(peers.iterdir()) if peers else []
        self._holidays = holidays
        self.forecasts = cache(self._forecasts)

    def _forecasts(self, name: str, model: str = "auto", horizon: int = 1) -> pd.DataFrame:
        return backtest(self._panel[name], model=model, horizon=horizon)

    def _compare(
        self, title: str, series: Mapping[str, Case], models: Iterable[str], horizon: int
    ) -> None:
        tables = {
            model: by_series(
                {n: score(c, self.forecasts(n, model, horizon), horizon) for n, c in series.items()}
            )
            for model in models
        }
        for peer in self._peers:
            paths = {name: peer / f"{name}.csv" for name in series}
            if all(path.exists() for path in paths.values()):
                rows = {
                    n: score(series[n], pd.read_csv(path), horizon) for n, path in paths.items()
                }
                tables[peer.name] = by_series(rows)
        show(
            f"{title}, all series",
            pd.DataFrame({k: t.loc["all"] for k, t in tables.items()}).T[list(tables["auto"])],
        )
        others = {f"{name} l2": table["l2"] for name, table in tables.items() if name != "auto"}
        show(f"{title}, auto by series", tables["auto"].assign(**others))

    def day(self) -> None:
        self._compare("Next day", self._panel, MODELS, 1)

    def week(self) -> None:
        self._compare("Seventh day", self._panel, ["auto"], 7)

    def extras(self) -> None:
        rows = {}
        for name, case in self._panel.items():
            rows[name] = {"l2": score(case, self.forecasts(name, "auto", 1))["l2"]}
            region = self._holidays.get(name)
            rows[name]["with holidays"] = score(case, backtest(case, holidays=region))["l2"]
            if covariates := list(pd.read_csv(case.path, nrows=1))[2:]:
                for label, flags in (("with covariates", {}), ("with both", {"holidays": region})):
                    table = backtest(case, covariates=covariates, **flags)
                    rows[name][label] = score(case, table)["l2"]
        table = by_series(rows)
        table.loc["all", table.isna().any()] = np.nan
        show("Next day's l2 with holidays and observed covariates", table)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name in self._panel:
            self.forecasts(name, "auto", 1)[COLUMNS].to_csv(folder / f"{name}.csv", index=False)


def main() -> None:
    topics = ["day", "week", "extras"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(topics)}; all if none")
    parser.add_argument("--peers", type=Path)
    parser.add_argument("--holidays", nargs="*", default=[], metavar="NAME=REGION")
    parser.add_argument("--output", type=Path, help="where to write auto's next-day forecasts")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(topics):
        parser.error(f"there is no table {', '.join(unknown)}")
    holidays = dict(pair.split("=") for pair in arguments.holidays)
    benchmark = Benchmark(arguments.data, arguments.peers, holidays)
    with threadpool_limits(1):
        for topic in arguments.tables or topics:
            getattr(benchmark, topic)()
        if arguments.output:
            benchmark.write(arguments.output)


if __name__ == "__main__":
    main()
