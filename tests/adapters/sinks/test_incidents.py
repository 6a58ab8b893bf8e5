"""On-call services, through Apprise's real plug-ins, but to a local server."""

import json
from urllib.parse import urlsplit

import pytest
from requests.adapters import HTTPAdapter

from tests.adapters.receivers import RESOLVED_AT, event, notice, sink

KEY = "0123abcd-0123-4567-89ab-0123456789ab"
# The URL, the field with the incident's key, and the word that closes it.
SERVICES = {
    "pagerduty": ("pagerduty://routing@key", "dedup_key", "resolve"),
    "firehydrant": (f"firehydrant://{KEY}", "idempotency_key", "CLOSED"),
    "goalert": (f"goalert://127.0.0.1/{KEY}", "dedup", "close"),
    "ilert": ("ilert://il1api0123456789abcdef", "alertKey", "RESOLVE"),
    "incidentio": (f"incidentio://01ABCDEFGH/{'a' * 64}", "deduplication_key", "resolved"),
    "opsimate": ("opsimate://key@127.0.0.1", "id", "resolved"),
    "pagertree": ("pagertree://int_abcdefghijk", "id", "resolve"),
    "signl4": ("signl4://secret", "X-S4-ExternalID", "resolved"),
    "splunk": ("splunk://routing@key", "entity_id", "RECOVERY"),
    "squadcast": (f"squadcast://{'a' * 40}", "event_id", "resolve"),
}
alert_apis = pytest.mark.parametrize("scheme", ["opsgenie", "jira"])


@pytest.fixture
def send(http, monkeypatch):
    """Send from a new sink, as after a restart, and return the requests."""
    really_send = HTTPAdapter.send

    def send_locally(adapter, request, **options):
        request.url = urlsplit(request.url)._replace(scheme="http", netloc=http.address).geturl()
        return really_send(adapter, request, **options)

    def send(url, *events):
        http.received.clear()
        sink("apprise", url=url).send(notice(*events))
        return list(http.received)

    monkeypatch.setattr(HTTPAdapter, "send", send_locally)
    http.body = json.dumps({"requestId": "r1"}).encode()
    return send


@pytest.mark.parametrize(("url", "field", "closing"), SERVICES.values(), ids=SERVICES)
def test_a_resolution_closes_the_incident_of_its_own_alert(send, url, field, closing):
    first, second = (request.json for request in send(url, event(id="a1"), event(id="a2")))
    (resolution,) = (r.json for r in send(url, event(id="a2", resolved_at=RESOLVED_AT)))
    assert first[field] != second[field] == resolution[field]
    assert (closing in second.values(), closing in resolution.values()) == (False, True)


@alert_apis
def test_an_alert_is_closed_by_its_alias(send, scheme):
    url = f"{scheme}://{KEY}/@ann/@bo"
    opened = [request.json for request in send(url, event(id="a1"), event(id="a2"))]
    assert [alert["alias"] for alert in opened] == ["phasecast-a1", "phasecast-a2"]
    assert len(opened[0]["responders"]) == 2
    (closed,) = send(url, event(id="a2", resolved_at=RESOLVED_AT))
    assert closed.path.endswith("/v2/alerts/phasecast-a2/close?identifierType=alias")
    assert closed.headers["authorization"] == f"GenieKey {KEY}"


@alert_apis
def test_information_opens_an_alert_of_the_lowest_priority(send, scheme):
    (opened,) = send(f"{scheme}://{KEY}", event(severity="info"))
    assert opened.json["priority"] == "P5"
    assert send(f"{scheme}://{KEY}?:info=note", event(severity="info")) == []


def test_the_urls_own_key_is_a_prefix_and_its_own_action_stands(send):
    resolved = event(resolved_at=RESOLVED_AT)
    (sent,) = send("pagerduty://routing@key?dedup=north", resolved)
    assert (sent.json["dedup_key"], sent.json["event_action"]) == ("north-a1", "resolve")
    (sent,) = send("pagerduty://routing@key?action=trigger", resolved, event())
    assert sent.json["event_action"] == "trigger"
