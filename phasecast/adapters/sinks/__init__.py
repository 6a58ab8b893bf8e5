"""Where alerts go. A sink makes one attempt at delivery; the outbox decides when to try again."""

from phasecast.adapters.sinks.notice import AlertEvent, DeliveryError, Notice, Sink
from phasecast.config.sinks import SinkSettings

__all__ = ["AlertEvent", "DeliveryError", "Notice", "Sink", "open_sink"]


def open_sink(settings: SinkSettings) -> Sink:
    """Return a sink that is ready to send, without contacting its receiver.

    Raises:
        InputError: If its URL or secret is unusable. The message shows neither.
    """
    # Each sink brings a library that is slow to import, and that most commands never need.
    match settings.kind:
        case "apprise":
            from phasecast.adapters.sinks.apprise import AppriseSink

            return AppriseSink(settings)
        case "webhook":
            from phasecast.adapters.sinks.webhook import WebhookSink

            return WebhookSink(settings)
        case "alertmanager":
            from phasecast.adapters.sinks.alertmanager import AlertmanagerSink

            return AlertmanagerSink(settings)
        case "log":
            from phasecast.adapters.sinks.log import LogSink

            return LogSink(settings)
