"""Keep a pool of workers busy with tasks, each under a deadline."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

import structlog

from phasecast.adapters.extras import require_extra
from phasecast.config.settings import Settings
from phasecast.daemon.pools.pool import Pool, Reports, WorkerLostError
from phasecast.daemon.report import Report
from phasecast.daemon.tasks import Task
from phasecast.errors import InputError, StorageError
from phasecast.storage.database import Database

log = structlog.get_logger()

# Series share a task only for routine work. If it takes this long, each gets a task of its own.
_SHARED_SECONDS = 20.0


def open_pool(settings: Settings, *, pristine: bool) -> Pool | None:
    """Return the configured pool, without contacting anything; None for no workers.

    Args:
        pristine: This process has not opened a database yet.
    """
    if settings.dask:
        require_extra("dask", "distributed", lambda problem: InputError(f"dask: {problem}"))
        if not settings.db.startswith("postgres") or "://" not in settings.db:
            raise InputError("Dask's workers need PostgreSQL; give --db its URL, or unset dask")
        from phasecast.daemon.pools.cluster import DaskPool

        return DaskPool(settings)
    from phasecast.daemon.pools.local import LocalPool

    return None if settings.workers == 0 else LocalPool(settings, pristine=pristine)


class Runner:
    """Without a pool it runs tasks itself, and nothing can stop them."""

    def __init__(self, pool: Pool | None, database: Database, deadline: float) -> None:
        self._pool, self._database, self._deadline = pool, database, deadline
        self._running: dict[Future[Reports], tuple[Task, float]] = {}
        self._shared_seconds = _SHARED_SECONDS
        self._outage_at = -float("inf")

    @property
    def size(self) -> int:
        return self._pool.size if self._pool else 1

    @property
    def running(self) -> set[str]:
        return {name for task, _ in self._running.values() for name in task.names}

    def run(
        self, tasks: Sequence[Task], *, patience: float, stopping: Callable[[], bool]
    ) -> Iterator[tuple[str, Report]]:
        """Yield each series' or group's name and report as its task ends, also of earlier calls.

        Args:
            patience: Seconds to wait for stragglers once every task has started. They then stay
                in ``running``, so that one slow series does not hold up the next round.
        """
        waiting, self._shared_seconds = list(tasks)[::-1], _SHARED_SECONDS
        if self._pool is None:
            while waiting and not stopping():
                yield from waiting.pop().run(self._database).items()
            return
        give_up = time.monotonic() + patience
        while self._running or (waiting and not stopping()):
            while waiting and not stopping() and self._pool.has_room(self._ages()):
                self._start(self._pool, waiting.pop())
                give_up = time.monotonic() + patience
            done, _ = wait(self._running, min(patience, 0.2), FIRST_COMPLETED)
            if not done and (stopping() or (not waiting and time.monotonic() >= give_up)):
                return
            for future in done:
                task, began = self._running.pop(future)
                try:
                    reports = self._reports(task, future)
                except StorageError:
                    # One outage fails every task under way, and is to be backed off from once.
                    if began < self._outage_at:
                        continue
                    self._outage_at = time.monotonic()
                    raise
                yield from reports.items()

    def close(self) -> None:
        """Stop the workers. What they have not committed is rolled back."""
        if self._pool:
            self._pool.close()
        self._running = {}

    def _ages(self) -> list[float]:
        return [time.monotonic() - began for _, began in self._running.values()]

    def _start(self, pool: Pool, task: Task) -> None:
        shared = len(task.names) > 1
        seconds = min(self._shared_seconds, self._deadline) if shared else self._deadline
        self._running[pool.start(task, seconds)] = task, time.monotonic()

    def _reports(self, task: Task, future: Future[Reports]) -> Reports:
        try:
            return future.result()
        except TimeoutError:
            cause = f"its cycle was stopped after deadline_seconds = {self._deadline:g}"
        except WorkerLostError as error:
            cause = str(error)
        except StorageError:
            raise
        except Exception as error:
            cause = f"its work failed ({type(error).__name__}: {error})"
        if len(task.names) == 1:
            return {task.names[0]: Report().fail(cause)}
        # Nobody knows which series is to blame, or whether the machine is only slow.
        self._shared_seconds *= 2
        reason = "it took too long" if isinstance(future.exception(), TimeoutError) else cause
        log.warning("a shared task was split up", series=len(task.names), reason=reason)
        return {name: Report("unfinished") for name in task.names}
