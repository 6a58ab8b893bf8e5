"""Save a small database of simulated data in the present format, for later versions to open.

usage: python -m tests.guarantees.save_format        (needs PostgreSQL and pg_dump)
"""

import gzip
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from phasecast.storage.schema import HEAD
from tests.daemon.data import hourly
from tests.fixtures import scratch_postgres

FOLDER = Path(__file__).with_name("formats")
CONFIG = """
[defaults]
horizon = 2
alerts.thresholds = [{ above = 100 }]
"""
COVARIATE = """
[[sources]]
path = "warmth.csv"
role = "covariate"
"""


def fill(url):
    """Import a change, catch up, meet a deadline, take a correction, and revise a day."""
    readings = hourly(40)[::6]
    (readings / 10).to_csv("warmth.csv")
    readings.iloc[124:] *= 2
    # A deadline that has only just passed is still met.
    Path("c.toml").write_text(f'{CONFIG}issue_at = ["{datetime.now(UTC):%H:%M}"]\n{COVARIATE}')
    for count in (148, 152, 154, 156):
        readings.iloc[144] += 1
        readings[:count].to_csv("simulated.csv")
        options = ["simulated.csv", "--config", "c.toml", "--db", url, "--once"]
        subprocess.run([sys.executable, "-m", "phasecast", "run", *options], check=True)


def save(kind, lines):
    FOLDER.mkdir(exist_ok=True)
    text = "\n".join(lines).encode()
    (FOLDER / f"{HEAD}.{kind}.sql.gz").write_bytes(gzip.compress(text, mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, scratch_postgres() as server:
        os.chdir(folder)
        fill("format.db")
        with closing(sqlite3.connect("format.db")) as connection:
            save("sqlite", connection.iterdump())
        fill(server.url)
        command = ["pg_dump", "--inserts", "--no-owner", "--no-privileges", server.url]
        dump = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        # Leave out psql's own commands, and comments.
        save(
            "postgresql", [line for line in dump.splitlines() if not line.startswith(("\\", "--"))]
        )
