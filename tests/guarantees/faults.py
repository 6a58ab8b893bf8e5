"""Faults, to be planted in a daemon's process. Files in its folder switch them on and off."""

import glob
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from importlib import import_module
from pathlib import Path

import time_machine

from phasecast.daemon.cycle import catch_up, step
from phasecast.daemon.dispatch import backlog, dispatcher
from phasecast.daemon.dispatch.tasks import Task
from phasecast.daemon.ingest import poller
from tests.fixtures import Store
from tests.support import require

FULL_DISK = """
CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS
$$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$;
CREATE TRIGGER no_space BEFORE INSERT ON pc_trend_windows EXECUTE FUNCTION no_space();
CREATE TRIGGER no_space BEFORE INSERT ON pc_states EXECUTE FUNCTION no_space();
"""


class HangingTask(Task):
    """Plants the fault in whichever process it is sent to."""

    def __reduce__(self):
        return _hanging_task, (self.subject, self.lease, self.audience)


def _hanging_task(*fields):
    def cycle(series, *arguments, **options):
        if Path(f"hang-{series.name}").exists():
            _spin()
        return step.run_cycle(series, *arguments, **options)

    catch_up.run_cycle = cycle
    return HangingTask(*fields)


def claim_version(number):
    import_module("phasecast.daemon.dispatch.pools.cluster")._VERSION = number


def _spin():
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    while True:
        time.sleep(1)


def hanging_fits():
    """The fit of series NAME never returns while the file hang-NAME exists."""
    dispatcher.Task = HangingTask


def hanging_fits_among_others():
    """As ``hanging_fits``, with series that share tasks."""
    hanging_fits()
    backlog._TASKS_A_WORKER, dispatcher._SHARED_SECONDS = 1, 1


def hanging_sources():
    """A poll of the file NAME blocks while the file hang-NAME exists."""
    open_source = poller.open_source

    def open_hanging(settings, *, once):
        source = open_source(settings, once=once)

        def poll(cursor, real=source.poll):
            while Path(f"hang-{Path(settings.label).name}").exists():
                time.sleep(0.1)
            return real(cursor)

        source.poll = poll
        return source

    poller.open_source = open_hanging


def freeze_in_first_cycle():
    """The process stops dead, as on a suspended machine, until it gets SIGCONT."""
    real = catch_up.run_cycle

    def frozen(*arguments, **options):
        catch_up.run_cycle = real
        Path("frozen").touch()
        os.kill(os.getpid(), signal.SIGSTOP)
        return real(*arguments, **options)

    catch_up.run_cycle = frozen


def movable_clock():
    """The wall clock jumps by the seconds in each file jump-N, in the order of N."""
    traveller = time_machine.travel(time.time(), tick=True).start()

    def follow():
        for number in range(10**6):
            while not (path := Path(f"jump-{number}")).exists() or not path.read_text():
                time.sleep(0.05)
            traveller.shift(float(path.read_text()))

    threading.Thread(target=follow, daemon=True).start()


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    """A PostgreSQL server of the test's own, which may be stopped."""

    def __init__(self):
        found = glob.glob("/usr/lib/postgresql/*/bin/initdb")  # noqa: PTH207
        initdb = shutil.which("initdb") or max(found, default=None)
        require(initdb, "PostgreSQL's initdb is not installed")
        self._tools, self._folder, port = (
            Path(initdb).resolve().parent,
            tempfile.mkdtemp(),
            free_port(),
        )
        # The server refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self._options = f"-p {port} -h 127.0.0.1 -k {self._folder}"
        self._call("initdb", "--no-sync", "--auth=trust", "--username=tester")
        self.start()
        self.store = Store(f"postgresql://tester@127.0.0.1:{port}/postgres")

    def start(self):
        self._call("pg_ctl", "start", "-w", "-l", "log", "-o", self._options)

    def crash(self):
        self._call("pg_ctl", "stop", "-m", "immediate")

    def close(self):
        self._call("pg_ctl", "stop", "-m", "immediate", check=False)
        shutil.rmtree(self._folder)

    def _call(self, tool, *arguments, check=True):
        command = [self._tools / tool, "-D", "data", *arguments]
        subprocess.run(command, cwd=self._folder, user=self._user, check=check, capture_output=True)
