"""What a worker process on this machine does first."""

import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from subprocess import DEVNULL, PIPE, Popen

from phasecast.cores import available_cores
from phasecast.daemon.memory import collect_seldom, keep_scratch_space
from phasecast.models.compiled import can_cache, on_first_compilation
from phasecast.models.interpreter import allow_interpreting

# Enough for one series' first forecast. A fleet gains more by compiling.
_INTERPRETED_SECONDS = 10
# With room to spare. They are freed at its end, so a collection would look at them in vain.
_OBJECTS_OF_A_TASK = 100_000

_precompilers: list["Popen[bytes]"] = []


def prepare(is_first: bool, as_json: bool) -> None:
    collect_seldom(_OBJECTS_OF_A_TASK)
    keep_scratch_space()
    allow_interpreting(_INTERPRETED_SECONDS)
    on_first_compilation(partial(_begin_compiling, is_first, as_json))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _begin_compiling(is_first: bool, as_json: bool) -> None:
    """Workers compile side by side. Only one says so, and calls for help."""
    if is_first:
        if can_cache() and available_cores() > 1:
            _precompile_meanwhile()
        from phasecast.daemon.logs import start_logging, tell_of_compiling

        start_logging(as_json=as_json)
        tell_of_compiling()
        on_first_compilation(lambda: None)  # Or the logging that was just started tells again.


def _precompile_meanwhile() -> None:
    """That process ends when this one does, which closes its input."""
    command = [sys.executable, "-P", "-m", "phasecast.daemon.offline.precompile"]
    same_modules = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    with suppress(OSError):
        _precompilers.append(
            Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, env=same_modules)
        )


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
