"""Alerts come with the reading that shows them, and each event is told once. Simulated data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phasecast.daemon.offline import replay
from tests.daemon.data import fleet, hourly, save, utc

QUICK = '[defaults]\nmodel = "naive"\nwindows = []\n'
TOLD = ["kind", "raised_at", "resolved_at", "message"]


@pytest.fixture
def replayed(cli, sqlite):
    def call(readings, periods, settings=""):
        Path("c.toml").write_text(QUICK + settings)
        sqlite.wipe()
        cli(
            "replay", save(readings), "--config", "c.toml", "--db", sqlite.url, "--periods", periods
        )
        return sqlite.view("alert_history", "raised_at, kind")[TOLD]

    return call


@pytest.fixture
def run(cli, db, receiver):
    Path("c.toml").write_text(f"{QUICK}alerts.smallest_trend_percent = 10\n{receiver.sink()}")

    def once(**series):
        options = "--series-column", "series", "--config", "c.toml", "--db", db.url, "--once"
        cli("run", save(fleet(**series)), *options)

    return once


def feed_every(seconds, monkeypatch):
    monkeypatch.setattr(replay, "next_alert", lambda timeline, state, now: now + seconds)


def daily(first, last):
    stamps = pd.date_range(first, last, name="timestamp")
    week = np.where(stamps.day_of_week < 5, 1000, 600)
    return pd.Series(week * np.random.default_rng(0).normal(1, 0.03, len(stamps)), stamps)


def test_an_outage_is_reported_that_morning_and_becomes_a_flatline(replayed, monkeypatch):
    readings = hourly(45)
    readings["2024-02-14 09:00":"2024-02-14 17:00"] = 0
    alerts = replayed(readings, 1)
    (alert,) = alerts.itertuples()
    assert (alert.kind, alert.raised_at) == ("flatline", utc("2024-02-14 10:00"))
    feed_every(3600, monkeypatch)
    pd.testing.assert_frame_equal(replayed(readings, 1), alerts)


def test_daily_readings_are_judged_every_day(replayed, monkeypatch):
    readings = daily("2023-01-01", "2024-03-31").rename("value")
    readings["2024-03-05":"2024-03-17"] *= 0.5
    alerts = replayed(readings, 1)
    (alert,) = alerts.itertuples()
    assert (alert.kind, alert.raised_at) == ("trend_change", utc("2024-03-07"))
    assert alert.resolved_at == utc("2024-03-21")
    assert "since Tue 5 March" in alert.message
    feed_every(86400, monkeypatch)
    pd.testing.assert_frame_equal(replayed(readings, 1), alerts)


def test_a_replayed_silence_is_stale_from_when_it_was_due(replayed):
    readings = hourly(20).drop(pd.date_range("2024-01-20 09:00", periods=6, freq="h"))
    (alert,) = replayed(readings, 1, "alerts.stale_after_hours = 2").itertuples()
    assert (alert.kind, alert.raised_at) == ("stale", utc("2024-01-20 11:00:01"))
    assert alert.resolved_at == utc("2024-01-20 16:00")


def test_an_anomaly_becomes_the_change_that_it_turns_out_to_be(run, db, receiver):
    readings = hourly(60, level=np.where(np.arange(60) >= 56, 1.8, 1))
    for hours in (0, 6, 24, 48, 96):
        run(load=readings[: 24 * 56 + hours])
    (alert,) = db.view("alert_history").itertuples()
    assert (alert.kind, alert.severity) == ("trend_change", "warning")
    sent = [json.loads(body)["data"]["alerts"][0] for body in receiver.accepted]
    assert [(own["id"], own["kind"], own["status"]) for own in sent] == [
        (alert.id, "anomaly", "firing"),
        (alert.id, "trend_change", "firing"),
    ]


def test_imported_changes_are_listed_and_not_sent(run, cli, db, receiver):
    readings = daily("2022-01-01", "2024-03-20").rename("value")
    readings["2023-05-08":] *= 1.3
    readings["2024-03-11":] *= 0.5
    run(shop=readings[:-1])
    run(shop=readings)
    changes = db.view("change_history", "began_at")
    assert list(changes.began_at) == [utc("2023-05-08"), utc("2024-03-11")]
    assert list(changes["size"]) == pytest.approx([0.3, -0.5], abs=0.04)
    assert set(changes.kind) == {"trend_change"}
    assert "trend_change" not in set(db.view("alert_history").kind)
    assert receiver.attempts == []
    assert "2023-05-08" in cli("trend", "--db", db.url).out

    readings["2024-03-11":] *= 2
    run(shop=readings)
    assert list(db.view("change_history").began_at) == [utc("2023-05-08")]


def test_a_fleet_that_moves_together_is_told_once_and_the_odd_one_apart(run, db, receiver):
    Path("c.toml").write_text(f'{QUICK}alerts.kinds = ["trend_change"]\n{receiver.sink()}')
    levels = {**dict.fromkeys("abcde", 1.6), "late": 1.6, "odd": 5}
    since = {name: np.arange(45) >= 42 + (name == "late") for name in levels}
    series = {k: hourly(45, seed=ord(k[0]), level=np.where(since[k], levels[k], 1)) for k in levels}
    for days in (42, 44, 45):
        run(**{name: own[: 24 * days] for name, own in series.items()})
    assert set(db.view("alert_history").series) == set(levels)
    (body,) = receiver.accepted
    together, odd = sorted(own["message"] for own in json.loads(body)["data"]["alerts"])
    assert "4 other series moved with it" in together
    assert odd.startswith("odd: level up")


def test_a_meter_replaced_while_its_file_grows_is_no_trend(cli, sqlite):
    totals = (hourly(20) / 200).cumsum().round(3)
    totals.iloc[-30:] += 40_000
    Path("c.toml").write_text('[defaults]\nmodel = "naive"\nwindows = [{ periods = 7 }]')
    for end in (-40, -29, None):
        options = "--counter", "--config", "c.toml", "--db", sqlite.url, "--once"
        cli("run", save(totals[:end]), *options)
    assert sqlite.view("observed").value.max() < 1
    assert sqlite.view("trend_levels").level.max() == pytest.approx(hourly(20).mean() / 200, 0.05)
