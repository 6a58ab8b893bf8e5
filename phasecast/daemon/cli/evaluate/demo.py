"""Write the simulated fleet that ``make run`` shows. Run this module with a folder's name."""

import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from phasecast.models.simulation import simulate_days

_ZONE = "Europe/Amsterdam"
_DAYS, _CHANGED_DAYS = 70, 10
_POINTS = 48


@dataclass(frozen=True)
class _Meter:
    """A reading is ``gain`` × (simulated demand − ``floor``). The last fields are its changes."""

    name: str
    unit: str
    gain: float
    floor: float
    peaks: tuple[tuple[float, float, float], ...]
    grows_by: float = 0.0
    later_by_hours: float = 0.0


_FLEET = (
    _Meter(
        "Harbour substation",
        "MW",
        0.31,
        0,
        ((8.5, 1.8, 50), (13, 2.5, 30), (18.5, 2, 80)),
        grows_by=0.2,
    ),
    _Meter(
        "Ring road north",
        "vehicles/h",
        22,
        55,
        ((7.5, 1.1, 130), (16.5, 1.5, 120)),
        later_by_hours=1.5,
    ),
    _Meter("Hillside water", "m³/h", 5.2, 35, ((7, 1.3, 110), (12, 3, 40), (20, 1.8, 55))),
    _Meter("Office park", "kW", 7.4, 20, ((10, 2, 90), (14.5, 2.2, 95))),
    _Meter("Old town footfall", "people/h", 31, 56, ((12.5, 2.2, 80), (17.5, 1.6, 150))),
)


def write_fleet(folder: Path, now: datetime) -> None:
    """Write readings up to ``now`` as simulated.csv, and phasecast.toml, which reads them."""
    today = pd.Timestamp(now).tz_convert(_ZONE).normalize()
    dates = pd.date_range(end=today, periods=_DAYS + 1)
    stamps = pd.date_range(dates[0], pd.Timestamp(now).tz_convert(_ZONE), freq="30min")
    days = dates.searchsorted(stamps, side="right") - 1
    points = 2 * stamps.hour + stamps.minute // 30
    changed = (np.arange(len(dates)) >= _DAYS - _CHANGED_DAYS).astype(np.float64)
    tables, config = [], _CONFIG
    for seed, meter in enumerate(_FLEET):
        curves = simulate_days(
            dates.day_of_week.to_numpy(np.int64),
            _POINTS,
            np.random.default_rng([1, seed]),
            level=1 + meter.grows_by * changed,
            delay_hours=meter.later_by_hours * changed,
            peaks=meter.peaks,
        )
        name = f"{meter.name} (simulated)"
        values = (meter.gain * (curves[days, points] - meter.floor)).clip(0).round(2)
        tables.append(pd.DataFrame({"timestamp": stamps, "series": name, "value": values}))
        config += f'\n[series."{name}"]\nunit = "{meter.unit}"\n'
    folder.mkdir(exist_ok=True)
    pd.concat(tables).to_csv(folder / "simulated.csv", index=False)
    (folder / "phasecast.toml").write_text(config, encoding="utf-8")


_CONFIG = f"""# A simulated fleet. `make run` writes this folder afresh.
db = "phasecast.db"
workers = 0

[[sources]]
path = "simulated.csv"
series_column = "series"
timezone = "{_ZONE}"
"""

if __name__ == "__main__":
    write_fleet(Path(sys.argv[1]), datetime.now(UTC))
