"""Keep the service ticking until it is told to stop.

APScheduler only ticks, in UTC and from memory. The database decides what is owed, so a tick that
is missed or doubled does no harm.
"""

import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from threading import Event

import structlog
from apscheduler.schedulers.background import BackgroundScheduler

from phasecast.errors import StorageError

log = structlog.get_logger()

_LONGEST_PAUSE = 60.0


@contextmanager
def stop_on_signals(stop: Event) -> Iterator[None]:
    """Let SIGINT and SIGTERM set ``stop``, so that the work in hand is committed first."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(number, lambda *_: stop.set()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)


def repeat(jobs: Sequence[tuple[Callable[[], object], float]], stop: Event) -> None:
    """Call each job every so many seconds, in a thread of its own, until ``stop`` is set."""
    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": {"type": "threadpool", "max_workers": len(jobs)}},
        job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
    )
    for job, seconds in jobs:
        scheduler.add_job(
            _guarded(job, stop), "interval", seconds=seconds, next_run_time=datetime.now(UTC)
        )
    scheduler.start()
    # Not stop.wait(): a signal handler that set it meanwhile would wait for its own lock.
    while not stop.is_set():
        time.sleep(0.2)
    log.info("stopping")
    scheduler.shutdown(wait=True)


def _guarded(job: Callable[[], object], stop: Event) -> Callable[[], None]:
    """Wrap ``job`` so that a failure is logged, and followed by a growing pause."""
    pause = 1.0

    def run() -> None:
        nonlocal pause
        try:
            job()
        except Exception as error:
            expected = isinstance(error, StorageError)
            log.error("will retry", reason=str(error), seconds=pause, exc_info=not expected)
            stop.wait(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
        else:
            pause = 1.0

    return run
