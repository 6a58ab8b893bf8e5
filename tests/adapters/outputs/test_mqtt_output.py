from contextlib import closing, suppress

import pytest
from pydantic import ValidationError

from phasecast.adapters.outputs import DeliveryError
from tests.adapters.outputs.forecasts import AWKWARD_NAMES, output, rows
from tests.adapters.sources.polling import KEY
from tests.adapters.sources.servers import Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path, "topic deny locked/#\ntopic #\nuser meter\ntopic #\n") as broker:
        yield broker


def test_each_series_has_one_level_with_its_newest_forecast(broker):
    with closing(output("mqtt", url=broker.url, topic="site/next/")) as topics:
        topics.write("load", rows(forecast=9))
        for name in AWKWARD_NAMES:
            topics.write(name, rows(name))
    retained = broker.retained("site/next/+", len(AWKWARD_NAMES))
    assert {message[0]["series"] for message in retained.values()} == set(AWKWARD_NAMES)
    assert [row["forecast"] for row in retained["site/next/load"]] == [-1.5, -1.5]
    assert retained["site/next/a%2Fb"][0]["series"] == "a/b"


def test_it_fails_while_the_broker_is_away_and_recovers(broker):
    with closing(output("mqtt", url=broker.url)) as topics:
        topics.write("load", rows(forecast=1))
        broker.stop()
        with suppress(DeliveryError):
            topics.write("load", rows(forecast=2))
        with pytest.raises(DeliveryError, match="could not be reached"):
            topics.write("load", rows(forecast=2))
        broker.start()
        topics.write("load", rows(forecast=3))
    assert broker.retained("#", 1)["phasecast/forecast/load"][0]["forecast"] == 3


def test_a_refusal_is_a_failure_and_shows_no_password(broker):
    def write(login):
        with closing(output("mqtt", url=broker.url.replace("//", login), topic="locked")) as topics:
            topics.write("load", rows())

    write(f"//meter:{broker.PASSWORD}@")
    for login, subject in (("//", "message"), (f"//meter:{KEY}@", "connection")):
        with pytest.raises(DeliveryError, match=f"refused the {subject}") as failure:
            write(login)
        assert KEY not in str(failure.value)


@pytest.mark.parametrize("topic", ["", "a/+", "#", "$SYS/a"])
def test_the_topic_has_no_wildcard(topic):
    with pytest.raises(ValidationError, match="give a topic such as"):
        output("mqtt", url="mqtt://broker", topic=topic)
