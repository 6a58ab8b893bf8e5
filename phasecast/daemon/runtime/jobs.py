"""Work that a daemon repeats, and jumps of the clock by which it is repeated."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import structlog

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
