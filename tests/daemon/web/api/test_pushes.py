"""Pushed readings: stored once, and forecast by any daemon on the database."""

import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from tests.daemon.data import hourly, save
from tests.daemon.web.api.serving import BEARER, push, route, serving

NAMES = [
    *("<img src=x onerror=alert(1)>", 'it\'s "x"; --', "a/b", "/", "a/../b", "a/trend"),
    *("50%", "%2F", "a?b#c", ".", "..", "~..", "Zähler 東京", "=1+1", "a+b c"),
]
QUICK = ("--model", "naive", "--horizon", 1)


def observed(db, name):
    query = "SELECT value FROM observed WHERE series = :name ORDER BY valid_at"
    return list(db.read(query, name=name).value)


def test_a_push_is_committed_once_and_a_new_value_corrects(http, filled):
    readings = hourly(1)
    assert push(http, "meter", readings[::-1]).json() == {"series": "meter", "stored": 24}
    assert observed(filled, "meter") == list(readings)
    before = filled.row_counts()
    assert push(http, "meter", readings).json()["stored"] == 0
    assert filled.row_counts() == before
    readings.iloc[3] = -1
    assert push(http, "meter", readings).json()["stored"] == 1
    assert observed(filled, "meter") == list(readings)


def test_the_same_push_from_many_clients_at_once_is_stored_once(http):
    readings = hourly(1)
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(lambda _: push(http, "raced", readings).json()["stored"], range(6))
        assert sorted(answers) == [0] * 5 + [24]


def test_a_push_whose_commit_fails_is_not_acknowledged(postgres):
    with serving(postgres.url) as http:
        postgres.execute(
            "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS "
            "$$ BEGIN RAISE disk_full; END $$; "
            "CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON pc_batches "
            "INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION fail()"
        )
        assert push(http, "meter", hourly(1)).status_code == 503
    assert postgres.view("series_status").empty


def test_any_name_works_in_routes_headers_and_spreadsheets(cli, db, monkeypatch):
    monkeypatch.setenv("PHASECAST_SERVER__FORECAST_PUSHED", "true")
    names = [*NAMES, "line\nbreak"]
    with serving(db.url) as http:
        assert [push(http, name, hourly(1)).json()["series"] for name in NAMES] == NAMES
        cli("run", save(hourly(1), "line\nbreak.csv"), "--once", "--db", db.url, *QUICK)
        files = set()
        for name in names:
            forecast = http.get(route(name, "forecast")).json()
            assert (forecast["series"], len(forecast["points"])) == (name, 24)
            assert http.get(route(name, "trend")).json()["series"] == name
            csv = http.get(route(name, "forecast?format=csv"))
            cells = set(pd.read_csv(io.StringIO(csv.text)).series)
            assert cells == {"'=1+1" if name == "=1+1" else name}
            header = csv.headers["Content-Disposition"]
            assert re.fullmatch(r'attachment; filename="[\w~]+\.csv"', header, re.ASCII)
            files.add(header)
        assert len(files) == len(names)


def test_pushed_series_keep_their_zone_until_a_push_changes_it(cli, sqlite):
    def day_starts():
        cli("run", "--once", "--db", sqlite.url, *QUICK)
        return set(sqlite.view("latest_forecast").period_start.dt.hour)

    with serving(sqlite.url) as http:
        push(http, "meter", hourly(3), timezone="europe/berlin")
        push(http, "meter", hourly(4))
        assert day_starts() == {23}
        push(http, "meter", hourly(4), timezone="America/New_York")
        assert day_starts() == {5}
        assert http.get(route("meter", "forecast")).json()["timezone"] == "America/New_York"


def test_a_daemon_can_leave_pushed_series_to_another(cli, sqlite, monkeypatch):
    with serving(sqlite.url) as http:
        push(http, "meter", hourly(2))
    monkeypatch.setenv("PHASECAST_SERVER__FORECAST_PUSHED", "false")
    cli("run", save(hourly(2)), "--once", "--db", sqlite.url, *QUICK)
    assert set(sqlite.view("latest_forecast").series) == {"load"}


def test_a_name_has_one_feeder(cli, db):
    Path("c.toml").write_text('[groups.all]\nseries = ["*"]\n[defaults]\nmodel = "naive"')
    cli("run", save(hourly(2)), "--once", "--db", db.url, "--config", "c.toml")
    with serving(db.url) as http:
        for taken in ("load", "all"):
            answer = push(http, taken, hourly(3))
            assert answer.status_code == 409
            assert "another name" in answer.json()["detail"]
        push(http, "meter", hourly(1))
    clash = cli("run", save(hourly(2, seed=1), "meter.csv"), "--once", "--db", db.url, status=1)
    assert "has the name 'meter'" in clash.err
    assert observed(db, "meter") == list(hourly(1))
    assert observed(db, "load") == list(hourly(2))


GOOD = {"valid_at": "2024-01-01T00:00:00Z", "value": 1}


@pytest.mark.parametrize(
    ("name", "document", "words"),
    [
        ("bad", {"readings": [GOOD, {**GOOD, "value": float("nan")}]}, "readings.1.value"),
        ("bad", {"readings": [{**GOOD, "value": True}]}, "number"),
        ("bad", {"readings": [{**GOOD, "value": 10**400}]}, "number"),
        ("bad", {"readings": [{**GOOD, "valid_at": "2024-01-01T00:00"}]}, "timezone"),
        ("bad", {"readings": [{**GOOD, "valid_at": "9999-12-31T23:00-05:00"}]}, "to 2199"),
        ("bad", {"readings": [{}] * 1000}, "readings.0.value: Field required"),
        ("bad", {"readings": []}, "at least 1"),
        ("bad", {"readings": [{**GOOD, "valid_at": "20260601"}]}, "write a time like"),
        ("bad", {"readings": [{**GOOD, "value": 1e200}]}, "value"),
        ("bad", {"readings": [GOOD], "timezone": "Berlin"}, "Europe/Berlin"),
        ("bad", {"readings": [GOOD], "timezone": "\ud800"}, "timezone"),
        ("bad", {"readings": [GOOD], "\ud800": 1}, "body"),
        ("bad\n", {"readings": [GOOD]}, "path.name"),
        ("bad ", {"readings": [GOOD]}, "space"),
        ("bad" * 70, {"readings": [GOOD]}, "200 characters"),
    ],
)
def test_a_bad_push_is_told_why_and_stores_nothing(http, name, document, words):
    headers = {**BEARER, "Content-Type": "application/json"}
    answer = http.post(route(name, "readings"), content=json.dumps(document), headers=headers)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
    assert http.get("/api/v1/series?search=bad").json()["total"] == 0


def test_broken_json_is_told_where(http):
    headers = {**BEARER, "Content-Type": "application/json"}
    answer = http.post(route("bad", "readings"), content='{\n"readings": [,]}', headers=headers)
    assert answer.status_code == 422
    assert "not JSON at line 2, column 14" in answer.json()["detail"]
