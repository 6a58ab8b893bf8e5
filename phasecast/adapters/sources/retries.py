"""A few quick attempts within one poll. Longer outages are left to the daemon's back-off."""

import threading
from collections.abc import Callable
from typing import TypeVar

from phasecast.adapters.source import SourceError
from phasecast.backoff import Backoff

Result = TypeVar("Result")

BACKOFF = Backoff(0.5, 2.0, factor=4)
_RETRIES = 2


class TransientError(SourceError):
    """A failure that may be over in a moment, or after ``wait`` seconds if the server says so."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


def retried(call: Callable[[], Result], closing: threading.Event) -> Result:
    for failures in range(1, _RETRIES + 1):
        try:
            return call()
        except TransientError as error:
            if closing.wait(max(BACKOFF.pause(failures), error.wait)):
                raise
    return call()
