"""Run ``phasecast replay`` on a file, and read back the alerts that it stored."""

import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd

CHANGES = ("trend_change", "timing_change", "shape_change")


def replay(file: Path, periods: int, *options: str) -> pd.DataFrame:
    """Return the rows of ``alert_history``, with each one's ``day``."""
    with tempfile.TemporaryDirectory() as folder:
        database = Path(folder) / "replay.db"
        command = ["replay", str(file), "--db", str(database), "--periods", str(periods), *options]
        subprocess.run(
            [sys.executable, "-m", "phasecast", *command], check=True, stdout=subprocess.DEVNULL
        )
        with closing(sqlite3.connect(database)) as connection:
            alerts = pd.read_sql("SELECT * FROM alert_history ORDER BY period_start", connection)
    return alerts.assign(day=pd.to_datetime(alerts["period_start"], utc=True).dt.tz_localize(None))
