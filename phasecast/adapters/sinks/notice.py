"""What is handed to a sink, and what a sink promises."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, Protocol

from phasecast.config.sinks import Severity


@dataclass(frozen=True)
class AlertEvent:
    """An alert that fired, or, with ``resolved_at``, one that is over. Times are zone-aware.

    Attributes:
        id: The same when the alert fires and when it resolves.
        message: Its first line says it all, and begins with the series' name.
        url: Of its page in the dashboard, if that has an address.
    """

    id: str
    series: str
    kind: str
    severity: Severity
    message: str
    period_start: datetime
    raised_at: datetime
    resolved_at: datetime | None = None
    url: str | None = None

    @property
    def status(self) -> Literal["firing", "resolved"]:
        return "firing" if self.resolved_at is None else "resolved"


@dataclass(frozen=True)
class Notice:
    """One or more events to deliver together, under an ``id`` that stays the same on a retry."""

    id: str
    events: tuple[AlertEvent, ...]


class DeliveryError(RuntimeError):
    """A notice may not have arrived. The message holds no URL and no secret."""


class Sink(Protocol):
    """A receiver of alerts.

    Attributes:
        repeat_seconds: If not None, alerts that still fire must be sent again this often.
        one_alert_at_a_time: Each alert takes a request, so each should be retried by itself.
    """

    name: str
    repeat_seconds: float | None
    one_alert_at_a_time: bool

    def send(self, notice: Notice) -> None:
        """Make one attempt, within a time limit, and raise `DeliveryError` if it fails."""


def rfc3339(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
