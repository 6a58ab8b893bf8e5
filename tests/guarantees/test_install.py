"""An installed phasecast, run from outside the checkout as a service or a container runs it."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.daemon.data import eventually, hourly
from tests.fixtures import Store
from tests.guarantees.image import Image, instructions, off_their_pins, pins
from tests.processes import ROOT
from tests.support import require


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    require(not (others := off_their_pins()), f"{others} differ from their pins; use `make test`")
    built = Image(tmp_path_factory.mktemp("image"))
    subprocess.run(["chmod", "-R", "a-w", built.root / "usr"], check=True)
    yield built
    subprocess.run(["chmod", "-R", "u+w", built.root / "usr"], check=True)


def start(image, command, folder, **variables):
    # Root writes anywhere unless it gives up its capabilities.
    if os.geteuid() == 0:
        require(setpriv := shutil.which("setpriv"), "setpriv is needed to give up privileges")
        command = [setpriv, "--bounding-set=-all", "--inh-caps=-all", *command]
    # Optimising the kernels would make each of these starts half as long again.
    own = {"HOME": str(image.root / "usr" / "none"), "PATH": image.path, "NUMBA_OPT": "0"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=own | variables, **pipes)


def files(package):
    found = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(package) for path in found if path.is_file()}


def test_a_wheel_runs_read_only_without_a_home_or_privileges(image, tmp_path):
    assert files(image.packages / "phasecast") == files(ROOT / "phasecast")
    where = ["python", "-c", "import phasecast; print(phasecast.__file__)"]
    assert start(image, where, tmp_path).communicate()[0].startswith(str(image.packages))
    hourly(20).to_csv(tmp_path / "load.csv")
    before = set(image.root.glob("usr/**/*"))
    for arguments in ("init load.csv", "run --once", "forecast --plot f.png"):
        process = start(image, ["phasecast", *arguments.split()], tmp_path)
        log = process.communicate()[1]
        assert process.returncode == 0, log
        assert log.count("compiling") == arguments.startswith("run")
    assert set(image.root.glob("usr/**/*")) == before
    assert len(Store(f"sqlite:///{tmp_path}/phasecast.db").view("latest_forecast")) == 168


def test_the_images_own_command_forecasts_in_its_volume_and_stops(image):
    folder = Path(image.settings["WORKDIR"])
    assert folder == Path(image.settings["VOLUME"])
    hourly(2).to_csv(folder / "load.csv")
    (folder / "phasecast.toml").write_text("sources = [{ path = 'load.csv' }]")
    db = Store(f"sqlite:///{folder}/phasecast.db")
    with start(image, image.command, folder, **image.variables) as process:
        try:
            eventually(lambda: process.poll() is not None or len(db.view("latest_forecast")))
        finally:
            process.terminate()
        log = process.communicate()[1]
    assert process.returncode == 0, log
    assert json.loads(log.splitlines()[-1])["event"] == "stopped"
    assert list(folder.glob(".cache/numba/*"))


def test_the_image_pins_every_package_that_it_asks_for():
    (extras,) = re.findall(r"/source\[(.*)\]", dict(instructions())["RUN"])
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pinned = {pin.name for pin in pins()}
    for extra in extras.split(","):
        asked = project["dependencies"] + project["optional-dependencies"][extra]
        assert {canonicalize_name(Requirement(own).name) for own in asked} <= pinned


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
