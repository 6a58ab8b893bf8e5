"""What a worker process on this machine does first."""

import multiprocessing
import os
import signal
import threading
from functools import partial
from multiprocessing.synchronize import Semaphore

from phasecast.daemon.memory import collect_seldom, keep_scratch_space
from phasecast.models.compiled import on_first_compilation


def prepare(first_to_compile: Semaphore, as_json: bool) -> None:
    collect_seldom()
    keep_scratch_space()
    on_first_compilation(partial(_tell_of_compiling, first_to_compile, as_json))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _tell_of_compiling(first: Semaphore, as_json: bool) -> None:
    """Workers compile side by side, and only one says so. Otherwise they log nothing."""
    if first.acquire(block=False):
        from phasecast.daemon.logs import start_logging, tell_of_compiling

        start_logging(as_json=as_json)
        tell_of_compiling()
        on_first_compilation(lambda: None)  # Or the logging that was just started tells again.


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
