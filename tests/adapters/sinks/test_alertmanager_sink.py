import shutil
import subprocess
import time
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from phasecast.errors import InputError
from tests.adapters.receivers import LINK, RESOLVED_AT, event, free_port, notice, sink
from tests.support import require


@pytest.fixture
def alertmanager(tmp_path):
    """Start a real Alertmanager that notifies no one, and return its URL."""
    program = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    require(program, "Alertmanager is not installed (apt-get install prometheus-alertmanager)")
    config, log = tmp_path / "alertmanager.yml", tmp_path / "log"
    config.write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
    address = f"127.0.0.1:{free_port()}"
    command = [
        program,
        f"--config.file={config}",
        f"--storage.path={tmp_path}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    ]
    with log.open("w") as output, subprocess.Popen(command, stderr=output) as process:
        try:
            deadline = time.monotonic() + 60
            while not is_ready(f"http://{address}"):
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.05)
            yield f"http://{address}"
        finally:
            process.kill()


def is_ready(url):
    try:
        return httpx.get(f"{url}/-/ready").is_success
    except httpx.TransportError:
        return False


def firing(url):
    return {a["labels"]["alert_id"]: a for a in httpx.get(f"{url}/api/v2/alerts").json()}


def test_alerts_fire_repeat_and_resolve_one_by_one(alertmanager):
    opened = sink("alertmanager", url=alertmanager + "/", labels={"team": "grid"})
    opened.send(notice(event(), event(id="a2")))
    opened.send(notice(event(message="load: level up 12%", url=LINK)))
    alerts = firing(alertmanager)
    assert set(alerts) == {"a1", "a2"}
    assert alerts["a1"]["labels"] == {
        "alertname": "trend_change",
        "alert_id": "a1",
        "series": "load",
        "severity": "warning",
        "job": "phasecast",
        "team": "grid",
    }
    assert alerts["a1"]["annotations"]["summary"] == "load: level up 12%"
    assert (alerts["a1"]["generatorURL"], alerts["a2"].get("generatorURL")) == (LINK, None)
    assert alerts["a1"]["startsAt"].startswith("2024-06-07T00:05:00")
    lifetime = datetime.fromisoformat(alerts["a1"]["endsAt"]) - datetime.now(UTC)
    assert lifetime > timedelta(seconds=3 * opened.repeat_seconds)

    opened.send(notice(event(resolved_at=RESOLVED_AT)))
    assert set(firing(alertmanager)) == {"a2"}


def test_odd_names_and_a_clock_that_is_ahead_are_accepted(alertmanager):
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    odd = event("Zürich\n<!channel>", raised_at=tomorrow)
    sink("alertmanager", url=alertmanager + "/api/v2/alerts").send(notice(odd))
    alert = firing(alertmanager)["a1"]
    assert alert["labels"]["series"].replace("\u200b", "") == "Zürich <!channel>"
    assert "<!channel>" not in str(alert)


def test_token_and_path_prefix(http):
    sink("alertmanager", url=f"http://{http.address}/am", token="t0ken").send(notice())
    (request,) = http.received
    assert (request.path, request.headers["authorization"]) == ("/am/api/v2/alerts", "Bearer t0ken")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"labels": {"series": "x"}}, "'series' is set for each"), ({"token": "a\nb"}, "the token")],
)
def test_bad_settings_are_refused_on_opening(settings, message):
    with pytest.raises(InputError, match=message):
        sink("alertmanager", url="http://127.0.0.1", **settings)
