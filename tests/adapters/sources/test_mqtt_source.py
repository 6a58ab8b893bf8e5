import signal
import subprocess
import sys
import time

import pytest

from phasecast.adapters.source import SourceError
from tests.adapters.sources.polling import KEY, unix
from tests.adapters.sources.servers import Mosquitto
from tests.daemon.data import eventually

START = unix("2024-01-01")

KILLED_BEFORE_COMMIT = """
import os, signal, sys
from phasecast.adapters.sources import open_source
from phasecast.config.sources import MqttSource

source = open_source(MqttSource(url=sys.argv[1], topics=["meter/+"]), once=True)
while (delivery := source.poll({})) is None:
    pass
print(len(delivery.series[0].readings), flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def listen(poller, broker):
    return lambda **keys: poller(
        **{"kind": "mqtt", "url": broker.url, "topics": ["meter/+"]} | keys
    )


def timed(*hours):
    return [{"time": START + 3600 * hour, "value": hour} for hour in hours]


def read(*hours):
    return {START + 3600 * hour: hour for hour in hours}


def visit(source):
    """Catch up and leave, as a single run does."""
    values = source.catch_up()
    source.source.close()
    return values


def test_what_was_queued_comes_in_one_run_and_not_again(broker, listen):
    visit(listen())
    broker.publish("meter/a", *timed(*range(300)))
    broker.publish("meter/b", *timed(1), {"time": START + 3600, "value": 7})
    assert visit(listen()) == {"meter/a": read(*range(300)), "meter/b": {START + 3600: 7}}
    assert visit(listen()) == {}


def test_a_shared_subscription_is_read_under_the_messages_own_topics(broker, listen):
    source = listen(topics=["$share/forecasters/meter/+"], name_template="meter-{2}")
    source.catch_up()
    broker.publish("meter/a", *timed(0, 1))
    eventually(lambda: source.catch_up() == {"meter-a": read(0, 1)}, 5)


@pytest.mark.parametrize("once", [False, True], ids=["daemon", "single run"])
@pytest.mark.parametrize("window", [1, 3, 10])
def test_one_round_takes_all_windows_of_a_backlog(tmp_path, poller, monkeypatch, window, once):
    # Unlike RabbitMQ, Mosquitto takes the size of its window from the client.
    monkeypatch.setattr("phasecast.adapters.broker._MOST_UNACKNOWLEDGED", window)
    with Mosquitto(tmp_path, options=f"max_inflight_messages {window}") as broker:
        source = poller(kind="mqtt", url=broker.url, topics=["meter"], once=once)
        source.catch_up()
        broker.publish("meter", *timed(*range(8 * window)))
        # A daemon's round does not wait for a first message, and a busy machine is no silence.
        monkeypatch.setattr("phasecast.adapters.sources.mqtt._QUIET_SECONDS", 1)
        eventually(source.catch_up, 10)
        assert source.values == {"meter": read(*range(8 * window))}


def test_a_kill_between_receipt_and_commit_loses_nothing(broker, listen):
    visit(listen())
    broker.publish("meter/a", *timed(0, 1, 2))
    command = [sys.executable, "-c", KILLED_BEFORE_COMMIT, broker.url]
    killed = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (killed.returncode, killed.stdout) == (-signal.SIGKILL, "3\n"), killed.stderr
    assert visit(listen()) == {"meter/a": read(0, 1, 2)}


def test_a_delivery_that_was_not_stored_is_offered_again(broker, listen):
    source = listen(once=False)
    source.catch_up()
    broker.publish("meter/a", *timed(0))
    eventually(lambda: source.source.poll({}))
    assert source.catch_up() == {"meter/a": read(0)}


def test_a_bad_payload_is_set_aside_once_and_the_others_are_read(broker, listen):
    source = listen()
    source.catch_up()
    broker.publish("meter/a", *timed(0), KEY, KEY, *timed(1))
    eventually(lambda: source.catch_up() == {"meter/a": read(0, 1)})
    assert source.notes == "2 messages set aside on 'meter/a': its value is not a number"
    source.source.close()
    assert listen().source.poll({}) is None


def test_a_bare_number_counts_only_if_its_arrival_shows_its_time(broker, listen):
    broker.publish("meter/retained", "1", retain=True)
    first, began = listen(), int(time.time())
    first.catch_up()
    broker.publish("meter/live", "2")
    eventually(first.catch_up)
    first.source.close()
    ((moment, value),) = first.values.pop("meter/live").items()
    assert (began <= moment <= time.time(), value, first.values) == (True, 2, {})
    assert "'meter/retained': it waited at the broker" in first.notes

    broker.publish("meter/restart", "3")
    assert list(visit(listen(cursor=first.cursor))) == ["meter/restart"]
    broker.publish("meter/outage", "4")
    late = listen(cursor=first.cursor | {"at": began - 3600})
    assert visit(late) == {}
    assert "'meter/outage': it waited at the broker" in late.notes


def test_a_restart_of_the_broker_loses_nothing(broker, listen):
    source = listen(once=False)
    source.catch_up()
    broker.publish("meter/a", *timed(0))
    eventually(lambda: source.source.poll({}))
    broker.stop()
    with pytest.raises(SourceError, match="could not be reached"):
        # What had arrived may be offered again before the break is noticed.
        eventually(lambda: source.step() and False)
    broker.start()
    broker.publish("meter/a", *timed(1))
    eventually(lambda: source.catch_up() == {"meter/a": read(0, 1)})


def test_topics_of_an_earlier_config_are_ignored(broker, listen):
    visit(listen(client_id="ours"))
    broker.publish("meter/a", *timed(0))
    broker.publish("meter/b", *timed(0))
    source = listen(client_id="ours", topics=["meter/b"])
    assert list(visit(source)) == ["meter/b"]
    assert "set aside on 'meter/a': it matches none" in source.notes


def test_a_steady_stream_does_not_keep_a_single_run_going(broker, listen):
    source = listen()
    source.catch_up()
    broker.publish("meter/a", *timed(0))
    eventually(source.step)
    broker.publish("meter/a", *timed(1))
    assert not source.step()
    eventually(lambda: source.catch_up() == {"meter/a": read(0, 1)})


def test_the_login_is_checked_and_not_shown(broker, listen):
    assert visit(listen(url=broker.url.replace("//", f"//meter:{broker.PASSWORD}@"))) == {}
    with pytest.raises(SourceError, match=r"refused the connection \(Not authorized\)") as failure:
        listen(url=broker.url.replace("//", f"//meter:{KEY}@")).step()
    assert KEY not in str(failure.value)


def test_a_server_that_is_no_broker_is_given_up(site, poller):
    url = f"mqtt://{site.address}"
    with pytest.raises(SourceError, match=r"no answer within|closed the connection"):
        poller(kind="mqtt", url=url, topics=["a"], timeout_seconds=0.2).step()
