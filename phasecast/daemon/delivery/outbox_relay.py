"""Send the alerts in the outbox: at least once, in order, and to each sink by itself."""

import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import structlog
from sqlalchemy import Row

from phasecast.adapters.sinks import AlertEvent, DeliveryError, Notice, Sink
from phasecast.backoff import Backoff
from phasecast.daemon.delivery.fleet_events import join_fleet_events
from phasecast.storage.database import Database
from phasecast.storage.results import outbox

log = structlog.get_logger()

_BACKOFF = Backoff(2, outbox.LONGEST_PAUSE.seconds)


class OutboxRelay:
    """Delivers to one sink.

    Args:
        may_group: Says no while more alerts may be about to join the same message.
        dashboard_url: Where messages link to, without a final slash.
    """

    def __init__(
        self,
        sink: Sink,
        database: Database,
        may_group: Callable[[], bool],
        dashboard_url: str | None,
    ) -> None:
        self._sink, self._database, self._may_group = sink, database, may_group
        self._dashboard_url, self._repeat_at = dashboard_url, 0.0

    def deliver(self) -> bool:
        """Send what is due. Return False if the sink refused something."""
        name = self._sink.name
        while pending := self._next():
            error = self._send(pending.id, pending.rows)
            now, attempts = datetime.now(UTC), pending.attempts + 1
            pause = _BACKOFF.pause(attempts)
            result = (
                {"retry_at": now + timedelta(seconds=pause)} if error else {"delivered_at": now}
            )
            with self._database.writing() as connection:
                outbox.mark(connection, name, pending.id, attempts=attempts, error=error, **result)
            if error:
                log.warning("not delivered", sink=name, reason=error, retry_seconds=pause)
                return False
        return self._repeat()

    def _next(self) -> outbox.Pending | None:
        with self._database.reading() as connection:
            if not outbox.has_waiting(connection, self._sink.name):
                return None
        with self._database.writing() as connection:
            now = datetime.now(UTC)
            group, singly = self._may_group(), self._sink.one_alert_at_a_time
            if group:
                join_fleet_events(connection, now)
            return outbox.next_notice(connection, self._sink.name, now, group=group, singly=singly)

    def _repeat(self) -> bool:
        """Remind a sink that would otherwise take silence for the end of an alert."""
        if self._sink.repeat_seconds is None or time.monotonic() < self._repeat_at:
            return True
        self._repeat_at = time.monotonic() + self._sink.repeat_seconds
        with self._database.reading() as connection:
            rows = outbox.still_firing(connection, self._sink.name, datetime.now(UTC))
        error = self._send("reminder", rows) if rows else None
        if error:
            log.warning("not reminded", sink=self._sink.name, reason=error)
        return not error

    def _send(self, notice_id: str, rows: Sequence[Row[*tuple[Any, ...]]]) -> str | None:
        try:
            self._sink.send(Notice(notice_id, tuple(map(self._event, rows))))
        except DeliveryError as error:
            return str(error)
        except Exception as error:
            # Only a DeliveryError's text is known to hold no secret.
            return f"the sink failed with {type(error).__name__}"
        return None

    def _event(self, row: Row[*tuple[Any, ...]]) -> AlertEvent:
        url = self._dashboard_url and f"{self._dashboard_url}/alerts/{row.id}"
        return AlertEvent(**row._asdict(), url=url)
