"""Run several series' cycles side by side in one thread, each up to its next kernel in turn.

A cycle runs through more code than the processor's caches hold, and through most of it once. In
lockstep the first series fetches each stretch of code, and the others find it there.
"""

from collections.abc import Callable, Sequence

from greenlet import getcurrent, greenlet


class _Job(greenlet):
    """Its own class, so that a caller's greenlets are left alone."""


def in_lockstep(jobs: Sequence[Callable[[], object]]) -> None:
    """Run the jobs to their ends. They must share nothing that changes, and hold no lock."""
    if len(jobs) == 1:
        jobs[0]()
        return
    going = [_Job(job) for job in jobs]
    try:
        while going:
            for job in going:
                job.switch()
            going = [job for job in going if not job.dead]
    finally:
        for job in going:
            job.throw()


def wait_for_others() -> None:
    """Let the other jobs come this far too. Outside ``in_lockstep`` this does nothing."""
    if type(job := getcurrent()) is _Job:
        job.parent.switch()  # type: ignore[union-attr]
