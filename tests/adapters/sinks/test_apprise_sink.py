import re

import pytest
from requests.adapters import HTTPAdapter

from phasecast.errors import InputError
from tests.adapters.receivers import LINK, RESOLVED_AT, SmtpHandler, event, notice, serving, sink

CHATS = {
    "slack": "slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ",
    "discord": f"discord://{'1' * 18}/{'t' * 64}",
    "discord embeds": f"discord://{'1' * 18}/{'t' * 64}?format=markdown",
    "teams": "workflows://127.0.0.1/workflow1/signature1",
    "mattermost": "mmost://127.0.0.1/token1",
}
MENTIONS = ["<!channel>", "<@U123>", "@everyone", "@channel", "<at>Ann</at>", "[x](http://a.test)"]


@pytest.fixture
def chat(http, monkeypatch):
    """Send through a chat's real Apprise plugin, but to the local server, and return its JSON."""
    send = HTTPAdapter.send

    def send_locally(adapter, request, **options):
        request.url = f"http://{http.address}/"
        return send(adapter, request, **options)

    def chat(url, *events):
        sink("apprise", url=url).send(notice(*events))
        return http.received.pop().json

    monkeypatch.setattr(HTTPAdapter, "send", send_locally)
    return chat


@pytest.fixture
def mail():
    with serving(SmtpHandler) as server:

        def mail(*events, query=""):
            url = f"mailto://{server.address}?from=pc@example.test&to=ops@example.test{query}"
            sink("apprise", url=url).send(notice(*events))
            return server.received.pop()

        yield mail


def strings(payload):
    if isinstance(payload, dict | list):
        parts = payload.values() if isinstance(payload, dict) else payload
        return " ".join(map(strings, parts))
    return str(payload)


def test_one_alert_is_titled_by_its_first_line(chat):
    sent = chat("json://127.0.0.1", event())
    assert (sent["title"], sent["type"]) == ("load: level up 9.8% since Tue 4 June", "warning")
    assert sent["message"].splitlines() == [
        "Timing unchanged.",
        "warning, trend change, raised 2024-06-07 00:05 UTC",
    ]
    sent = chat("json://127.0.0.1", event(resolved_at=RESOLVED_AT))
    assert (sent["title"][:15], sent["type"]) == ("Resolved: load:", "success")


@pytest.mark.parametrize("padding", [0, 5000])
def test_many_alerts_make_one_short_message_with_the_worst_first(chat, padding):
    events = [event(f"s{n}" + "x" * padding) for n in range(300)]
    events = [event(resolved_at=RESOLVED_AT), *events, event("pump", severity="critical")]
    sent = chat("json://127.0.0.1", *events)
    lines = sent["message"].splitlines()
    assert sent["title"] == "302 alerts on 302 series: 301 firing, 1 resolved"
    assert lines[0] == "pump: level up 9.8% since Tue 4 June (critical)"
    assert lines[-1].startswith(f"and {302 - len(lines) + 1} more")
    assert len(sent["message"]) < 1800


@pytest.mark.parametrize("url", CHATS.values(), ids=CHATS)
@pytest.mark.parametrize("count", [1, 2])
def test_mentions_and_links_arrive_as_text(chat, url, count):
    sent = chat(url, *[event("north\n" + " ".join(MENTIONS))] * count)
    text = strings(sent)
    assert [mention for mention in MENTIONS if mention in text] == []
    assert not re.search("allow_mentions|'type': 'mention'", str(sent))
    assert re.search("north .*channel.*U123.*everyone.*Ann.*level up", text)


@pytest.mark.parametrize("name", ["discord", "discord embeds", "teams", "mattermost"])
@pytest.mark.parametrize("count", [1, 2])
def test_markdown_arrives_as_text(chat, name, count):
    assert r"\*\*a\_b\*\*" in strings(chat(CHATS[name], *[event("**a_b**")] * count))


@pytest.mark.parametrize("url", CHATS.values(), ids=CHATS)
@pytest.mark.parametrize("count", [1, 2])
def test_each_alerts_link_arrives_whole(chat, url, count):
    assert strings(chat(url, *[event(url=LINK)] * count)).count(LINK) == count


def test_escaping_does_not_make_a_message_too_long_for_the_chat(chat):
    assert len(chat(CHATS["discord"], *[event("*" * 200)] * 20)["content"]) <= 2000


def test_name_cannot_add_a_mail_header_or_recipient(mail):
    recipients, sent = mail(event("Zürich\r\nBcc: other@example.test"))
    assert (recipients, sent["bcc"]) == (["ops@example.test"], None)
    assert sent["subject"] == "Zürich Bcc: other@example.test: level up 9.8% since Tue 4 June"


def test_name_cannot_add_html_to_a_mail(mail):
    _, sent = mail(event("<img src=x>"), event(), query="&format=html")
    html = sent.get_body(["html"]).get_content()
    assert "&lt;" in html
    assert "<img" not in html


def test_several_urls_in_one_sink_are_refused():
    with pytest.raises(InputError, match="its own sink"):
        sink("apprise", url="json://127.0.0.1/a, json://127.0.0.1/b")
