"""A limit on the whole of a call. Libraries limit single steps, and name look-ups not at all."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")


class OverdueError(Exception):
    """A call has not returned in time, and may still be running."""


class Deadline:
    """Runs one call at a time, so that calls that hang neither pile up nor overtake each other."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._thread: threading.Thread | None = None

    def run(self, call: Callable[[], Result]) -> Result:
        """Return or raise what ``call`` does, or raise `OverdueError`."""
        self._join()
        outcome: Future[Result] = Future()

        def attempt() -> None:
            try:
                outcome.set_result(call())
            except BaseException as error:
                outcome.set_exception(error)

        # Unlike an executor's threads, this one does not keep the process from ending.
        self._thread = threading.Thread(target=attempt, name="deadline", daemon=True)
        self._thread.start()
        self._join()
        return outcome.result()

    def _join(self) -> None:
        if self._thread is not None:
            self._thread.join(self._seconds)
            if self._thread.is_alive():
                raise OverdueError(f"no answer within {self._seconds:g} s")
