"""/metrics, and the example rules, as Prometheus's own tool sees them."""

import re
import shutil
import subprocess
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from phasecast.daemon.web.metrics import Metrics
from phasecast.storage.database import open_database
from phasecast.storage.queries.counts import count_all
from tests.daemon.web.api.serving import route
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


def test_the_rules_and_the_manual_name_the_metrics_that_exist(filled):
    with open_database(filled.url) as database, database.reading() as connection:
        text = Metrics().exposition(count_all(connection), alive=True).decode()
    given = set(re.findall(r"# TYPE (phasecast_\w+)", text))
    assert set(re.findall(r"phasecast_\w+", RULES.read_text())) < given
    assert set(re.findall(r"`(phasecast_\w+)", (ROOT / "docs" / "api.md").read_text())) == given
