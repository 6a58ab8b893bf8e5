"""Alerts of change on real series, beside a CUSUM and a Bayesian detector that alert as often.

usage: python benchmarks/alerts_real.py DATA_FOLDER

Ordinary: the alerts in the last year of five hourly series. Planted: from some day on, a series is
15% higher or an hour later; that is found if it adds an alert of the right kind within 7 days.
Recorded: the days from a change on public record to the first alert, in daily counts.
The peers' limits are set on the very year that is scored, for each kind by itself.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from alert_peers import PEERS, daily_scores

from phasecast.config.series import SeriesSettings
from phasecast.daemon.cycle.alerts.changes import SeriesChanges
from phasecast.daemon.cycle.alerts.detection import sensitivity
from phasecast.daemon.timegrid.grid import Grid
from phasecast.daemon.timegrid.special_days import special_points
from phasecast.models.arrays import Floats, Mask
from phasecast.models.history import History
from phasecast.readings import Readings

HOURLY = {
    "aep_load": "US",
    "i94_traffic": "US",
    "water": "IT",
    "pedestrians": "AU-VIC",
    "vic_elec": "AU-VIC",
}
RECORDED = (
    ("chicago_rail", "US", "2020-03-12"),
    ("melbourne_walkers", "AU-VIC", "2020-03-16"),
    ("melbourne_walkers", "AU-VIC", "2021-05-28"),
    ("melbourne_walkers", "AU-VIC", "2021-07-16"),
)
KINDS = ("trend_change", "timing_change")
# Days before a series' end. They are 17 apart, so that every weekday has its turn.
ONSETS = range(15, 300, 17)
YEAR, WEEK, LONGEST_WAIT, WINDOW = 365, 7, 90, 420


@dataclass(frozen=True)
class Days:
    grid: Grid
    start: int
    values: Floats
    special: Mask

    @classmethod
    def read(cls, file: Path, holidays: str) -> "Days":
        readings = pd.read_csv(file, index_col="timestamp", parse_dates=True)["value"].dropna()
        times = readings.index.to_numpy("datetime64[s]").astype(np.int64)
        grid = Grid("day", int(np.median(np.diff(times))))
        start = grid.period_at(int(times[0]))
        count = grid.period_at(int(times[-1])) + 1 - start
        values = grid.cut(Readings(times, readings.to_numpy(np.float64)), start, count)
        special = special_points(grid, start, count, SeriesSettings(holidays=holidays))
        return cls(grid, start, values, special)

    def until(self, end: int) -> "Days":
        return replace(self, values=self.values[:end], special=self.special[:end])

    def planted(self, kind: str, onset: int) -> "Days":
        later = np.roll(self.values, 3600 // self.grid.step)
        moved = 1.15 * self.values if kind == "trend_change" else later
        return replace(self, values=np.vstack([self.values[:onset], moved[onset:]]))


# The kind of each alert from a row on, and the row that raised it.
Alerts = list[tuple[str, int]]
Method = Callable[[Days, int], Alerts]


def by_phasecast(days: Days, first: int) -> Alerts:
    """Import the rows before ``first``, and add one day at a time, as the daemon's cycle does."""
    grid, changes, raised = days.grid, None, {}
    wanted = sensitivity(SeriesSettings().alerts, grid)
    for end in range(first, len(days.values) + 1):
        rows = slice(max(end - WINDOW, 0) if grid.n_points > 1 else 0, end)
        start, special = days.start + rows.start, days.special[rows]
        weekday, nothing = grid.weekdays(start, len(special)), np.empty((0, *special.shape))
        history = History(start, days.values[rows], 7, weekday, special, nothing)
        changes = changes or SeriesChanges.before(grid, history, history, 0)
        changes = changes.advanced(history, wanted)[0]
        for own in changes.news():
            raised[own.kind, own.change.found - days.start] = True
    return list(raised)


def peer(name: str, fleet: list[Days], rate: float) -> Method:
    """Return the peer with the lowest limits at which it alerts as often, half for each kind."""
    prepare, detect = PEERS[name]

    def prepared(days: Days) -> dict[str, Floats]:
        scores = daily_scores(days.values, days.special[:, 0])
        return {kind: prepare(own) for kind, own in scores.items()}

    every, limits = [prepared(days) for days in fleet], {}
    for kind in KINDS:
        counts = (
            (limit, np.mean([detect(own[kind], limit)[-YEAR:].sum() for own in every]))
            for limit in np.geomspace(0.5, 200, 120)
        )
        limits[kind] = next(float(limit) for limit, count in counts if count <= rate / len(KINDS))

    def method(days: Days, first: int) -> Alerts:
        alarms = {kind: detect(own, limits[kind]) for kind, own in prepared(days).items()}
        return [
            (k, int(row)) for k, own in alarms.items() for row in own.nonzero()[0] if row >= first
        ]

    return method


def waits(method: Method, days: Days, onset: int) -> list[float]:
    """Return for each kind the days until its planted change is found, or infinity."""
    calm = days.until(onset + WEEK)
    anyway, found = method(calm, onset), []
    for kind in KINDS:
        rows = [row for own, row in method(calm.planted(kind, onset), onset) if own == kind]
        added = len(rows) > sum(own == kind for own, _ in anyway)
        found.append(min(rows) + 1 - onset if added else np.inf)
    return found


def score(method: Method, fleet: list[Days], data: Path) -> dict[str, object]:
    ordinary = [len(method(days, len(days.values) - YEAR)) for days in fleet]
    found = np.array([waits(method, own, len(own.values) - ago) for own in fleet for ago in ONSETS])
    recorded = []
    for name, holidays, date in RECORDED:
        days = Days.read(data / "suite" / f"{name}.csv", holidays)
        onset = days.grid.period_at(int(pd.Timestamp(date).timestamp())) - days.start
        rows = [row for _, row in method(days.until(onset + LONGEST_WAIT), onset - 60)]
        recorded.append(min((row + 1 - onset for row in rows if row >= onset), default="never"))
    return {
        "alerts a year": np.mean(ordinary),
        "rises found": f"{np.isfinite(found[:, 0]).mean():.0%} of {len(found)}",
        "delays found": f"{np.isfinite(found[:, 1]).mean():.0%}",
        "median days": np.median(found[np.isfinite(found)]),
        "recorded, days": ", ".join(map(str, recorded)),
    }


def main(data: Path) -> None:
    fleet = [Days.read(data / "panel" / f"{name}.csv", own) for name, own in HOURLY.items()]
    table = {"phasecast": score(by_phasecast, fleet, data)}
    rate = float(str(table["phasecast"]["alerts a year"]))
    table |= {name: score(peer(name, fleet, rate), fleet, data) for name in PEERS}
    print(pd.DataFrame(table).to_string())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
