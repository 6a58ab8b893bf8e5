"""A wheel, run from outside the checkout as a service would run it."""

import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tests.daemon.data import hourly
from tests.fixtures import Store
from tests.processes import ROOT
from tests.support import require

FROM_THE_WHEEL = """
import sys
sys.path.insert(0, sys.argv.pop(1))
import phasecast.daemon.cli.app as cli
assert cli.__file__.startswith(sys.path[0])
cli.main()
"""


def test_a_wheel_runs_read_only_without_a_home_or_privileges():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, ROOT]
        subprocess.run(build, check=True, capture_output=True)
        with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
            wheel.extractall(folder / "install")
            pages = ROOT.glob("phasecast/daemon/web/dashboard/[st]*/*")
            assert {path.relative_to(ROOT).as_posix() for path in pages} < set(wheel.namelist())
        (folder / "data").mkdir()
        hourly(20).to_csv(folder / "data" / "load.csv")
        subprocess.run(["chmod", "-R", "a-w", folder / "install"], check=True)

        # Root writes anywhere unless it gives up its capabilities.
        command = [sys.executable, "-c", FROM_THE_WHEEL, folder / "install"]
        if os.geteuid() == 0:
            require(shutil.which("setpriv"), "setpriv is needed to give up root's privileges")
            command = ["setpriv", "--bounding-set=-all", "--inh-caps=-all", *command]
        environment = {"HOME": str(folder / "install" / "none"), "PATH": os.defpath}
        before = set(folder.glob("install/**/*"))
        for arguments in ("init load.csv", "run --once", "forecast --plot f.png"):
            options = {"cwd": folder / "data", "env": environment, "capture_output": True}
            done = subprocess.run([*command, *arguments.split()], text=True, **options)
            assert done.returncode == 0, done.stderr
            assert done.stderr.count("compiling") == arguments.startswith("run")
        assert set(folder.glob("install/**/*")) == before
        assert len(Store(f"sqlite:///{folder}/data/phasecast.db").view("latest_forecast")) == 168


def test_systemd_accepts_the_unit(tmp_path):
    require(shutil.which("systemd-analyze"), "systemd-analyze is not installed")
    unit = (ROOT / "deploy" / "phasecast.service").read_text()
    installed = tmp_path / "phasecast.service"
    installed.write_text(unit.replace("/opt/phasecast/bin", str(Path(sys.executable).parent)))
    done = subprocess.run(["systemd-analyze", "verify", installed], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_worker_that_runs_out_of_memory_does_not_stop_the_unit():
    service = (ROOT / "deploy" / "phasecast.service").read_text().partition("[Service]")[2]
    assert "OOMPolicy=continue" in service.partition("[Install]")[0].splitlines()
