import time
from datetime import timedelta, timezone

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from phasecast.adapters.sinks import DeliveryError, Notice
from phasecast.errors import InputError
from tests.adapters.receivers import LINK, RESOLVED_AT, SECRET, event, notice, sink


def test_the_reference_library_verifies_the_signature(http, monkeypatch):
    monkeypatch.setenv("KEY", SECRET)
    name = 'Zürich "<b>"\n@here'
    resolved = event(
        name, url=LINK, resolved_at=RESOLVED_AT.astimezone(timezone(timedelta(hours=2)))
    )
    sink("webhook", url=f"http://{http.address}/in?k=1", secret_env="KEY").send(notice(resolved))
    (request,) = http.received
    assert (request.path, request.headers["content-type"]) == ("/in?k=1", "application/json")
    assert Webhook(SECRET).verify(request.body, request.headers) == {
        "type": "phasecast.alerts",
        "timestamp": "2024-06-09T00:05:00Z",
        "data": {
            "alerts": [
                {
                    "id": "a1",
                    "status": "resolved",
                    "series": name,
                    "kind": "trend_change",
                    "severity": "warning",
                    "message": resolved.message,
                    "period_start": "2024-06-06T00:00:00Z",
                    "raised_at": "2024-06-07T00:05:00Z",
                    "resolved_at": "2024-06-09T00:05:00Z",
                    "url": LINK,
                }
            ]
        },
    }
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(request.body.replace(b"9.8", b"1.0"), request.headers)


@pytest.mark.parametrize("notice_id", ["n1", "Zürich.1\n"])
def test_retry_keeps_id_and_body_and_signs_a_new_time(http, monkeypatch, notice_id):
    webhook = sink("webhook", url=f"http://{http.address}")
    many = Notice(notice_id, tuple(event(f"s{n}") for n in range(200)))
    an_hour_ago = time.time() - 3600
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: an_hour_ago)
        webhook.send(many)
    webhook.send(many)
    first, second = http.received
    assert (first.headers["webhook-id"], first.body) == (second.headers["webhook-id"], second.body)
    assert "." not in second.headers["webhook-id"]
    assert len(Webhook(SECRET).verify(second.body, second.headers)["data"]["alerts"]) == 200


@pytest.mark.parametrize("largest", [100_000, 20_000])
def test_a_large_notice_comes_in_parts_that_keep_their_ids(http, largest):
    def accepted():
        http.received.clear()
        sink("webhook", url=f"http://{http.address}").send(many)
        assert max(len(request.body) for request in http.received) <= 2**16
        taken = [request for request in http.received if len(request.body) <= largest]
        return {r.headers["webhook-id"]: Webhook(SECRET).verify(r.body, r.headers) for r in taken}

    http.largest, many = largest, notice(*(event(id=str(n)) for n in range(500)))
    parts = accepted()
    ids = [alert["id"] for part in parts.values() for alert in part["data"]["alerts"]]
    assert ids == [str(n) for n in range(500)]
    assert accepted() == parts


def test_one_alert_that_is_too_large_is_a_failure(http):
    http.largest = 10
    with pytest.raises(DeliveryError, match=r"413 .*raise its limit"):
        sink("webhook", url=f"http://{http.address}").send(notice(event(), event()))


@pytest.mark.parametrize("secret", ["whsec_c2hvcnQ=", "not base64, though long enough for it", "é"])
def test_bad_secret_is_refused_without_being_shown(secret):
    with pytest.raises(InputError, match="openssl rand") as failure:
        sink("webhook", url="http://127.0.0.1", secret=secret)
    assert secret not in str(failure.value)
