"""Run series' and groups' work in worker processes, where a deadline can stop it."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from multiprocessing.synchronize import Semaphore

from pebble import ProcessExpired, ProcessPool

from phasecast.config.settings import Settings
from phasecast.daemon.logs import start_worker_logging
from phasecast.daemon.report import Report
from phasecast.daemon.series import Group, Series
from phasecast.errors import StorageError
from phasecast.models.compiled import available_cores
from phasecast.storage.database import Database, open_database
from phasecast.storage.leases import Lease
from phasecast.storage.outbox import Audience


@dataclass(frozen=True)
class Task:
    """One turn of a series or a group. It is sent to a worker, so it holds no connection."""

    subject: Series | Group
    lease: Lease
    audience: Audience

    def run(self, database: Database) -> Report:
        # The models are loaded only where they run.
        from phasecast.daemon.groups import update_group
        from phasecast.daemon.worker import Worker

        if isinstance(self.subject, Group):
            return update_group(database, self.subject)
        return Worker(database, self.lease, self.audience).update(self.subject)


class Runner:
    """Keeps up to ``settings.workers`` processes; with 0, runs tasks itself, unstoppably."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings, self._database = settings, database
        # At least two, so that a series that hangs does not hold up the rest.
        self._limit = max(available_cores(), 2) if settings.workers is None else settings.workers
        self._pool: ProcessPool | None = None
        self._size = 0
        self._running: dict[Future[Report], str] = {}

    @property
    def running(self) -> set[str]:
        return set(self._running.values())

    def make_room(self, subjects: int) -> None:
        """Allow for so many series and groups. A process is costly, so none is kept in reserve."""
        wanted = min(self._limit, subjects)
        if wanted > self._size and not self._running:
            self.close()
            self._size = wanted

    def run(
        self, tasks: Mapping[str, Task], *, patience: float, stopping: Callable[[], bool]
    ) -> Iterator[tuple[str, Report]]:
        """Yield each task's name and report as it ends, and those of earlier calls' tasks.

        Args:
            patience: Seconds to wait for stragglers once every task has started. They then stay
                in ``running``, so that one slow series does not hold up the next round.
        """
        waiting = list(tasks.items())[::-1]
        while self._limit == 0 and waiting and not stopping():
            name, task = waiting.pop()
            yield name, task.run(self._database)
        give_up = time.monotonic() + patience
        while self._running or (waiting and not stopping()):
            while waiting and not stopping() and len(self._running) < self._size:
                self._start(*waiting.pop())
                give_up = time.monotonic() + patience
            done, _ = wait(self._running, min(patience, 0.2), FIRST_COMPLETED)
            if not done and (stopping() or (not waiting and time.monotonic() >= give_up)):
                return
            for future in done:
                yield self._running.pop(future), self._report(future)

    def close(self) -> None:
        """Stop the workers. What they have not committed is rolled back."""
        if self._pool:
            self._pool.stop()
            self._pool.join()
        self._pool, self._size, self._running = None, 0, {}

    def _start(self, name: str, task: Task) -> None:
        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            place = (self._settings.db, self._settings.db_schema)
            arguments = (*place, context.Semaphore(), self._settings.log_format == "json")
            self._pool = ProcessPool(self._size, 0, _prepare_worker, arguments, context)
        future = self._pool.schedule(_run, [task], timeout=self._settings.deadline_seconds)
        self._running[future] = name

    def _report(self, future: "Future[Report]") -> Report:
        try:
            return future.result()
        except TimeoutError:
            seconds = self._settings.deadline_seconds
            return Report().fail(f"its cycle was stopped after deadline_seconds = {seconds:g}")
        except ProcessExpired as error:
            return Report().fail(f"its worker process ended with status {error.exitcode}")
        except StorageError:
            raise
        except Exception as error:
            return Report().fail(f"its work failed ({type(error).__name__}: {error})")


# Within a worker process: where its database is, and the database once it is open.
_place: list[tuple[str, str | None]] = []
_opened: list[Database] = []
_cleanup = ExitStack()


def _prepare_worker(target: str, schema: str | None, turn: Semaphore, as_json: bool) -> None:
    start_worker_logging(turn, as_json=as_json)
    _place.append((target, schema))
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(task: Task) -> Report:
    if not _opened:
        _opened.append(_cleanup.enter_context(open_database(*_place[0])))
    return task.run(_opened[0])
