"""From each remote source, through `phasecast run`, to the outputs."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.adapters.sources.polling import KEY, days_ago, unix
from tests.adapters.sources.servers import Mosquitto, Reply, prometheus, website
from tests.daemon.data import hourly

READINGS = hourly(10, start=days_ago(11))


@pytest.fixture
def run(cli, sqlite, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")

    def run(tables, status=0):
        Path("site.toml").write_text(f'defaults = {{ model = "naive" }}\n{tables}')
        return cli("run", "--config", "site.toml", "--db", sqlite.url, "--once", status=status)

    return run


def table(heading, **keys):
    return f"[[{heading}]]\n" + "".join(f"{key} = {json.dumps(keys[key])}\n" for key in keys)


def assert_forecast_from(readings, db, series):
    observed = db.view("observed", "valid_at")
    assert observed.value.tolist() == readings.tolist()
    assert observed.valid_at.dt.tz_localize(None).tolist() == readings.index.tolist()
    assert set(db.view("latest_forecast").series) == {series}


def test_from_http_to_a_file_without_showing_the_key(run, sqlite, monkeypatch):
    monkeypatch.setenv("KEY", KEY)
    with website() as site:
        source = table("sources", kind="http", name="load", url=site.url, token_env="KEY")
        config = source + table("outputs", kind="file", path="out")
        site.answer = lambda asked: Reply(repr(asked), 401)
        refused = run(config, status=1)
        site.answer = lambda _: Reply(READINGS.to_csv(), headers={"etag": '"1"'})
        run(config)
        site.answer = lambda _: Reply(status=304)
        run(config)
    assert site.received[-1].headers["if-none-match"] == '"1"'
    assert "401 Unauthorized" in refused.err
    assert KEY not in refused.err
    assert not any(KEY.encode() in path.read_bytes() for path in Path().glob("test.db*"))
    assert_forecast_from(READINGS, sqlite, "load")
    written = pd.read_csv("out/load.csv")
    stored = sqlite.view("latest_forecast", "valid_at")
    assert written.forecast.tolist() == pytest.approx(stored.forecast.tolist())


def test_from_postgresql_with_a_correction(run, sqlite, postgres):
    READINGS.to_sql("meter", postgres.engine)
    query = "SELECT * FROM meter WHERE timestamp >= :start AND timestamp < :end"
    config = table("sources", kind="sql", name="load", url=postgres.url, query=query)
    run(config)
    postgres.execute(f"UPDATE meter SET value = 7 WHERE timestamp = '{READINGS.index[-30]}'")
    run(config)
    assert_forecast_from(READINGS.mask(READINGS.index[-30] == READINGS.index, 7), sqlite, "load")


def test_from_prometheus(run, sqlite, tmp_path):
    samples = [('power{site="a"}', unix(stamp), value) for stamp, value in READINGS.items()]
    with prometheus(tmp_path, samples) as url:
        run(table("sources", kind="prometheus", url=url, query="power", step_seconds=3600))
    assert_forecast_from(READINGS, sqlite, "power{site=a}")


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_a_forecast_that_an_output_refuses_holds_up_no_other(run, tmp_path, limit):
    READINGS.resample("10min").ffill().to_csv("a.csv")
    READINGS.to_csv("b.csv")
    Path("out/a.csv").mkdir(parents=True)
    with Mosquitto(tmp_path, options=f"{limit} 150000") as broker:
        config = table("sources", path="a.csv") + table("sources", path="b.csv")
        config += table("outputs", kind="mqtt", url=broker.url)
        log = run(config + table("outputs", kind="file", path="out"), status=1).err
        assert Path("out/b.csv").is_file()
        assert list(broker.retained("#", 1)) == ["phasecast/forecast/b"]
    refusals = [line for line in log.splitlines() if "not written" in line]
    assert len(refusals) == 2
    assert any(" bytes" in line for line in refusals)


def test_from_mqtt_to_mqtt(run, sqlite, tmp_path):
    with Mosquitto(tmp_path) as broker:
        config = table("sources", kind="mqtt", url=broker.url, topics=["meter/#"])
        config += table("outputs", kind="mqtt", url=broker.url)
        run(config)
        messages = [{"time": unix(stamp), "value": value} for stamp, value in READINGS.items()]
        broker.publish("meter/a", *messages, "broken")
        assert "1 message set aside" in run(config).err
        assert "set aside" not in run(config).err
        sent = broker.retained("phasecast/#", 1)["phasecast/forecast/meter%2Fa"]
    assert_forecast_from(READINGS, sqlite, "meter/a")
    stored = sqlite.view("latest_forecast", "valid_at")
    assert [row["forecast"] for row in sent] == stored.forecast.tolist()
