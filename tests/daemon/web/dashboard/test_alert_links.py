"""Alert messages lead to the dashboard."""

import json
import re
from pathlib import Path

import pytest

from phasecast.config.load import load_settings
from phasecast.errors import InputError
from tests.daemon.data import eventually, hourly, save
from tests.daemon.web.api.serving import reach

RULES = """
[defaults]
model = "naive"
windows = []
alerts = { kinds = ["threshold"], thresholds = [{ above = 0 }] }
[[sinks]]
kind = "log"
"""


def prepare(receiver, keys=""):
    """A limit about to be crossed is told even on import, if the crossing is yet to come."""
    Path("c.toml").write_text(keys + RULES + receiver.sink())
    return save(hourly(3, "2099-01-01")), "--config", "c.toml"


def link(receiver):
    (alert,) = json.loads(receiver.accepted[0])["data"]["alerts"]
    return alert["url"], alert["id"]


def test_a_serving_daemons_link_opens_the_alert(daemon, receiver):
    process = daemon(*prepare(receiver), "--serve", "0")
    with reach(process) as http:
        eventually(lambda: receiver.accepted)
        url, _ = link(receiver)
        assert "chance of going above 0" in http.get(url).text
    eventually(lambda: re.search(rf"alert firing.*url={url}", process.log))


def test_the_configured_address_is_used(cli, receiver):
    keys = 'dashboard_url = "https://example.test/pc/"'
    cli("run", *prepare(receiver, keys), "--once")
    url, alert_id = link(receiver)
    assert url == f"https://example.test/pc/alerts/{alert_id}"


@pytest.mark.parametrize("url", ["example.test", "https://me:hunter2@example.test", "http://a/?b"])
def test_an_address_that_would_not_do_in_a_message_is_refused(monkeypatch, url):
    monkeypatch.setenv("PHASECAST_DASHBOARD_URL", url)
    with pytest.raises(InputError, match="without login") as refusal:
        load_settings()
    assert "hunter2" not in str(refusal.value)
