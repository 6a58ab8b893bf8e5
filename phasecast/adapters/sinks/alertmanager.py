"""Prometheus Alertmanager, through version 2 of its API."""

import json
from datetime import UTC, datetime, timedelta

from phasecast.adapters.sinks.http import Endpoint
from phasecast.adapters.sinks.notice import AlertEvent, Notice, rfc3339
from phasecast.adapters.sinks.wording import inert, message_lines, one_line
from phasecast.config.sinks import AlertmanagerSettings

_OWN_LABELS = ("alertname", "alert_id", "series", "severity")
# Alertmanager resolves an alert that is not sent again. A restart must not be enough for that.
_REPEATS_UNTIL_EXPIRY = 10


class AlertmanagerSink:
    one_alert_at_a_time = False

    def __init__(self, settings: AlertmanagerSettings) -> None:
        self.name = settings.name
        self.repeat_seconds: float | None = settings.repeat_seconds
        self._lifetime = timedelta(seconds=_REPEATS_UNTIL_EXPIRY * settings.repeat_seconds)
        self._endpoint = Endpoint(settings, "/api/v2/alerts")
        if taken := [label for label in _OWN_LABELS if label in settings.labels]:
            raise settings.error(f"the label '{taken[0]}' is set for each alert; choose another")
        self._labels = {"job": "phasecast", **settings.labels}
        token = settings.reveal_token()
        self._headers = {"authorization": f"Bearer {token}"} if token else {}

    def send(self, notice: Notice) -> None:
        self._endpoint.post(notice, self._as_request)

    def _as_request(self, notice: Notice) -> tuple[bytes, dict[str, str]]:
        now = datetime.now(UTC)
        alerts = [self._as_alert(event, now) for event in notice.events]
        return json.dumps(alerts).encode(), self._headers

    def _as_alert(self, event: AlertEvent, now: datetime) -> dict[str, object]:
        # Labels identify the alert, so whatever may change is an annotation. Alertmanager's
        # templates pass both on to chats as they are.
        own = (event.kind, event.id, inert(one_line(event.series)), event.severity)
        lines = [inert(line) for line in message_lines(event)]
        return {
            "labels": self._labels | dict(zip(_OWN_LABELS, own, strict=True)),
            "annotations": {
                "summary": lines[0],
                "description": "\n".join(lines),
                "period_start": rfc3339(event.period_start),
            },
            "startsAt": rfc3339(min(event.raised_at, now)),
            "endsAt": rfc3339(now if event.resolved_at else now + self._lifetime),
            **({"generatorURL": event.url} if event.url else {}),
        }
