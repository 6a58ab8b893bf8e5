"""From a condition to a delivered message."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

from phasecast.daemon.dispatch.commit import store as commit
from phasecast.errors import StorageError
from phasecast.storage.database import open_database
from phasecast.storage.results import outbox
from tests.daemon.data import eventually, fleet, hourly, save, utc

# Weekdays peak near 155 and weekends near 120.
RULES = """
[defaults]
model = "naive"
windows = []
[defaults.alerts]
kinds = ["threshold", "stale"]
thresholds = [{ above = 138 }]
"""
# The days that these readings end on.
SATURDAY, SUNDAY, FRIDAY = 27, 28, 33


@pytest.fixture
def run(cli, db, receiver):
    Path("c.toml").write_text(RULES + receiver.sink())

    def once(days, names=("a",), start="2024-01-01", status=0):
        save(fleet(**{name: hourly(40, start)[: 24 * days] for name in names}))
        return cli("run", *options(db), "--once", status=status)

    return once


def options(db):
    return "load.csv", "--series-column", "series", "--config", "c.toml", "--db", db.url


def test_an_alert_fires_once_and_resolves_and_a_fleet_shares_one_message(run, db, receiver):
    for days in (SATURDAY, SUNDAY, SUNDAY + 1, SUNDAY + 2):
        run(days, "ab")
    assert receiver.news() == [[("a", False), ("b", False)]]
    run(FRIDAY, "ab")
    assert receiver.news()[1:] == [[("a", True), ("b", True)]]
    alert, _ = db.view("alert_history", "series").itertuples()
    assert (alert.kind, alert.period_start) == ("threshold", utc("2024-01-28"))
    assert "chance of going above 138; peak of 1" in alert.message
    assert "on Mon 29 January around 1" in alert.message
    assert alert.raised_at < alert.resolved_at
    assert alert.id.encode() in receiver.accepted[0]


def test_an_on_call_service_is_told_of_each_alert_by_itself(run, db, receiver):
    url = receiver.url.replace("http://", "opsimate://key@")
    Path("c.toml").write_text(f"{RULES}[[sinks]]\nkind = 'apprise'\nurl = '{url}'")
    for days in (SATURDAY, SUNDAY, FRIDAY):
        run(days, "ab")
    told = [(sent["status"], sent["id"]) for sent in map(json.loads, receiver.accepted)]
    keys = sorted(f"phasecast-{alert}" for alert in db.view("alert_history").id)
    assert sorted(told) == [(status, key) for status in ("firing", "resolved") for key in keys]
    assert db.view("pc_outbox").notice.nunique() == 4


def test_imported_and_replayed_history_pages_no_one(run, cli, db, receiver):
    run(SUNDAY)
    save(fleet(b=hourly(FRIDAY)))
    cli("replay", *options(db), "--periods", 8)
    run(FRIDAY, "b")
    assert set(db.view("alert_history").series) == {"a", "b"}
    assert receiver.attempts == []


def test_a_limit_about_to_be_crossed_is_told_even_on_import(run, receiver):
    Path("c.toml").write_text(RULES.replace("138", "100") + receiver.sink())
    run(20, start=datetime.now(UTC).date() - timedelta(days=19))
    assert receiver.news() == [[("a", False)]]


def test_an_alert_commits_with_its_forecast_or_not_at_all(run, db, receiver, monkeypatch):
    def fail_afterwards(*arguments, record=commit.record_alerts, **keywords):
        record(*arguments, **keywords)
        raise StorageError("simulated")

    run(SATURDAY)
    with monkeypatch.context() as patch:
        patch.setattr(commit, "record_alerts", fail_afterwards)
        run(SUNDAY, status=1)
    counts = db.row_counts()
    assert (counts["pc_forecasts"], counts["pc_alerts"], counts["pc_outbox"]) == (1, 0, 0)
    run(SUNDAY)
    assert receiver.news() == [[("a", False)]]


def test_a_dead_sink_delays_no_other_and_leaks_no_secret(run, cli, db, receivers):
    dead, alive = receivers
    dead.up = False
    Path("c.toml").write_text(RULES + dead.sink("dead") + alive.sink("alive"))
    run(SATURDAY)
    log = run(SUNDAY, status=1).err
    assert alive.news() == [[("a", False)]]
    status = cli("status", "--db", db.url).out
    assert "sink dead: 1 message(s) wait" in status
    assert "token-in-path" not in log + status + db.view("pc_outbox").to_string()


def test_alerts_outlive_a_dead_receiver_and_a_killed_daemon(run, daemon, db, receiver):
    run(SATURDAY)
    receiver.up = False
    save(fleet(a=hourly(40)[: 24 * (FRIDAY + 2)]))
    process = daemon(*options(db))
    eventually(lambda: len(receiver.attempts) >= 2)
    process.kill()
    receiver.up = True
    daemon(*options(db))
    eventually(lambda: len(receiver.accepted) == 2)
    assert receiver.news() == [[("a", False), ("a", False)], [("a", True)]]
    assert len(set(receiver.attempts[:-1])) == 1
    assert all(i.encode() in receiver.accepted[0] for i in db.view("alert_history").id)


def test_a_message_that_is_refused_for_good_lets_later_ones_pass(run, db, receiver):
    run(SATURDAY, "ab")
    receiver.up = False
    run(SUNDAY, "a", status=1)
    run(SUNDAY, "ab", status=1)
    receiver.up, now = True, datetime.now(UTC)
    with open_database(db.url) as database, database.writing() as connection:
        (refused,) = set(receiver.attempts)
        outbox.mark(connection, "hook", refused, retry_at=now + timedelta(minutes=5))
        assert outbox.next_notice(connection, "hook", now, group=True) is None
        outbox.mark(connection, "hook", refused, attempts=10)
        passing = outbox.next_notice(connection, "hook", now, group=True)
    assert [row.series for row in passing.rows] == ["b"]


def test_a_silence_holds_messages_back_until_it_is_lifted(run, cli, db, receiver):
    run(SATURDAY, "ab")
    cli("alerts", "a", "--silence", "2h", "--db", db.url)
    run(SUNDAY, "ab")
    assert receiver.news() == [[("b", False)]]
    assert "all alerts of a" in cli("alerts", "--db", db.url).out
    cli("alerts", "a", "--silence", "off", "--db", db.url)
    run(SUNDAY, "ab")
    assert receiver.news()[1:] == [[("a", False)]]


def test_what_begins_and_ends_in_silence_is_stored_but_never_sent(run, cli, db, receiver):
    run(SATURDAY)
    cli("alerts", "--kind", "threshold", "--silence", "1d", "--db", db.url)
    run(FRIDAY)
    cli("alerts", "--kind", "threshold", "--silence", "off", "--db", db.url)
    run(FRIDAY)
    assert (len(db.view("alert_history")), receiver.attempts) == (1, [])


def test_alertmanager_is_reminded_until_the_alert_is_acknowledged(run, cli, db, receiver):
    Path("c.toml").write_text(f"{RULES}[[sinks]]\nkind = 'alertmanager'\nurl = '{receiver.url}'")
    run(SATURDAY)
    run(SUNDAY)
    told = len(receiver.accepted)
    run(SUNDAY)
    assert len(receiver.accepted) == told + 1
    (alert,) = cli("alerts", "--open", "--json", "--db", db.url).json
    cli("alerts", "--ack", alert["id"], "--db", db.url)
    run(SUNDAY)
    assert len(receiver.accepted) == told + 1
    assert "acked" in cli("alerts", "--db", db.url).out
    assert "no alert 'x'" in cli("alerts", "--ack", "x", "--db", db.url, status=2).err


def test_a_source_that_stops_is_stale_until_it_resumes(run, db, receiver):
    run(SATURDAY)
    earlier = datetime.now(UTC) - timedelta(hours=48)
    db.execute(f"UPDATE pc_series SET last_arrival_at = '{earlier.isoformat()}'")
    run(SATURDAY)
    (status,) = db.view("series_status").itertuples()
    assert status.state == "stale"
    assert status.reason.startswith("a: no new readings for 2 days; the last is of Sat 27 January")
    assert receiver.news() == [[("a", False)]]
    run(SUNDAY)
    assert db.view("series_status").state[0] == "ok"
    assert pd.notna(db.view("alert_history", "kind").resolved_at[0])


def test_a_fallback_is_an_alert_until_history_suffices(cli, sqlite):
    cli("replay", save(hourly(30)), "--periods", 27, "--db", sqlite.url)
    (alert,) = sqlite.read("SELECT * FROM alert_history WHERE kind = 'degraded'").itertuples()
    assert (
        alert.resolved_at
        == sqlite.read("SELECT * FROM forecast_history WHERE model = 'auto'").issued_at.min()
    )


def test_check_sends_a_test_message_and_reports_a_refusal(cli, receivers):
    receivers[1].up = False
    Path("c.toml").write_text(receivers[0].sink("good") + receivers[1].sink("bad"))
    cli("check", save(hourly(2)), "--config", "c.toml")
    assert receivers[0].attempts == []
    report = cli("check", "load.csv", "--config", "c.toml", "--send", status=1).out
    assert b"test message" in receivers[0].accepted[0]
    assert "sink bad: FAILED" in report
