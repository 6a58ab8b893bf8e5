"""Real phasecast processes, forked from one that is loaded, so that they start at once."""

import multiprocessing
import os
import signal
import sys
from multiprocessing import forkserver
from pathlib import Path

import pytest

from phasecast.daemon.cli.app import main

ROOT = Path(__file__).parent.parent
CONTEXT = multiprocessing.get_context("forkserver")


def _child(arguments, folder, log, environment, fault):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    stream = Path(log).open("a", buffering=1)  # noqa: SIM115
    sys.stdout = sys.stderr = stream
    if fault:
        fault()
    main(arguments)


class Process:
    """``phasecast ARGUMENTS``. ``fault`` is called in it first."""

    def __init__(self, arguments, folder, log, environment, fault):
        self._log = folder / log
        self._process = CONTEXT.Process(
            target=_child, args=(list(map(str, arguments)), folder, log, environment, fault)
        )
        self._process.start()
        self.pid = self._process.pid

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def wait(self, seconds=120):
        """Return the exit status, or None if it is still running."""
        self._process.join(seconds)
        return self._process.exitcode

    def send(self, number):
        if self._process.is_alive():
            os.kill(self.pid, number)

    def stop(self):
        self.send(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self._process.kill()
        return self.wait()


@pytest.fixture
def spawn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    CONTEXT.set_forkserver_preload(["tests.preload"])
    forkserver.ensure_running()
    started = []

    def start(*arguments, log="daemon.log", fault=None, **settings):
        settings = {"workers": 0, "poll_seconds": 0.1, **settings}
        own = {f"PHASECAST_{key.upper()}": str(value) for key, value in settings.items()}
        started.append(Process(arguments, tmp_path, log, {**os.environ, **own}, fault))
        return started[-1]

    yield start
    for process in started:
        process.kill()


@pytest.fixture
def daemon(spawn):
    return lambda *arguments, **options: spawn("run", *arguments, **options)
