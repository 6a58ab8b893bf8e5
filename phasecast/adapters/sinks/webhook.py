"""JSON over HTTP, signed as Standard Webhooks (standardwebhooks.com) prescribes."""

import base64
import hashlib
import hmac
import json
import re
import time
from contextlib import suppress

from phasecast.adapters.sinks.http import Endpoint
from phasecast.adapters.sinks.notice import AlertEvent, Notice, rfc3339
from phasecast.config.sinks import WebhookSettings

_SHORTEST_KEY = 24  # Bytes, as the standard asks.


class WebhookSink:
    repeat_seconds: float | None = None
    one_alert_at_a_time = False

    def __init__(self, settings: WebhookSettings) -> None:
        self.name = settings.name
        self._endpoint = Endpoint(settings)
        self._key = _signing_key(settings)

    def send(self, notice: Notice) -> None:
        self._endpoint.post(notice, self._as_request)

    def _as_request(self, notice: Notice) -> tuple[bytes, dict[str, str]]:
        latest = max(event.resolved_at or event.raised_at for event in notice.events)
        body = json.dumps(
            {
                "type": "phasecast.alerts",
                "timestamp": rfc3339(latest),
                "data": {"alerts": [_as_json(event) for event in notice.events]},
            }
        ).encode()
        # Verifiers refuse an old timestamp, so every attempt signs the present one.
        message_id, now = _message_id(notice.id), str(int(time.time()))
        signature = hmac.digest(self._key, f"{message_id}.{now}.".encode() + body, "sha256")
        headers = {
            "webhook-id": message_id,
            "webhook-timestamp": now,
            "webhook-signature": "v1," + base64.b64encode(signature).decode(),
        }
        return body, headers


def _signing_key(settings: WebhookSettings) -> bytes:
    encoded = settings.reveal_secret().removeprefix("whsec_").rstrip("=")
    with suppress(ValueError):
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        if len(key) >= _SHORTEST_KEY:
            return key
    raise settings.error(
        f"the secret must be whsec_ and {_SHORTEST_KEY} or more bytes in base64; "
        "make one with: echo whsec_$(openssl rand -base64 32)"
    )


def _message_id(notice_id: str) -> str:
    """Return an id that fits in a header and has no dot, which parts the signed fields."""
    if re.fullmatch(r"[A-Za-z0-9_:-]{1,200}", notice_id):
        return notice_id
    return hashlib.sha256(notice_id.encode(errors="replace")).hexdigest()


def _as_json(event: AlertEvent) -> dict[str, str | None]:
    return {
        "id": event.id,
        "status": event.status,
        "series": event.series,
        "kind": event.kind,
        "severity": event.severity,
        "message": event.message,
        "period_start": rfc3339(event.period_start),
        "raised_at": rfc3339(event.raised_at),
        "resolved_at": rfc3339(event.resolved_at) if event.resolved_at else None,
        "url": event.url,
    }
