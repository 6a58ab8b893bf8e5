"""What holds for every sink: settings, failures, time limits and secrets."""

import logging
import subprocess
import sys
import traceback

import pytest
from pydantic import TypeAdapter, ValidationError
from structlog.testing import capture_logs

from phasecast.adapters.sinks import DeliveryError
from phasecast.config.sinks import LogSettings, SinkSettings, WebhookSettings
from phasecast.errors import InputError
from tests.adapters.receivers import RESOLVED_AT, SECRET, event, free_port, notice, sink

PASSWORD = "hunter2"
remote = pytest.mark.parametrize("kind", ["webhook", "alertmanager", "apprise"])


def url(kind, address):
    return f"{'json' if kind == 'apprise' else 'http'}://me:{PASSWORD}@{address}/{PASSWORD}"


@pytest.fixture
def leaks(caplog, capfd):
    """Say whether the password is in an error's traceback, any log record or the output."""
    caplog.set_level(1)
    records = []
    # It stands for the daemon's handler on the root logger.
    handler = logging.Handler()
    handler.emit = records.append

    def leaks(error=None):
        logged = [record.getMessage() for record in records]
        shown = traceback.format_exception(error) if error else []
        return PASSWORD in "".join([*logged, *shown, *capfd.readouterr()])

    logging.getLogger().addHandler(handler)
    yield leaks
    logging.getLogger().removeHandler(handler)


@remote
def test_delivers_once_with_the_url_from_the_environment(kind, http, leaks, monkeypatch):
    monkeypatch.setenv("SINK_URL", url(kind, http.address) + "\n")
    opened = sink(kind, url_env="SINK_URL")
    assert (opened.name, http.received) == (kind, [])
    opened.send(notice())
    (request,) = http.received
    assert b"level up 9.8%" in request.body
    assert request.headers["authorization"].startswith("Basic ")
    assert not leaks()


@remote
@pytest.mark.parametrize("status", [401, 500])
def test_refusal_is_one_attempt_and_names_the_status(kind, status, http, leaks):
    http.status = status
    with pytest.raises(DeliveryError, match=f"answered {status}") as failure:
        sink(kind, url=url(kind, http.address)).send(notice())
    assert len(http.received) == 1
    assert not leaks(failure.value)


@remote
def test_redirect_is_not_a_delivery(kind, http):
    http.status = 302
    with pytest.raises(DeliveryError, match="give the final url"):
        sink(kind, url=url(kind, http.address)).send(notice())


@remote
def test_receiver_that_is_down(kind, leaks):
    with pytest.raises(DeliveryError, match="could not be reached") as failure:
        sink(kind, url=url(kind, f"127.0.0.1:{free_port()}")).send(notice())
    assert not leaks(failure.value)


@remote
def test_answer_that_never_ends_runs_into_the_time_limit(kind, http):
    http.status = None
    with pytest.raises(DeliveryError, match=r"no answer within 0\.3 s"):
        sink(kind, url=url(kind, http.address), timeout_seconds=0.3).send(notice())


@remote
@pytest.mark.parametrize("form", ["{}", "nosuch://{}", "http:///{}", "http://h:{}/", ""])
def test_bad_url_is_refused_without_being_shown(kind, form, leaks):
    with pytest.raises(InputError, match=r"sink 'ops': .*url") as failure:
        sink(kind, name="ops", url=form.format(PASSWORD))
    assert not leaks(failure.value)


@remote
def test_unset_variable_is_named(kind, monkeypatch):
    monkeypatch.delenv("SINK_URL", raising=False)
    with pytest.raises(InputError, match="SINK_URL is not set"):
        sink(kind, url_env="SINK_URL")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "pager"}, "apprise"),
        ({"kind": "apprise"}, "give url"),
        ({"kind": "apprise", "url": PASSWORD, "url_env": "URL"}, "not both"),
        ({"kind": "apprise", "url_env": f"json://{PASSWORD}"}, "url_env"),
        ({"kind": "webhook", "url": PASSWORD}, "give secret"),
        ({"kind": "log", "url": PASSWORD}, "Extra inputs"),
        ({"kind": "log", "min_severity": "loud"}, "critical"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValidationError, match=message):
        TypeAdapter(SinkSettings).validate_python(settings)


def test_settings_do_not_show_their_secrets():
    settings = WebhookSettings(url=PASSWORD, secret=SECRET)
    shown = repr(settings) + settings.model_dump_json()
    assert PASSWORD not in shown
    assert SECRET not in shown


def test_min_severity():
    settings = LogSettings(min_severity="warning")
    assert [settings.accepts(s) for s in ("info", "warning", "critical")] == [False, True, True]


def test_log_has_one_record_on_one_line_for_each_event():
    events = event("a\n\x1bb", severity="critical"), event(resolved_at=RESOLVED_AT)
    with capture_logs() as records:
        sink("log").send(notice(*events))
    assert [(record["event"], record["log_level"]) for record in records] == [
        ("alert firing", "critical"),
        ("alert resolved", "info"),
    ]
    assert records[0]["message"] == "a b: level up 9.8% since Tue 4 June Timing unchanged."


def test_libraries_are_imported_only_for_the_sinks_that_are_opened(pytestconfig):
    code = (
        "import sys; from tests.adapters.receivers import sink; sink('log');"
        "print(sorted({'apprise', 'httpx', 'pandas'} & set(sys.modules)))"
    )
    output = subprocess.run(
        [sys.executable, "-c", code],
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
        check=True,
    )
    assert output.stdout == "[]\n"
