"""Worker processes on this machine. Each is costly, so they are spawned as work calls for them."""

import sys
import threading
from collections.abc import Collection
from concurrent.futures import Future

from phasecast.config.settings import Settings
from phasecast.cores import available_cores
from phasecast.daemon.dispatch.pools.pool import Reports
from phasecast.daemon.dispatch.pools.worker_process import WorkerProcess
from phasecast.daemon.dispatch.tasks import DatabaseAddress, Task

# On a single core, a task that has taken this long no longer keeps a second process from starting.
_STUCK_SECONDS = 10


class LocalPool:
    """One process a core, or as many as the settings say."""

    def __init__(self, settings: Settings, *, pristine: bool) -> None:
        """``pristine``: this process has opened no database yet, whose locks a fork would copy."""
        self.size = settings.workers or available_cores()
        self._most = settings.workers or max(self.size, 2)
        self._place = DatabaseAddress(settings.db, settings.db_schema)
        self._as_json = settings.log_format == "json"
        self._processes: list[WorkerProcess] = []
        if pristine and sys.platform == "linux" and threading.active_count() == 1:
            # A fork is all but free, and spares the first worker a second of imports.
            self._add_process("fork")

    def has_room(self, ages: Collection[float]) -> bool:
        return len(ages) < self._most and sum(age < _STUCK_SECONDS for age in ages) < self.size

    def start(self, task: Task, seconds: float) -> Future[Reports]:
        self._processes = [own for own in self._processes if own.is_busy or own.is_alive()]
        idle = (own for own in self._processes if not own.is_busy)
        return (next(idle, None) or self._add_process("spawn")).start(task, seconds)

    def close(self) -> None:
        processes, self._processes = self._processes, []
        for process in processes:
            process.kill()

    def _add_process(self, method: str) -> WorkerProcess:
        is_first = not self._processes
        process = WorkerProcess(method, self._place, is_first=is_first, as_json=self._as_json)
        self._processes.append(process)
        return process
