"""Keep a pool of workers busy with the tasks that are due, each under a deadline."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress

import structlog

from phasecast.adapters.extras import require_extra
from phasecast.config.settings import Settings
from phasecast.config.sinks import Recipient
from phasecast.daemon.dispatch.backlog import Backlog
from phasecast.daemon.dispatch.fleet import Fleet
from phasecast.daemon.dispatch.pools.pool import Pool, Reports, WorkerLostError
from phasecast.daemon.dispatch.tasks import Report, Task
from phasecast.daemon.dispatch.worker import run_task
from phasecast.daemon.ingest.linked_series import copy_linked
from phasecast.daemon.progress import track
from phasecast.daemon.series import Group, Series
from phasecast.errors import InputError, StorageError
from phasecast.storage.database import Database
from phasecast.storage.leases import Lease

log = structlog.get_logger()

# Series share a task only for routine work. If it takes this long, each gets a task of its own.
_SHARED_SECONDS = 20.0
# A task may have to load the pretrained model first, and stopping it would only undo that.
_LOADING_SECONDS = 60.0
# Tasks that last longer go on beside the next round, so that one slow series does not hold it up.
_STRAGGLER_SECONDS = 10


def open_pool(settings: Settings, *, pristine: bool) -> Pool | None:
    """Return the configured pool, without contacting anything; None for no workers.

    Args:
        pristine: This process has not opened a database yet.
    """
    if settings.dask:
        require_extra("dask", "distributed", lambda problem: InputError(f"dask: {problem}"))
        if not settings.db.startswith("postgres") or "://" not in settings.db:
            raise InputError("Dask's workers need PostgreSQL; give --db its URL, or unset dask")
        from phasecast.daemon.dispatch.pools.cluster import DaskPool

        return DaskPool(settings)
    from phasecast.daemon.dispatch.pools.local import LocalPool

    return None if settings.workers == 0 else LocalPool(settings, pristine=pristine)


class Dispatcher:
    """Without a pool it runs tasks itself, and nothing can stop them."""

    def __init__(
        self,
        settings: Settings,
        database: Database,
        fleet: Fleet,
        pool: Pool | None,
        stopping: Callable[[], bool],
        *,
        once: bool,
    ) -> None:
        self.progressed_at, self.backlog = 0.0, Backlog(fleet, once=once)
        self._database, self._fleet, self._pool = database, fleet, pool
        self._stopping, self._once, self._deadline = stopping, once, settings.deadline_seconds
        self._lease = Lease(settings.deadline_seconds)
        self._audience = [
            Recipient(name=sink.name, min_severity=sink.min_severity) for sink in settings.sinks
        ]
        self._running: dict[Future[Reports], tuple[Task, float]] = {}
        self._shared_seconds, self._outage_at = _SHARED_SECONDS, -float("inf")

    @property
    def running(self) -> set[str]:
        return {name for task, _ in self._running.values() for name in task.names}

    def dispatch(self) -> None:
        """Update each series that is due, and then each group.

        A single run goes on until nothing is due, also of series that another daemon has leased.
        """
        fleet = self._fleet
        fleet.refresh()
        if copy_linked(self._database, fleet.linked, fleet.rows):
            fleet.refresh()
        while not self._stopping():
            workers = self._pool.size if self._pool else 1
            results = self.run(self.backlog.batches(self.running, workers))
            if results:
                fleet.refresh()
            if not (self._once and (self._running or results & {"unfinished", "taken", "expired"})):
                break
            time.sleep(0.5 if results == {"taken"} else 0)
        self.run(self.backlog.groups(self.running))
        while self._once and self._running and not self._stopping():
            self.run([])

    def run(self, subjects: Sequence[tuple[Series, ...] | Group]) -> set[str]:
        """Run a task for each subject, and return the kinds of result."""
        tasks = [Task(subject, self._lease, self._audience) for subject in subjects]
        results: set[str] = set()
        count = sum(len(task.names) for task in tasks)
        for name, report in track(self._completed(tasks), "Forecasting", count):
            self.progressed_at = time.monotonic()
            if report.failure and self._stopping():
                continue
            self.backlog.note(name, report)
            report.emit(name)
            results.add(report.result)
            if report.failure:
                with self._database.writing() as connection:
                    self._lease.give_up(connection, [name], failure=report.failure)
        return results

    def _completed(self, tasks: Sequence[Task]) -> Iterator[tuple[str, Report]]:
        """Yield each series' or group's name and report as its task ends, also of earlier calls."""
        patience, stopping = _STRAGGLER_SECONDS if tasks or self._once else 0, self._stopping
        waiting, self._shared_seconds = list(tasks)[::-1], _SHARED_SECONDS
        if self._pool is None:
            while waiting and not stopping():
                yield from run_task(self._database, waiting.pop()).items()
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
        unfinished, self._running = self.running, {}
        if self._pool:
            self._pool.close()
        if unfinished:
            with suppress(StorageError), self._database.writing() as connection:
                self._lease.give_up(connection, unfinished)

    def _ages(self) -> list[float]:
        """A shared task counts as new: its short time limit keeps it from being stuck."""
        now = time.monotonic()
        return [
            now - began if len(task.names) == 1 else 0 for task, began in self._running.values()
        ]

    def _start(self, pool: Pool, task: Task) -> None:
        shared = len(task.names) > 1
        limit = self._shared_seconds + _LOADING_SECONDS * task.uses_pretrained
        seconds = min(limit, self._deadline) if shared else self._deadline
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
