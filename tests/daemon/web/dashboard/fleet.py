"""A small simulated fleet with a series of every kind and in every state, made by real cycles."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import structlog
from sqlalchemy import insert, select

from phasecast.config.load import load_settings
from phasecast.daemon.cli.app import main
from phasecast.daemon.dispatch.commit.staleness import check_staleness
from phasecast.daemon.ingest.read_once import read_sources
from phasecast.storage import tables
from phasecast.storage.database import open_database
from phasecast.storage.series import find_series, update_series
from phasecast.storage.sql.packing import pack, unpack
from phasecast.storage.tables.results import (
    BLOCK_COLUMNS,
    TREND_COLUMNS,
    forecast_blocks,
    trend_blocks,
)
from tests.daemon.data import hourly

ZONE = "Europe/Berlin"
MARKUP = '<img src=x onerror=alert(1)></script><b>"it\'s" &amp; {{ 7 * 7 }}'
ODD_NAMES = [MARKUP, "..", "../a/b", "100% ?x=1&y#z +%2F", "Zürich " + "long" * 40]
# Clocks go back on 27 October, the day before the last.
FIRST_DAY, DAYS, CHANGED_DAYS = "2024-09-10", 49, 8

PACKED_COLUMNS = {forecast_blocks: BLOCK_COLUMNS, trend_blocks: TREND_COLUMNS}
CONFIG = f"""
db = "fleet.db"
workers = 0
sinks = []
[defaults]
model = "naive"
windows = []
alerts.kinds = ["stale", "degraded"]
[series.load]
model = "auto"
unit = "MW"
windows = [{{ periods = 14 }}, {{ periods = 7 }}]
alerts.kinds = ["trend_change", "anomaly", "threshold"]
alerts.thresholds = [{{ above = 190 }}]
[series.traffic]
alerts.kinds = ["timing_change", "flatline"]
[series.{json.dumps(MARKUP)}]
unit = "<a href='//x.test'>u</a>"
alerts.kinds = ["threshold"]
alerts.thresholds = [{{ above = 0 }}]
[series.young]
model = "auto"
[series.weekly]
period = "week"
[series.monthly]
windows = [{{ periods = 3 }}]
[series.yearly]
model = "auto"
[groups.both]
series = ["load", "traffic"]
periods = 3
"""


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    structlog.reset_defaults()
    assert not stop.value.code


def on_the_wall_clock(readings):
    """Give the repeated hour twice, and the second time a little higher."""
    stamps = pd.date_range(readings.index[0], readings.index[-1], freq="h", tz=ZONE)
    walls = stamps.tz_localize(None)
    return pd.Series(readings[walls].to_numpy() + 5 * walls.duplicated(), stamps)


def waves(start, count, step, length):
    noise = np.random.default_rng(0).normal(0, 1, count)
    values = 50 + 10 * np.sin(2 * np.pi * np.arange(count) / length) + noise
    return pd.Series(values.round(2), pd.date_range(start, periods=count, freq=step, tz=ZONE))


def write(path, series):
    table = pd.concat(series, names=["series", "timestamp"]).rename("value")
    table.to_csv(path)
    return path, "--series-column", "series", "--timezone", ZONE


def build(folder):
    """Return the path of the fleet's database."""
    config = folder / "fleet.toml"
    config.write_text(CONFIG, encoding="utf-8")
    changed = np.arange(DAYS + 1) >= DAYS - CHANGED_DAYS
    odd = np.arange(DAYS + 1) == DAYS - CHANGED_DAYS - 4
    load = on_the_wall_clock(hourly(DAYS + 1, FIRST_DAY, level=1 + 0.35 * (changed | odd)))[:-14]
    traffic = on_the_wall_clock(hourly(DAYS + 1, FIRST_DAY, 1, delay_hours=3.0 * changed))[:-24]
    traffic["2024-10-28 02:00":] = 70.0
    replayed = write(folder / "replayed.csv", {"load": load, "traffic": traffic})
    command("replay", *replayed, "--periods", CHANGED_DAYS + 4, "--config", config)

    short = on_the_wall_clock(hourly(3, "2024-10-20"))
    series = {
        **dict.fromkeys([*ODD_NAMES, "young", "late", "resting", "broken"], short),
        **{"load": load, "traffic": traffic, "newborn": short[:10], "single": short[:1]},
        "weekly": on_the_wall_clock(hourly(24, "2024-10-07")),
        "monthly": waves("2023-10-01", 160, "D", 7),
        "yearly": waves("2018-01-01", 72, "MS", 12),
        "constant": short * 0,
    }
    # One file for each step, since the reader expects a file's series to be alike.
    for number, names in enumerate(
        [["monthly"], ["yearly"], series.keys() - {"monthly", "yearly"}]
    ):
        source = write(folder / f"{number}.csv", {n: series[n] for n in names})
        command("run", *source, "--once", "--config", config)

    settings = load_settings(
        config, file=source[0], flags={"series_column": "series", "timezone": ZONE}
    )
    late = [feed.series for feed in read_sources(settings) if feed.series.name == "late"]
    with open_database(settings.db) as database:
        check_staleness(database, late, datetime.now(UTC) + timedelta(days=2), ())
        with database.writing() as connection:
            update_series(connection, find_series(connection, "resting").id, paused=True)
            update_series(
                connection, find_series(connection, "broken").id, failure="its cycle failed"
            )
    return settings.db


def copy(source, target):
    """Copy every row from one open database to another."""
    with source.reading() as reader, target.writing() as writer:
        for table in tables.metadata.sorted_tables:
            if rows := reader.execute(select(table)).mappings().all():
                if columns := PACKED_COLUMNS.get(table):
                    rows = [repacked(row, len(columns), writer.dialect.name) for row in rows]
                writer.execute(insert(table), rows)


def repacked(row, columns, dialect):
    """Each database packs a block's numbers in its own way."""
    counts = unpack([(row["base"], row["width"], row["numbers"])], columns, row["points"])
    return {**row, **pack(dialect, counts)[0]._asdict()}
