"""Worker processes on this machine. Each is costly, so they are spawned as work calls for them."""

import multiprocessing
import sys
import threading
from collections.abc import Collection
from concurrent.futures import Future
from functools import partial
from multiprocessing.context import SpawnContext
from multiprocessing.process import BaseProcess
from typing import Any

from pebble import ProcessExpired, ProcessPool

from phasecast.config.settings import Settings
from phasecast.cores import available_cores
from phasecast.daemon.dispatch.pools.pool import Reports, WorkerLostError
from phasecast.daemon.dispatch.pools.process import prepare
from phasecast.daemon.dispatch.tasks import DatabaseAddress, Task
from phasecast.daemon.dispatch.worker import run_at

# On a single core, a task that has taken this long no longer keeps a second process from starting.
_STUCK_SECONDS = 10


class _Context(SpawnContext):
    """Spawns, unless told that forking is safe. pebble replaces workers from one of its threads."""

    may_fork = False

    def Process(self, *arguments: Any, **options: Any) -> BaseProcess:  # type: ignore[override]  # noqa: N802
        method = multiprocessing.get_context("fork" if self.may_fork else "spawn")
        return method.Process(*arguments, **options)  # type: ignore[attr-defined,no-any-return]


class LocalPool:
    """One process a core, or as many as the settings say."""

    def __init__(self, settings: Settings, *, pristine: bool) -> None:
        """``pristine``: this process has opened no database yet, whose locks a fork would copy."""
        self.size = settings.workers or available_cores()
        self._most = settings.workers or max(self.size, 2)
        self._place, self._context = DatabaseAddress(settings.db, settings.db_schema), _Context()
        self._arguments = (self._context.Semaphore(), settings.log_format == "json")
        # A pool of pebble's cannot grow, so each process has one, with its latest task.
        self._processes: dict[ProcessPool, Future[Reports] | None] = {}
        if pristine and sys.platform == "linux" and threading.active_count() == 1:
            # A fork is all but free, and spares the first worker a second of imports.
            self._context.may_fork = True
            self._add_process()
            self._context.may_fork = False

    def has_room(self, ages: Collection[float]) -> bool:
        return len(ages) < self._most and sum(age < _STUCK_SECONDS for age in ages) < self.size

    def start(self, task: Task, seconds: float) -> Future[Reports]:
        idle = (own for own, latest in self._processes.items() if not latest or latest.done())
        process = next(idle, None) or self._add_process()
        self._processes[process] = result = Future[Reports]()
        running = process.schedule(run_at, [self._place, task], timeout=seconds)
        running.add_done_callback(partial(_pass_on, result))
        return result

    def close(self) -> None:
        for process in self._processes:
            process.stop()
        for process in self._processes:
            process.join()
        self._processes = {}

    def _add_process(self) -> ProcessPool:
        process = ProcessPool(1, 0, prepare, self._arguments, self._context)
        self._processes[process] = None
        _ = process.active  # Asking starts it.
        return process


def _pass_on(result: Future[Reports], ended: Future[Reports]) -> None:
    try:
        result.set_result(ended.result())
    except ProcessExpired as error:
        result.set_exception(
            WorkerLostError(f"its worker process ended with status {error.exitcode}")
        )
    except Exception as error:
        result.set_exception(error)
