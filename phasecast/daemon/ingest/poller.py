"""Poll one source, in a thread, so that one that hangs holds up nothing else."""

import threading
import time
from concurrent.futures import Future

from phasecast.adapters.source import Cursor, Delivery, Source, SourceError
from phasecast.adapters.sources import open_source
from phasecast.backoff import Backoff
from phasecast.config.settings import Settings
from phasecast.config.sources import SourceSettings
from phasecast.daemon.series import digest
from phasecast.errors import InputError

Result = Delivery | InputError | SourceError | None

_LONGEST_PAUSE = 900
# A thread cannot be killed, so a source may leave only so many behind.
_MOST_ABANDONED = 3


class SourcePoller:
    """One source's polls.

    Attributes:
        key: The source's id in the database.
        poll: The poll that is under way, or whose result is not stored yet.
        cursor: What that poll was given.
        paging: Whether the last poll moved the cursor, so that more may follow at once.
    """

    def __init__(self, source: SourceSettings, settings: Settings, *, once: bool) -> None:
        self.settings, self.key = source, digest(source.identity)
        self.poll: Future[Result] | None = None
        self.cursor: Cursor = {}
        self.paging = False
        self.has_answered = False
        self._once, self._deadline = once, settings.deadline_seconds
        self._interval = source.poll_seconds or 0.0
        pause = source.poll_seconds or settings.poll_seconds
        self._backoff, self._failures = Backoff(pause, max(pause, _LONGEST_PAUSE)), 0
        self._source = open_source(source, once=once)
        self._threads: list[threading.Thread] = []
        self._due = self._started = 0.0

    def start_if_due(self, cursor: Cursor) -> bool:
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        if self.poll or time.monotonic() < self._due or len(self._threads) > _MOST_ABANDONED:
            return False
        self.poll, self.cursor, self._started = Future(), cursor, time.monotonic()
        thread = threading.Thread(target=self._ask, args=(self._source, self.poll), daemon=True)
        self._threads.append(thread)
        thread.start()
        return True

    def is_ready(self) -> bool:
        """Tell whether ``poll`` has a result. One that is past its deadline gets an error."""
        if self.poll and not self.poll.done() and time.monotonic() > self._started + self._deadline:
            late = f"{self.settings.label}: no answer within deadline_seconds = {self._deadline:g}"
            self.fail(SourceError(late))
            self.close()
            self._source = open_source(self.settings, once=self._once)
        return bool(self.poll and self.poll.done())

    def fail(self, error: InputError | SourceError) -> None:
        """Make ``error`` the result of the poll, so that no next page is asked for."""
        self.poll = Future()
        self.poll.set_result(error)

    def finish(self) -> None:
        """Let go of the result, which is now stored, and set the time of the next poll."""
        result, self.poll, self.has_answered = self.poll and self.poll.result(), None, True
        self.paging = isinstance(result, Delivery) and result.cursor != self.cursor
        self._failures = self._failures + 1 if isinstance(result, SourceError) else 0
        wait = self._backoff.pause(self._failures) if self._failures else self._interval
        self._due = 0 if self.paging else float("inf") if self._once else time.monotonic() + wait

    def close(self) -> None:
        closing = threading.Thread(target=self._source.close, daemon=True)
        closing.start()
        closing.join(timeout=5)

    def _ask(self, source: Source, poll: Future[Result]) -> None:
        try:
            poll.set_result(source.poll(self.cursor))
        except (InputError, SourceError) as error:
            # A copy without the traceback, which would keep what was read in memory.
            kind = InputError if isinstance(error, InputError) else SourceError
            poll.set_result(kind(str(error)))
        except Exception as error:
            # Only the text of our own errors is known to hold no secret.
            poll.set_result(
                SourceError(f"{self.settings.label} failed with {type(error).__name__}")
            )
