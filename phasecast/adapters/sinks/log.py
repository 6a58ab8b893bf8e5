"""The daemon's own log, with one record for each event."""

import logging

import structlog

from phasecast.adapters.sinks.notice import DeliveryError, Notice, rfc3339
from phasecast.adapters.sinks.wording import message_lines, one_line
from phasecast.config.sinks import LogSettings

_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "critical": logging.CRITICAL}


class LogSink:
    repeat_seconds: float | None = None
    one_alert_at_a_time = False

    def __init__(self, settings: LogSettings) -> None:
        self.name = settings.name

    def send(self, notice: Notice) -> None:
        try:
            for event in notice.events:
                structlog.get_logger().log(
                    logging.INFO if event.resolved_at else _LEVELS[event.severity],
                    f"alert {event.status}",
                    message=" ".join(message_lines(event)),
                    series=one_line(event.series),
                    kind=event.kind,
                    severity=event.severity,
                    period_start=rfc3339(event.period_start),
                    alert_id=event.id,
                    **({"url": event.url} if event.url else {}),
                )
        except (OSError, ValueError) as error:
            raise DeliveryError(f"the log could not be written ({error})") from error
