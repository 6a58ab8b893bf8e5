"""Simulated readings for the tests of the daemon."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from sqlalchemy.exc import DBAPIError

from phasecast.models.simulation import simulate_days

NUMBERS = ["forecast", "q05", "q10", "q25", "q50", "q75", "q90", "q95"]


def hourly(days, start="2024-01-01", seed=0, **changes):
    """Return simulated hourly readings, indexed by naive timestamps."""
    weekdays = pd.date_range(start, periods=days).day_of_week.to_numpy()
    values = simulate_days(weekdays, 24, np.random.default_rng(seed), **changes).ravel().round(2)
    stamps = pd.date_range(start, periods=len(values), freq="h", name="timestamp")
    return pd.Series(values, stamps, name="value")


def save(readings, name="load.csv"):
    """Write the file at one stroke, so that a daemon never sees half of it."""
    readings.to_csv("draft")
    return Path("draft").replace(name)


def fleet(**series):
    """Return several series as one long table, with the column ``series``."""
    return pd.concat(series, names=["series"])


def utc(stamp):
    return pd.Timestamp(stamp, tz="UTC")


def eventually(check, seconds=120):
    """Wait until ``check`` is true. The limit only ends a test that has failed."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if check():
                return
        except (DBAPIError, pd.errors.DatabaseError):
            pass  # The daemon has not created its views yet.
        time.sleep(0.1)
    raise AssertionError(f"still not true after {seconds} s")
