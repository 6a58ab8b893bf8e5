"""The workers of a Dask scheduler. They read and write the database themselves."""

import logging
import threading
import time
from collections.abc import Collection
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import structlog
from distributed import Client, KilledWorker

from phasecast.config.settings import Settings
from phasecast.daemon.dispatch.pools.pool import Reports, WorkerLostError
from phasecast.daemon.dispatch.tasks import DatabaseAddress, Task
from phasecast.daemon.dispatch.worker import database_at, run_at
from phasecast.daemon.memory import collect_seldom, keep_scratch_space
from phasecast.errors import ClusterError

log = structlog.get_logger()

# Read once: after an upgrade, a worker that was not restarted still runs the old code.
_VERSION = version("phasecast")
_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 30
_RECOUNT_SECONDS = 1


class DaskPool:
    """Connects when there is work, and again after the scheduler has been away."""

    def __init__(self, settings: Settings) -> None:
        self._address, self._place = settings.dask, DatabaseAddress(settings.db, settings.db_schema)
        self._fit: set[str] = set()
        self._unfit: dict[str, float] = {}
        self._client: Any = None
        self._threads, self._counted_at = 0, -float("inf")
        self._under_way: dict[Future[Reports], threading.Timer] = {}
        # Its complaints come with tracebacks, and ours say the same.
        logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)

    @property
    def size(self) -> int:
        if time.monotonic() > self._counted_at + _RECOUNT_SECONDS:
            self._threads, self._counted_at = self._count_threads(), time.monotonic()
        return self._threads

    def has_room(self, ages: Collection[float]) -> bool:
        # With no more than can run at once, a task's deadline counts from its start.
        return len(ages) < self.size

    def start(self, task: Task, seconds: float) -> Future[Reports]:
        result, overdue = Future[Reports](), threading.Event()
        # An equal call on another day must not be given this one's result.
        choice = {"workers": list(self._fit), "allow_other_workers": True} if self._unfit else {}
        remote = self._client.submit(run_at, self._place, task, pure=False, **choice)
        timer = threading.Timer(seconds, _stop, (self._client, remote, result, overdue))
        timer.daemon = True
        self._under_way[result] = timer
        result.add_done_callback(lambda _: self._under_way.pop(result).cancel())
        timer.start()
        remote.add_done_callback(lambda _: None if overdue.is_set() else _pass_on(result, remote))
        return result

    def close(self) -> None:
        for result in list(self._under_way):
            _fail(result, self._away())
        client, self._client, self._counted_at = self._client, None, -float("inf")
        if client:
            with suppress(OSError):
                client.close(timeout=2)

    def _count_threads(self) -> int:
        try:
            if self._client is None or self._client.status != "running":
                self.close()
                self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            if not self._client.nthreads():
                with suppress(TimeoutError):
                    self._client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            threads: dict[str, int] = self._client.nthreads()
            self._examine(threads)
        except (OSError, ValueError, AttributeError):
            self.close()
            raise self._away() from None
        if not self._fit:
            raise ClusterError(
                f"the Dask scheduler at {self._address} has no usable worker; "
                f"start some with `dask worker {self._address} --nworkers auto --nthreads 1`"
            )
        return sum(threads[worker] for worker in self._fit)

    def _examine(self, workers: Collection[str]) -> None:
        """Try new workers out. One that fails every task at once would be given them all."""
        now = time.monotonic()
        self._fit &= set(workers)
        self._unfit = {w: until for w, until in self._unfit.items() if w in workers and now < until}
        if new := [w for w in workers if w not in self._fit and w not in self._unfit]:
            own = {"workers": new, "on_error": "return"}
            for worker, fault in self._client.run(
                _check_worker, _VERSION, self._place, **own
            ).items():
                if fault is None:
                    self._fit.add(worker)
                else:
                    self._unfit[worker] = now + _PATIENCE_SECONDS
                    log.warning("Dask worker not used", worker=worker, reason=str(fault))

    def _away(self) -> ClusterError:
        return ClusterError(
            f"no Dask scheduler answers at {self._address}; start it, or correct the key dask"
        )


def _check_worker(expected: str, place: DatabaseAddress) -> None:
    if expected != _VERSION:
        raise ClusterError(f"it runs phasecast {_VERSION}; install {expected}, and restart it")
    database_at(place)
    collect_seldom()
    keep_scratch_space()


def _pass_on(result: Future[Reports], remote: Any) -> None:
    try:
        reports = remote.result()
    except KilledWorker:
        _fail(result, WorkerLostError("one Dask worker after another died while running it"))
    except ImportError as error:
        _fail(result, ClusterError(f"a Dask worker lacks phasecast[dask] ({error}); install it"))
    except (CancelledError, OSError):
        _fail(result, ClusterError("the Dask scheduler has dropped its work"))
    except Exception as error:
        _fail(result, error)
    else:
        with suppress(InvalidStateError):
            result.set_result(reports)


def _stop(client: Any, remote: Any, result: Future[Reports], overdue: threading.Event) -> None:
    """A thread cannot be killed, so the task's whole worker is restarted."""
    overdue.set()
    with suppress(Exception):  # The scheduler may be away. The task has failed in any case.
        holders = [worker for worker, keys in client.processing().items() if remote.key in keys]
        remote.cancel()
        client.restart_workers(holders, timeout=_PATIENCE_SECONDS, raise_for_error=False)
    _fail(result, TimeoutError())


def _fail(result: Future[Reports], error: Exception) -> None:
    with suppress(InvalidStateError):  # It has ended in another way first.
        result.set_exception(error)
