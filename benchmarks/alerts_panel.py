"""Replay the real panel series, list their alerts, and draw them on the data.

usage: python benchmarks/alerts_panel.py DATA_FOLDER [PLOT_FOLDER]
"""

import sys
from pathlib import Path

import pandas as pd
from alert_replay import CHANGES, replay
from matplotlib.figure import Figure

HOLIDAYS = {
    "aep_load": "US",
    "air_nmhc": "IT",
    "i94_traffic": "US",
    "nyc_taxi": "US",
    "pedestrians": "AU-VIC",
    "solar_de": None,
    "vic_elec": "AU-VIC",
    "water": "IT",
}
# The unusual spans of nyc_taxi, as Numenta labelled them for its anomaly benchmark.
TAXI_SPANS = (
    ("2014-10-30", "2014-11-03"),
    ("2014-11-25", "2014-11-29"),
    ("2014-12-23", "2014-12-27"),
    ("2014-12-29", "2015-01-03"),
    ("2015-01-24", "2015-01-29"),
)
TAXI_DAYS = 140
FIRST_DAYS = 56
COLOURS = dict(zip((*CHANGES, "anomaly", "flatline"), "rgmyk", strict=True))


def options(holidays: str | None) -> tuple[str, ...]:
    return "--value", "value", *(("--holidays", holidays) if holidays else ())


def taxi(file: Path, holidays: str | None) -> None:
    alerts = replay(file, TAXI_DAYS, *options(holidays))
    days = alerts.loc[alerts["kind"] == "anomaly", "day"]
    inside = [int(days.between(*span).sum()) for span in TAXI_SPANS]
    print(
        f"nyc_taxi, holidays {holidays}: anomalies in {sum(map(bool, inside))} of {len(inside)} "
        f"labelled spans, {len(days) - sum(inside)} outside: {', '.join(days.dt.strftime('%d %b'))}"
    )


def draw(readings: pd.Series, alerts: pd.DataFrame, file: Path) -> None:
    """Draw the daily means with the alerts, above each day's curve over its mean."""
    days = readings.groupby([readings.index.normalize(), readings.index.time]).mean().unstack()
    days = days.asfreq("D")
    figure = Figure(figsize=(16, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(days.mean(axis=1), ".-", linewidth=0.5)
    shapes = days.div(days.mean(axis=1), axis=0).T
    bottom.pcolormesh(days.index, [t.hour + t.minute / 60 for t in days.columns], shapes)
    for kind, colour in COLOURS.items():
        own = alerts.loc[alerts["kind"] == kind, "day"]
        top.vlines(own, 0, 1, colour, label=kind, transform=top.get_xaxis_transform())
    top.legend(ncols=len(COLOURS), title=file.stem, loc="lower left", bbox_to_anchor=(0, 1))
    figure.savefig(file)


def main(data: Path, plots: Path | None = None) -> None:
    for holidays in (None, "US"):
        taxi(data / "panel" / "nyc_taxi.csv", holidays)
    for name, holidays in HOLIDAYS.items():
        file = data / "panel" / f"{name}.csv"
        readings = pd.read_csv(file, index_col="timestamp", parse_dates=True)["value"]
        count = (readings.index[-1] - readings.index[0]).days - FIRST_DAYS
        alerts = replay(file, count, *options(holidays))
        changes = alerts[alerts["kind"].isin(CHANGES)]
        print(f"\n{name}: {count} days, {365.25 * len(changes) / count:.1f} change alerts a year")
        print(" ", alerts["kind"].value_counts().to_dict())
        for day, message in zip(changes["day"], changes["message"], strict=True):
            print(f"  {day:%Y-%m-%d} {message}", flush=True)
        if plots:
            plots.mkdir(parents=True, exist_ok=True)
            draw(readings, alerts, plots / f"{name}.png")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
