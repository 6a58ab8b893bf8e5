"""False alerts and power on simulated hourly series, beside a CUSUM of daily means.

usage: python benchmarks/alerts_simulated.py [--direct] [--budget B] [--seed S]
                                             [--runs SCENARIO=N ...]

By default every series goes through ``phasecast replay``. With --direct only the detection of
changes runs, which is ten times as fast and gives the same change alerts.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from alert_days import SCENARIOS, simulate
from alert_replay import CHANGES, replay

from phasecast.config.monitor import MonitorSettings
from phasecast.daemon.cycle.alerts.changes import SeriesChanges
from phasecast.daemon.cycle.alerts.detection import sensitivity
from phasecast.daemon.timegrid.grid import Grid
from phasecast.models.arrays import Floats
from phasecast.models.history import History

# An alert's kind, and the days of the scenario that had arrived when it was raised.
Alerts = list[tuple[str, int]]

GRID = Grid("day", 3600)
# Monday 1 January 2024, as the grid counts.
MONDAY = 19_726
HISTORIES = (56, 84, 120, 200)
DAYS = {"none": 365, "rise": 7, "later": 7, "ramp": 59}
OTHER_DAYS = 14
RUNS = {"none": 20, "rise": 100, "later": 60, "ramp": 20}
# Half of the rise that the CUSUM is tuned to.
ALLOWANCE = np.log(1.1) / 2
CALIBRATION_YEARS = 400


def days_of(scenario: str, run: int) -> tuple[int, int, Floats]:
    """Return a run's first period, the row of its onset, and its curves."""
    onset = HISTORIES[run % len(HISTORIES)]
    first = MONDAY + run % 7 - onset
    weekdays = (first + np.arange(onset + DAYS.get(scenario, OTHER_DAYS))) % 7
    seed = 1_000_000 * (1 + SCENARIOS.index(scenario)) + run
    return first, onset, simulate(scenario, weekdays, onset, seed)


def through_replay(scenario: str, runs: range, budget: float) -> list[Alerts]:
    tables = []
    for run in runs:
        first, _, days = days_of(scenario, run)
        stamps = pd.to_datetime(GRID.instants(first, len(days)), unit="s")
        tables.append(pd.DataFrame({"time": stamps, "name": f"run{run}", "value": days.ravel()}))
    with tempfile.TemporaryDirectory() as folder:
        file, config = Path(folder) / "simulated.csv", Path(folder) / "budget.toml"
        pd.concat(tables).to_csv(file, index=False)
        config.write_text(f"[defaults.alerts]\nfalse_alerts_per_year = {budget}\n")
        options = "--series-column", "name", "--config", str(config)
        table = replay(file, DAYS.get(scenario, OTHER_DAYS), *options)
    found = []
    for run in runs:
        own = table[table["series"] == f"run{run}"]
        onset = pd.to_datetime(GRID.start(MONDAY + run % 7), unit="s")
        found.append(list(zip(own["kind"], (own["day"] - onset).dt.days + 1, strict=True)))
    return found


def directly(scenario: str, runs: range, budget: float) -> list[Alerts]:
    wanted = sensitivity(MonitorSettings(false_alerts_per_year=budget), GRID)
    found = []
    for run in runs:
        first, onset, days = days_of(scenario, run)
        weekday, nothing = GRID.weekdays(first, len(days)), np.empty((0, *days.shape))
        changes = None
        raised: dict[tuple[str, int], int] = {}
        for end in range(onset, len(days) + 1):
            history = History(first, days[:end], 7, weekday, weekday < 0, nothing)
            changes = changes or SeriesChanges.before(GRID, history, history, 0)
            changes = changes.advanced(history, wanted)[0]
            for own in changes.news():
                raised.setdefault((own.kind, own.change.onset), end - onset)
        found.append([(kind, day) for (kind, _), day in raised.items()])
    return found


def residuals(scenario: str, runs: range) -> Floats:
    """Return each day's log mean less that of its weekday in the 26 weeks before."""
    rows = []
    for run in runs:
        _, onset, days = days_of(scenario, run)
        means = np.log(days.mean(axis=1))
        rows.append([means[k] - means[k - 7 :: -7][:26].mean() for k in range(onset, len(days))])
    return np.array(rows)


def cusum(rows: Floats, limit: float) -> Floats:
    """Return 1 for each alarm of a two-sided CUSUM, which then rests for a week."""
    sums, alarms = np.zeros((2, len(rows))), np.zeros(rows.shape)
    for day, values in enumerate(rows.T):
        sums = np.maximum(sums + np.outer([1, -1], values) - ALLOWANCE, 0)
        alarms[:, day] = sums.max(axis=0) > limit
        sums[:, alarms[:, max(day - 7, 0) : day + 1].any(axis=1)] = 0
    return alarms


def cusum_limit(rate: float) -> float:
    """Return the lowest limit at which the CUSUM raises at most ``rate`` false alerts a year."""
    rows = residuals("none", range(CALIBRATION_YEARS))
    limits = np.arange(0.01, 1, 0.001)
    return float(next(h for h in limits if cusum(rows, h).sum() / len(rows) <= rate))


def report(scenario: str, numbers: range, found: list[Alerts], limit: float | None) -> None:
    print(f"\n{scenario}: {len(found)} runs of {DAYS.get(scenario, OTHER_DAYS)} days")
    kinds = sorted({kind for alerts in found for kind, _ in alerts} | set(CHANGES))
    days = {kind: [[d for k, d in alerts if k == kind] for alerts in found] for kind in kinds}
    if limit is not None:
        alarms = cusum(residuals(scenario, numbers), limit)
        days["CUSUM"] = [(np.flatnonzero(row) + 1).tolist() for row in alarms]
    for kind, runs in days.items():
        firsts = [min(run) for run in runs if run]
        delay = f", first on day {np.median(firsts):.0f} (median)" if firsts else ""
        each = sum(map(len, runs)) / len(runs)
        print(f"  {kind:14} {each:5.2f} a run, in {len(firsts) / len(runs):6.1%} of runs{delay}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--direct", action="store_true")
    parser.add_argument("--budget", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=0, help="the number of the first run")
    parser.add_argument("--runs", nargs="+", default=[f"{k}={n}" for k, n in RUNS.items()])
    arguments = parser.parse_args()
    limit = None
    for scenario, runs in (text.split("=") for text in arguments.runs):
        detect = directly if arguments.direct else through_replay
        numbers = range(arguments.seed, arguments.seed + int(runs))
        found = detect(scenario, numbers, arguments.budget)
        if scenario == "none":
            count = sum(kind in CHANGES for alerts in found for kind, _ in alerts)
            limit = cusum_limit(count / len(found))
        report(scenario, numbers, found, limit)


if __name__ == "__main__":
    main()
