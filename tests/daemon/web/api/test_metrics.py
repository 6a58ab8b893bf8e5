"""/metrics, and the example rules, as Prometheus's own tool sees them."""

import re
import shutil
import subprocess
from datetime import timedelta
from pathlib import Path

import time_machine
from prometheus_client.parser import text_string_to_metric_families

from phasecast.config.sinks import SEVERITIES
from phasecast.daemon.web.metrics import Metrics
from phasecast.storage.database import open_database
from phasecast.storage.queries.counts import count_all
from phasecast.storage.queries.series_figures import series_figures
from tests.daemon.data import hourly, utc
from tests.daemon.web.api.serving import push, route, serving
from tests.processes import ROOT
from tests.support import require

RULES = ROOT / "config" / "phasecast.rules.yml"


def promtool(*arguments, given=None):
    require(shutil.which("promtool"), "promtool is not installed")
    done = subprocess.run(["promtool", *arguments], input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def scrape(http):
    return {
        (sample.name.removeprefix("phasecast_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(http.get("/metrics").text)
        for sample in family.samples
    }


def test_the_gauges_are_the_databases(http, filled):
    filled.execute(
        "INSERT INTO pc_outbox (sink, alert_id, resolves, attempts, error) "
        "SELECT 'chat', id, false, 1, NULLIF(severity, 'info') FROM pc_alerts "
        "WHERE kind = 'threshold'"
    )
    found, status = scrape(http), filled.view("series_status")
    alerts = filled.view("alert_history").query("kind == 'threshold'")
    assert (found["series", "ok"], found["series", "failed"]) == (1, 0)
    assert found["series", "waiting"] == len(status) - 1
    assert found["open_alerts", "threshold"] == alerts.resolved_at.isna().sum() > 0
    assert found[("outbox_backlog",)] == len(alerts)
    assert found[("outbox_retrying",)] == (alerts.severity != "info").sum() > 0
    for name in ("reading", "forecast"):
        oldest = status[f"last_{name}_at"].min().timestamp()
        assert found[(f"oldest_{name}_timestamp_seconds",)] == oldest
    promtool("check", "metrics", given=http.get("/metrics").text)


def test_no_request_can_add_a_label(http):
    def ask(word):
        http.get(route(word, "forecast"))
        http.get(f"/{word}")
        http.request(word.upper(), "/healthz")
        return scrape(http)

    ask("first")
    before, after = ask("second"), ask("third")
    assert before.keys() == after.keys()
    counted = ("http_requests_total", "GET", "/api/v1/series/{name}/forecast", "404")
    assert after[counted] == before[counted] + 1


def test_the_example_rules_are_valid_and_fire():
    promtool("check", "rules", RULES)
    promtool("test", "rules", Path(__file__).with_name("rules_test.yml"))


def test_a_series_has_metrics_of_its_own_only_when_asked(http, filled):
    assert not any("load" in key for key in scrape(http))
    points = filled.view("latest_forecast", "valid_at").query("series == 'load'")
    (status,) = filled.view("series_status").query("series == 'load'").itertuples()
    alerts = filled.view("alert_history").query("series == 'load' and resolved_at.isna()")
    with serving(filled.url, metrics_series=["l?a*"]) as chosen:
        for minutes, index in ((-600, 0), (0, 0), (59, 0), (60, 1), (1530, 25), (10**6, -1)):
            with time_machine.travel(points.valid_at.min() + timedelta(minutes=minutes)):
                found, point = scrape(chosen), points.iloc[index]
            assert found["series_forecast_timestamp_seconds", "load"] == point.valid_at.timestamp()
            for column in ("forecast", "band_low", "band_high"):
                assert found[f"series_{column}", "load"] == point[column]
    assert found["series_error_ratio", "load"] == status.error_ratio
    counts = {level: found["series_open_alerts", "load", level] for level in SEVERITIES}
    assert counts == {level: (alerts.severity == level).sum() for level in SEVERITIES}
    assert counts["critical"] > 0


def test_the_oldest_series_keep_their_metrics_at_the_cap(cli, db):
    odd, readings = 'z "a\\b" {ü}', hourly(3)
    with serving(db.url, metrics_series=["*"], max_metrics_series=2) as http:
        for name, hours in ((odd, 53), ("young", 1), ("a", 48)):
            push(http, name, readings[:hours])
        Path("phasecast.toml").write_text("[defaults]\nmodel = 'naive'")
        cli("run", "--once", "--db", db.url)
        found = scrape(http)
        assert {key[1] for key in found if key[0] == "series_open_alerts"} == {odd, "young"}
        assert {key[1] for key in found if key[0] == "series_forecast"} == {odd}
        assert found[("series_omitted",)] == 1
        with time_machine.travel(utc("2024-01-03 01:00")):
            next_at = scrape(http)["series_forecast_timestamp_seconds", odd]
        assert next_at == utc("2024-01-03 05:00").timestamp()
        promtool("check", "metrics", given=http.get("/metrics").text)
        cli("series", odd, "--pause", "--db", db.url)
        assert {key[1] for key in scrape(http) if key[0] == "series_forecast"} == {"a"}


def test_the_rules_and_the_manual_name_the_metrics_that_exist(filled):
    with open_database(filled.url) as database, database.reading() as connection:
        figures = series_figures(connection, bool, 1, utc("2024-01-01"))
        text = Metrics().exposition(count_all(connection), True, figures).decode()
    given = set(re.findall(r"# TYPE (phasecast_\w+)", text))
    assert set(re.findall(r"phasecast_\w+", RULES.read_text())) < given
    assert set(re.findall(r"`(phasecast_\w+)", (ROOT / "docs" / "api.md").read_text())) == given
