"""Repeat jobs.

APScheduler only ticks, in UTC and from memory. The database decides what is owed, so a tick that
is missed or doubled does no harm.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import structlog
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from phasecast.adapters.sinks import DeliveryError
from phasecast.backoff import Backoff
from phasecast.errors import StorageError

log = structlog.get_logger()

BACKOFF = Backoff(1.0, 60.0)
_JUMP_SECONDS = 10


@dataclass
class Job:
    """Work that is repeated every so many seconds. After a failure it pauses, ever longer."""

    work: Callable[[], object]
    seconds: float
    _failures: int = 0
    _paused_until: float = 0.0

    def run(self) -> None:
        if time.monotonic() < self._paused_until:
            return
        try:
            self.work()
        except Exception as error:
            self._failures += 1
            pause = BACKOFF.pause(self._failures)
            self._paused_until = time.monotonic() + pause
            expected = isinstance(error, StorageError | DeliveryError)
            log.error("will retry", reason=str(error), seconds=pause, exc_info=not expected)
            return
        if self._failures:
            log.info("recovered")
        self._failures = 0


class ClockJumpDetector:
    """Notices when the wall clock is set, or the machine has slept."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def jump(self) -> float:
        """Return by how many seconds the clock has jumped since the last call, if it has."""
        offset = time.time() - time.monotonic()
        jump, self._offset = offset - self._offset, offset
        return jump if abs(jump) > _JUMP_SECONDS else 0.0


class _Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now. The stock trigger lists every tick missed in a sleep, by the million."""

    def __init__(self, seconds: float) -> None:
        self._interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self._interval


class Scheduler:
    """Runs each job in a thread of its own, from now until it is closed."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._ticker = BackgroundScheduler(
            timezone=UTC,
            executors={"default": {"type": "threadpool", "max_workers": len(jobs)}},
            job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
        )
        for job in jobs:
            self._ticker.add_job(job.run, _Every(job.seconds), next_run_time=datetime.now(UTC))
        self._ticker.start()

    def is_ticking(self) -> bool:
        """Tell whether its thread lives. APScheduler's own ``running`` outlasts a fault in that."""
        thread = getattr(self._ticker, "_thread", None)
        return bool(thread and thread.is_alive())

    def restart_ticks(self) -> None:
        """Tick from now on. Ticks are due by the wall clock, and would wait out its jump back."""
        for job in self._ticker.get_jobs():
            job.modify(next_run_time=datetime.now(UTC))

    def close(self) -> None:
        """Stop ticking, and wait for the jobs that are under way."""
        self._ticker.shutdown(wait=True)
