"""The protocol of a pool of workers."""

from collections.abc import Collection
from concurrent.futures import Future
from typing import Protocol

from phasecast.daemon.dispatch.tasks import Report, Task

Reports = dict[str, Report]


class WorkerLostError(RuntimeError):
    """A task's process has ended before the task did."""


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many tasks can run at once."""

    def has_room(self, ages: Collection[float]) -> bool:
        """Tell if another task may start, while those under way have run so many seconds."""

    def start(self, task: Task, seconds: float) -> Future[Reports]:
        """Begin ``task``. Its future raises TimeoutError after ``seconds``, or WorkerLostError."""

    def close(self) -> None:
        """End the tasks that are under way."""
