"""Carry out deploy/Containerfile's steps in a folder, with no container engine and no network.

A new environment stands in for the base image. It sees the packages of this one, so pip installs
phasecast alone, and fails unless they meet its requirements and the pins.
"""

import json
import os
import re
import shlex
import shutil
import site
import subprocess
import sysconfig
import venv
from importlib.metadata import distributions
from pathlib import Path

from packaging.requirements import Requirement

from tests.processes import ROOT

# pip reads these negative options from the environment the other way round.
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PIP_NO_COMPILE": "0"}
PROGRAMS = {"pip", "rm", "install"}


def instructions():
    script = (ROOT / "deploy" / "Containerfile").read_text().replace("\\\n", "")
    return re.findall(r"^([^#\s]+) +(.*)", script, re.MULTILINE)


def pins():
    (lock,) = (words.split()[0] for _, words in instructions() if words.startswith("requirements/"))
    return [Requirement(line) for line in (ROOT / lock).read_text().splitlines()]


def off_their_pins():
    """Return the packages that this environment has in another version than the image would."""
    here = [pin for pin in pins() if not pin.marker or pin.marker.evaluate()]
    return [
        pin.name
        for pin in here
        if any(own.version not in pin.specifier for own in distributions(name=pin.name))
    ]


class Image:
    """The image's files are below ``root``. Whoever runs the tests is its user."""

    def __init__(self, root):
        self.root, self._base = root, root / "usr"
        self.packages = root / sysconfig.get_path("purelib", "venv", {"base": self._base})
        self.variables, self.settings = {}, {}
        self.path = f"{self._base / 'bin'}:{os.defpath}"
        steps = instructions()
        user = dict(steps)["USER"]
        assert user.isdigit(), "Kubernetes' runAsNonRoot needs a number"
        assert int(user) > 0
        for name, argument in steps:
            argument = re.sub(rf"\b{user}\b", str(os.geteuid()), argument)
            self._carry_out(name, re.sub(r"(?<![\w.])/(?=\w)", f"{root}/", argument))

    @property
    def command(self):
        return [*json.loads(self.settings["ENTRYPOINT"]), *json.loads(self.settings["CMD"])]

    def _carry_out(self, name, argument):
        match name, shlex.split(argument):
            case "FROM", _:
                self._make_base()
            case "COPY", [*sources, target]:
                for source in sources:
                    _copy(source, target)
            case "RUN", words:
                # It runs on this machine, so it must stay within the folder.
                assert {step.split()[0] for step in argument.split("&&")} <= PROGRAMS
                assert all(word.startswith(f"{self.root}/") for word in words if "/" in word)
                environment = {"PATH": self.path, **OFFLINE, **self.variables}
                subprocess.run(["sh", "-c", argument], cwd=self.root, env=environment, check=True)
            case "ENV", pairs:
                self.variables |= dict(pair.split("=", 1) for pair in pairs)
            case "USER" | "WORKDIR" | "VOLUME" | "ENTRYPOINT" | "CMD", _:
                self.settings[name] = argument
            case _:
                raise NotImplementedError(f"teach this stand-in the instruction {name}")

    def _make_base(self):
        venv.create(self._base, symlinks=True)
        (self.packages / "tested.pth").write_text("\n".join(site.getsitepackages()))
        pip = self._base / "bin" / "pip"
        pip.write_text('#!/bin/sh\nexec python -m pip "$@"\n')
        pip.chmod(0o755)


def _copy(source, target):
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert source.split("/")[0] in admitted, f".dockerignore keeps {source} from the builder"
    if (ROOT / source).is_dir():
        shutil.copytree(ROOT / source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        Path(target.rpartition("/")[0]).mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / source, target)
