"""Measure the bytes that a database writes for a simulated hourly series' day, its log included.

usage: python benchmarks/writes.py [--only sqlite|postgresql] [--series N] [--days N]
                                   [--vacuum-every DAYS] [--release DIR]

Each day is one `run --once`. Retention is shortened, so that it is at work on every measured day.
--release is a checkout of another version, which is measured too, on 16 series. Each database
takes about six minutes.

SQLite: all that the process writes. A table's share is its changed pages, once in each file.
PostgreSQL: the WAL and the pages that are flushed, on a server of the benchmark's own, which needs
initdb and the contrib modules. Each day ends with a VACUUM and then a checkpoint. A rarer VACUUM
writes more, as it changes pages that were already flushed.
"""

import argparse
import os
import shutil
import sqlite3
import subprocess
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import psycopg
from fleet_data import PHASECAST, Fleet

HISTORY, RELEASE_SERIES = 365, 16
# Until the window of curves is full, and each new piece of state replaces an old one.
SETTLING = 100
CONFIG = "[defaults]\nretention = {every_forecast = 7, every_window = 7}"
SERVER = "-h '' -c autovacuum=off -c fsync=off -c shared_buffers=1GB -c checkpoint_timeout=1d"
SERVER += " -c max_wal_size=20GB -c bgwriter_lru_maxpages=0"
# An index or a TOAST table counts towards its table, and a partition towards the whole.
OWNERS = """
SELECT pg_relation_filenode(c.oid), coalesce(pg_partition_root(t.oid), t.oid)::regclass::text
FROM pg_class c
LEFT JOIN pg_index i ON i.indexrelid = c.oid
LEFT JOIN pg_class toasted ON toasted.reltoastrelid = coalesce(i.indrelid, c.oid)
JOIN pg_class t ON t.oid = coalesce(toasted.oid, i.indrelid, c.oid)
WHERE t.relname LIKE 'pc\\_%'
"""
LOGGED = """
SELECT substring(block_ref FROM 'rel \\d+/\\d+/(\\d+)')::oid, sum((record_length + 7) / 8 * 8)
FROM pg_get_wal_records_info_till_end_of_wal(%s) GROUP BY 1
"""
DIRTY = "SELECT relfilenode, 8192 * count(*) FROM pg_buffercache WHERE isdirty GROUP BY 1"
PAGES = "SELECT pageno, tbl_name FROM dbstat JOIN sqlite_schema USING (name)"
OTHER = "other"

# Bytes by table, and by "log" or "pages".
Written = Counter[tuple[str, str]]


def run(fleet: Fleet, checkout: Path) -> int:
    """Run the checkout's phasecast, and return the bytes that it wrote to any file."""
    (config := fleet.file.with_suffix(".toml")).write_text(CONFIG)
    options = ("--series-column", "series", "--db", fleet.db, "--config", config, "--once")
    settings = {"PYTHONPATH": str(checkout), "PHASECAST_WORKERS": "0"}
    before = psutil.Process().io_counters().write_chars
    ended = subprocess.run(
        [*PHASECAST, "run", fleet.file, *options],
        cwd=fleet.file.parent,
        env=os.environ | settings,
        capture_output=True,
        check=False,
    )
    if ended.returncode:
        raise RuntimeError(ended.stderr.decode()[-2000:])
    # Linux adds a child's counts to its parent's.
    written = psutil.Process().io_counters().write_chars - before
    return written - len(ended.stdout) - len(ended.stderr)


def sqlite_day(fleet: Fleet, checkout: Path) -> Written:
    before = Path(fleet.db).read_bytes()
    total = run(fleet, checkout)
    after, written = Path(fleet.db).read_bytes(), Written()
    with closing(sqlite3.connect(fleet.db)) as connection:
        size = connection.execute("PRAGMA page_size").fetchone()[0]
        for number, table in connection.execute(PAGES):
            page = slice((number - 1) * size, number * size)
            if before[page] != after[page]:
                written.update({(table, "log"): size + 24, (table, "pages"): size})
    # Mostly pages that several transactions changed, and those that were freed.
    written[OTHER, "log"] = total - written.total()
    return written


