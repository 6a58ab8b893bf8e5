"""What the reproductions share: their arguments, and tables in Markdown."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.trend_papers import heading
from phasecast.models.arrays import Floats

__all__ = ["arguments", "heading", "line", "mean_and_error"]

RUNS = 30
_DATA = (
    "studies/berkeley_height_female.csv",
    "studies/berkeley_height_male.csv",
    "studies/usd_exchange_2015.csv",
    "long/us_electricity_price_monthly.csv",
    "panel/air_nmhc.csv",
)


def arguments(usage: str) -> tuple[Path | None, int]:
    """Return the data folder and the number of runs, checked before any long work."""
    parser = argparse.ArgumentParser(description=usage.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", metavar="DATA_DIR", help=", ".join(_DATA))
    parser.add_argument("--runs", type=int, default=RUNS, help="of each simulation [%(default)s]")
    given = parser.parse_args()
    if given.runs < 2:
        parser.error("a standard error needs --runs of 2 or more")
    if given.folder and (absent := [name for name in _DATA if not (given.folder / name).exists()]):
        parser.error(f"{given.folder} lacks {', '.join(absent)}; add them, or name no folder")
    return given.folder, given.runs


def line(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def mean_and_error(runs: Floats, published: float | None = None) -> str:
    """Return the mean over runs ± its standard error, and the published figure in brackets."""
    ours = f"{runs.mean():.3f}±{runs.std(ddof=1) / np.sqrt(len(runs)):.3f}"
    return ours if published is None else f"{ours} ({published:.3f})"
