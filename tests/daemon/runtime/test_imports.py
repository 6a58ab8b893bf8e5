"""What a single run does without, since it would be most of its time and memory."""

import os
import subprocess
import sys

from tests.daemon.data import hourly

UNUSED = {"pandas", "numba", "scipy", "rich", "apscheduler", "sqlalchemy.dialects.postgresql"}
RUN = """
import sys
from phasecast.__main__ import main
try:
    main()
finally:
    print(*sys.modules)
"""


def test_the_main_process_reads_plain_rows_with_few_libraries(tmp_path, cli):
    readings, file, db = hourly(2), tmp_path / "load.csv", tmp_path / "load.db"
    arguments = ["run", str(file), "--once", "--timezone", "Europe/Berlin", "--db", str(db)]
    readings[:30].to_csv(file)
    cli(*arguments)
    readings.to_csv(file)
    ran = subprocess.run(
        [sys.executable, "-c", RUN, *arguments],
        env={**os.environ, "PHASECAST_WORKERS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert "new_values=18" in ran.stderr
    assert not UNUSED & set(ran.stdout.split())
