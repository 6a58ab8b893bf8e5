"""What the API gives is what the views hold."""

import io

import pandas as pd
import pytest

from tests.daemon.data import NUMBERS, hourly, save
from tests.daemon.web.api.serving import assert_holds, every_page, push, route, serving, table


def test_the_forecast_is_the_views_as_json_and_as_csv(http, filled):
    view = filled.read("SELECT * FROM latest_forecast WHERE series = 'load' ORDER BY valid_at")
    answer = http.get(route("load", "forecast")).json()
    assert (answer["series"], answer["unit"], answer["timezone"]) == ("load", "kW", "UTC")
    assert_holds(table(answer["points"]), view)
    assert set(NUMBERS) < set(answer["points"][0])
    csv = http.get(route("load", "forecast"), params={"format": "csv"})
    assert csv.headers["Content-Type"] == "text/csv; charset=utf-8"
    assert csv.headers["Content-Disposition"] == 'attachment; filename="load.csv"'
    assert_holds(table(pd.read_csv(io.StringIO(csv.text))), view)


def test_as_of_gives_what_was_latest_then_revisions_included(cli, db):
    readings, stood = hourly(5), []
    for hours in (72, 77, 82, 96):
        cli(
            "run",
            save(readings[:hours]),
            "--once",
            "--db",
            db.url,
            "--model",
            "far",
            "--horizon",
            2,
        )
        stood.append(db.view("latest_forecast", "valid_at"))
    assert stood[2].issued_at.nunique() == 3
    with serving(db.url) as http:

        def as_of(instant):
            query = {"as_of": instant.tz_convert("Asia/Kathmandu").isoformat()}
            return http.get(route("load", "forecast"), params=query).json()["points"]

        for view in stood:
            assert_holds(table(as_of(view.issued_at.max())), view)
        assert as_of(stood[0].issued_at.max() - pd.Timedelta(microseconds=1)) == []


def test_as_of_is_the_history_overlaid_whatever_retention_has_left(cli, db, tmp_path):
    kept = "[defaults.retention]\nevery_revision = 1\nevery_forecast = 3"
    (tmp_path / "c.toml").write_text(kept)
    readings = hourly(12)
    for hours in (72, 77, 240, 245, 250, 288):
        options = ("--config", "c.toml", "--db", db.url, "--model", "far", "--horizon", 2)
        cli("run", save(readings[:hours]), "--once", *options)
    history = db.view("forecast_history", "issued_at, valid_at")
    horizons = history.groupby("issued_at").horizon
    assert {(0, 0), (1, 1), (1, 2)} <= set(zip(horizons.min(), horizons.max(), strict=True))
    with serving(db.url) as http:
        for instant in horizons.min().index:
            since = horizons.min()[:instant].loc[lambda first: first == 1].index[-1]
            rows = history[history.issued_at.between(since, instant)]
            expected = rows.drop_duplicates("valid_at", keep="last").sort_values("valid_at")
            answer = http.get(route("load", "forecast"), params={"as_of": instant.isoformat()})
            assert_holds(table(answer.json()["points"]), expected)


def test_a_series_without_results_has_empty_ones_and_a_csv_header(http):
    push(http, "new", hourly(1)[:1])
    assert http.get(route("new", "forecast")).json()["points"] == []
    trend = http.get(route("new", "trend")).json()
    assert (trend["items"], trend["points"], trend["total"]) == ([], [], 0)
    empty, full = (http.get(route(n, "forecast?format=csv")).text for n in ("new", "load"))
    assert empty.splitlines() == full.splitlines()[:1]


def test_trend_windows_are_paged_and_come_with_the_first_ones_curves(http, filled):
    levels = filled.view("trend_levels", "window_end DESC, window_periods")
    assert len(levels) > 4
    assert_holds(table(every_page(http, route("load", "trend"))), levels)
    page = http.get(route("load", "trend"), params={"window_periods": 9, "offset": 1}).json()
    assert_holds(table(page["items"]), levels[levels.window_periods == 9][1:])
    curves = filled.view("trend_history", "valid_at").query("window_periods == 9")
    assert_holds(table(page["points"]), curves[curves.window_end == page["items"][0]["window_end"]])


def test_series_are_paged_by_name_and_searched_as_plain_text(http):
    names = ["list 100%", "list B", "list a", "list a_b", "list Ärmel"]
    for name in reversed(names):
        push(http, name, hourly(1)[:1])

    def found(**query):
        return [row["series"] for row in every_page(http, "/api/v1/series", **query)]

    assert found(search="LIST ") == names
    assert found(search="list äR") == ["list Ärmel"]
    assert found(search="0%") == ["list 100%"]
    assert found(search="a_b") == ["list a_b"]
    assert found(state="ok") == ["load"]
    assert http.get("/api/v1/series?offset=9999").json()["items"] == []


def test_alerts_are_paged_and_filtered(http, filled):
    filled.execute(
        "UPDATE pc_alerts SET resolved_at = raised_at, raised_at = '2024-01-01T00:00:00+00:00' "
        "WHERE severity = 'info'"
    )
    view = filled.view("alert_history", "raised_at DESC, id")
    assert [alert["id"] for alert in every_page(http, "/api/v1/alerts")] == list(view.id)

    def found(**query):
        return {a["severity"] for a in http.get("/api/v1/alerts", params=query).json()["items"]}

    assert found(series="load", kind="threshold") == {"critical", "info"}
    assert found(severity="info") == found(open=False) == {"info"}
    assert found(open=True) == found(since="2024-01-01T00:00:01Z") == {"critical"}
    assert found(series="other") == found(kind="stale") == set()


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("series/nothing/forecast", 404, "/api/v1/series lists them"),
        ("series/nothing/trend", 404, "there is no series 'nothing'"),
        ("series/a%00b/forecast", 400, "NUL"),
        ("series/%ED%A0%80/forecast", 400, "UTF-8"),
        ("series?search=%00", 400, "NUL"),
        ("alerts?series=%ED%A0%80", 400, "UTF-8"),
        ("series?limit=1001", 422, "query.limit"),
        (f"alerts?offset={10**30}", 422, "query.offset"),
        (f"series/load/trend?window_periods={10**30}", 422, "query.window_periods"),
        ("series/load/forecast?as_of=2024-01-10T00:00", 422, "timezone"),
        ("series/load/forecast?as_of=0001-01-01T00:00%2B12:00", 422, "from 1700 to 2199"),
    ],
)
def test_a_bad_request_is_told_why(http, path, status, words):
    answer = http.get(f"/api/v1/{path}")
    assert answer.status_code == status
    assert words in answer.json()["detail"]


def test_phases_are_paged_and_come_with_those_forecast(cli, db):
    cli("run", save(hourly(20)), "--once", "--db", db.url)
    phases = db.view("phase_history", "period_start, state")
    with serving(db.url) as http:
        observed = table(every_page(http, route("load", "phase")))
        coming = http.get(route("load", "phase")).json()["forecast"]
        assert http.get(route("nobody", "phase")).status_code == 404
    assert observed.pop("horizon").isna().all()
    assert_holds(observed, phases[phases.horizon.isna()][::-1])
    assert_holds(table(coming), phases[phases.horizon.notna()])
