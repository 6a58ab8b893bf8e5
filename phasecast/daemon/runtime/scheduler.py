"""Repeat jobs.

APScheduler only ticks, in UTC and from memory. The database decides what is owed, so a tick that
is missed or doubled does no harm.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from phasecast.daemon.runtime.jobs import Job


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
