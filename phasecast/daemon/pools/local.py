"""Worker processes on this machine. Each is costly, so none starts before there is work for it."""

import multiprocessing
from collections.abc import Collection
from concurrent.futures import Future
from functools import partial

from pebble import ProcessExpired, ProcessPool

from phasecast.config.settings import Settings
from phasecast.daemon.pools.pool import Reports, WorkerLostError
from phasecast.daemon.pools.process import prepare
from phasecast.daemon.tasks import Place, Task, run_at
from phasecast.models.compiled import available_cores

# On a single core, a task that has taken this long no longer keeps a second process from starting.
_STUCK_SECONDS = 10


class LocalPool:
    """One process a core, or as many as the settings say."""

    def __init__(self, settings: Settings) -> None:
        self.size = settings.workers or available_cores()
        self._most = settings.workers or max(self.size, 2)
        self._place = Place(settings.db, settings.db_schema)
        self._context = multiprocessing.get_context("spawn")
        self._arguments = (self._context.Semaphore(), settings.log_format == "json")
        # A pool of pebble's cannot grow, so each process has one, with its latest task.
        self._processes: dict[ProcessPool, Future[Reports]] = {}

    def has_room(self, ages: Collection[float]) -> bool:
        return len(ages) < self._most and sum(age < _STUCK_SECONDS for age in ages) < self.size

    def start(self, task: Task, seconds: float) -> Future[Reports]:
        idle = (process for process, latest in self._processes.items() if latest.done())
        process = next(idle, None) or ProcessPool(1, 0, prepare, self._arguments, self._context)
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


def _pass_on(result: Future[Reports], ended: Future[Reports]) -> None:
    try:
        result.set_result(ended.result())
    except ProcessExpired as error:
        result.set_exception(
            WorkerLostError(f"its worker process ended with status {error.exitcode}")
        )
    except Exception as error:
        result.set_exception(error)
