"""A few quick attempts within one poll. Longer outages are left to the daemon's back-off."""

import threading
from collections.abc import Callable
from typing import TypeVar

from phasecast.adapters.source import SourceError

Result = TypeVar("Result")

PAUSES = (0.5, 2.0)


class TransientError(SourceError):
    """A failure that may be over in a moment, or after ``wait`` seconds if the server says so."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


def retried(call: Callable[[], Result], closing: threading.Event) -> Result:
    for pause in PAUSES:
        try:
            return call()
        except TransientError as error:
            if closing.wait(max(pause, error.wait)):
                raise
    return call()