def postgres_day(fleet: Fleet, checkout: Path, vacuum_every: int) -> Written:
    with psycopg.connect(fleet.db, autocommit=True) as connection:
        connection.execute("CHECKPOINT")
        [(start,)] = connection.execute("SELECT pg_current_wal_insert_lsn()::text")
        run(fleet, checkout)
        if fleet.days % vacuum_every == 0:
            connection.execute("VACUUM")
        dirty = connection.execute(DIRTY).fetchall()
        connection.execute("CHECKPOINT")
        owners, written = dict(connection.execute(OWNERS).fetchall()), Written()
        for kind, rows in (("pages", dirty), ("log", connection.execute(LOGGED, [start]))):
            for file, count in rows:
                written[owners.get(file, OTHER), kind] += int(count)
    return written


@contextmanager
def own_server() -> Iterator[str]:
    """Yield the URL of an empty database, on a server that nothing else writes to."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    # The server refuses to run as root.
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:

        def call(tool: str, *arguments: str) -> None:
            command = [Path(initdb).resolve().with_name(tool), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, capture_output=True)

        if user:
            shutil.chown(folder, user)
        call("initdb", "--no-sync", "--auth=trust", "--username=bench", "--encoding=UTF8")
        options = f"{SERVER} -c wal_keep_size=2GB -k {folder}"
        call("pg_ctl", "start", "-w", "-l", "log", "-o", options)
        try:
            url = f"postgresql://bench@/postgres?host={folder}"
            with psycopg.connect(url) as connection:
                connection.execute("CREATE SCHEMA tools")
                for module in ("pg_walinspect", "pg_buffercache"):
                    connection.execute(f"CREATE EXTENSION {module} SCHEMA tools")
                connection.execute("ALTER ROLE bench SET search_path = public, tools")
            yield url
        finally:
            call("pg_ctl", "stop", "-m", "immediate")


def measure(
    label: str, fleet: Fleet, checkout: Path, days: int, day: Callable[[Fleet, Path], Written]
) -> None:
    run(fleet, checkout)
    # Day by day. Series that catch up do so one by one, and dropping such rows changes more pages.
    for _ in range(SETTLING):
        fleet.append(1)
        run(fleet, checkout)
        if fleet.db.startswith("postgresql"):
            with psycopg.connect(fleet.db, autocommit=True) as connection:
                connection.execute("VACUUM")
    written = Written()
    for _ in range(days):
        fleet.append(1)
        written.update(day(fleet, checkout))
    print(f"\n{label}: kB a series' day, {fleet.size} series, {days} days")
    print(f"{'':26}{'log':>8}{'pages':>8}{'both':>8}")
    tables = {name: [written[name, "log"], written[name, "pages"]] for name, _ in written}
    tables["all"] = [sum(column) for column in zip(*tables.values(), strict=True)]
    for name, counts in sorted(tables.items(), key=lambda item: sum(item[1])):
        cells = [count / fleet.size / days / 1000 for count in (*counts, sum(counts))]
        if cells[-1] >= 0.05:
            print(f"{name:26}" + "".join(f"{cell:8.1f}" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--only", choices=("sqlite", "postgresql"))
    parser.add_argument("--series", type=int, default=192)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--vacuum-every", type=int, default=1)
    parser.add_argument("--release", type=Path)
    arguments = parser.parse_args()
    checkouts = {"this checkout": (Path(__file__).resolve().parents[1], arguments.series)}
    spare = SETTLING + arguments.days
    if arguments.release:
        checkouts["the release"] = arguments.release.resolve(), RELEASE_SERIES
    for name, (checkout, size) in checkouts.items():
        with tempfile.TemporaryDirectory() as folder:
            if arguments.only != "postgresql":
                fleet = Fleet(Path(folder), size, HISTORY, spare=spare)
                measure(f"SQLite, {name}", fleet, checkout, arguments.days, sqlite_day)
            if arguments.only != "sqlite":
                with own_server() as url:
                    measure(
                        f"PostgreSQL, {name}",
                        Fleet(Path(folder), size, HISTORY, url, spare),
                        checkout,
                        arguments.days,
                        lambda *both: postgres_day(*both, arguments.vacuum_every),
                    )


if __name__ == "__main__":
    main()
