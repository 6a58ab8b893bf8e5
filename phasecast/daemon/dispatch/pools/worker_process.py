"""One worker process, which is sent one task at a time and is killed at that task's deadline."""

import gc
import multiprocessing
import signal
import threading
from concurrent.futures import Future
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, cast

from phasecast.daemon.dispatch.pools.pool import Reports, WorkerLostError
from phasecast.daemon.dispatch.tasks import DatabaseAddress, Task
from phasecast.daemon.dispatch.worker import run_at
from phasecast.daemon.memory import importing, trim_heap

# A task's deadline counts from when the process has started and taken it.
_STARTING_SECONDS = 120
# With no next task for this long, a round is over, and its memory is given back.
_IDLE_SECONDS = 0.05


class WorkerProcess:
    """It shares only a pipe with the daemon, so its death can leave no lock held."""

    def __init__(
        self, method: str, place: DatabaseAddress, *, is_first: bool, as_json: bool
    ) -> None:
        """``method``: "fork" or "spawn"."""
        context: Any = multiprocessing.get_context(method)
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, place, is_first, as_json))
        self._process.start()
        theirs.close()
        self._latest: Future[Reports] | None = None
        self._ending = threading.Lock()

    @property
    def is_busy(self) -> bool:
        return bool(self._latest and not self._latest.done())

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def start(self, task: Task, seconds: float) -> Future[Reports]:
        """Begin ``task``, as `Pool.start` does."""
        self._latest = result = Future[Reports]()
        threading.Thread(target=self._follow, args=(task, seconds, result), daemon=True).start()
        return result

    def kill(self) -> None:
        """End the process. What it has not committed is rolled back."""
        with self._ending:
            self._process.kill()
            self._process.join()

    def _follow(self, task: Task, seconds: float, result: Future[Reports]) -> None:
        try:
            answer = self._ask(task, seconds)
        except Exception as error:
            self.kill()
            lost = WorkerLostError(f"its worker process ended with status {self._process.exitcode}")
            answer = lost if isinstance(error, EOFError | ConnectionError) else error
        if isinstance(answer, Exception):
            result.set_exception(answer)
        else:
            result.set_result(answer)

    def _ask(self, task: Task, seconds: float) -> Reports | Exception:
        self._pipe.send(task)
        self._receive(_STARTING_SECONDS)
        answer: Reports | Exception = self._receive(seconds)
        return answer

    def _receive(self, seconds: float) -> Any:
        ready = wait([self._pipe, self._process.sentinel], seconds)
        if self._pipe not in ready:
            raise EOFError if ready else TimeoutError
        return self._pipe.recv()


def _serve(pipe: Connection, place: DatabaseAddress, is_first: bool, as_json: bool) -> None:
    # Ctrl-C reaches every process of the terminal, and the daemon decides when this one stops.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    # A run that has nothing to do ends here, and so loads neither numba nor the models.
    if pipe not in wait([pipe, cast(BaseProcess, multiprocessing.parent_process()).sentinel]):
        return
    with importing():
        from phasecast.daemon.dispatch.pools.process import prepare

        prepare(is_first, as_json)
        with suppress(ImportError):  # The first cycle then reports it.
            import_module("phasecast.daemon.cycle.catch_up")
    with suppress(EOFError, ConnectionError):
        while True:
            task = pipe.recv()
            pipe.send("taken")
            pipe.send(_answer(place, task))
            if not pipe.poll(_IDLE_SECONDS):
                gc.collect(1)
                trim_heap()


def _answer(place: DatabaseAddress, task: Task) -> Reports | Exception:
    try:
        return run_at(place, task)
    except Exception as error:
        return error
