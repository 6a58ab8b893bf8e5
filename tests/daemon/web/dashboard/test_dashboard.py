"""The dashboard on a real server, in a real browser. One file, so that they are set up once."""

import json
import re
import shutil
from html import unescape
from urllib.parse import urlencode, urljoin

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from phasecast.daemon.web.dashboard import fleet_page
from phasecast.storage.database import open_database
from tests.daemon.web.api.serving import serving
from tests.daemon.web.dashboard.fleet import MARKUP, ODD_NAMES, ZONE, build, copy
from tests.fixtures import Store
from tests.support import require

PHONE, DESK = {"width": 360, "height": 740}, {"width": 1280, "height": 800}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return Store(f"sqlite:///{build(tmp_path_factory.mktemp('fleet'))}")


@pytest.fixture(scope="module")
def http(store):
    with serving(store.url) as client:
        yield client


@pytest.fixture(scope="module")
def tab():
    program = shutil.which("chromium")
    require(program, "Chromium is not installed (apt-get install chromium)")
    with sync_playwright() as playwright:
        # Emulating a graphics card costs time, and the charts need none.
        plain = ["--disable-gpu", "--disable-software-rasterizer"]
        browser = playwright.chromium.launch(executable_path=program, args=plain)
        # A zone that is neither the series' nor the server's.
        page = browser.new_page(timezone_id="America/Los_Angeles")
        # The limits only end a test that has failed.
        page.set_default_timeout(120_000)
        expect.set_options(timeout=60_000)
        yield page
        browser.close()


@pytest.fixture
def visit(tab, http):
    """Open a page and wait for its charts. No test may cause an error or an outside request."""
    faults, home = [], str(http.base_url)
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(error.message),
        "request": lambda request: request.url.startswith(home) or faults.append(request.url),
    }

    def visit(path="", size=DESK, **query):
        tab.set_viewport_size(size)
        assert tab.goto(f"{home}/{path}?{urlencode(query)}").ok
        return drawn(tab)

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield visit
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


def drawn(page):
    page.wait_for_selector("figure:not(.drawn)", state="detached")
    return page


def trace(page, figure, name):
    """Return what Plotly has drawn under ``name``, by Unix time. A band has each time twice."""
    traces = page.evaluate(f"document.querySelector('#{figure} .plot').data")
    own = [pd.Series(t["y"], t["x"], float) for t in traces if t["name"] == name]
    return pd.concat(own).dropna()


def column(store, view, value, time="valid_at", where="true"):
    rows = store.read(f"SELECT * FROM {view} WHERE series = 'load' AND {where} ORDER BY {time}")
    return pd.Series(rows[value].to_numpy(), rows[time].map(pd.Timestamp.timestamp).astype(int))


def assert_same(shown, stored):
    assert len(stored)
    pd.testing.assert_series_equal(shown, stored, rtol=1e-6, check_names=False)


def assert_band(shown, low, high):
    edges = shown.groupby(level=0)
    assert_same(edges.min(), low)
    assert_same(edges.max(), high)


def assert_fits_a_phone(page):
    """Turn the open page into a phone's, in the dark."""
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size(PHONE)
    page.wait_for_function(
        "() => [...document.querySelectorAll('.plot')].every(p => p.layout.width === p.clientWidth)"
    )
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page.emulate_media(color_scheme="light")


def charts(html):
    found = re.findall(r'<figure[^>]* id="(\w+)".*?json">(.*?)</script>', html, re.DOTALL)
    return {name: json.loads(data) for name, data in found}


def layer(chart, name):
    (own,) = (layer["y"] for layer in chart["layers"] if layer["name"] == name)
    return np.array(own, float)


def listed(html):
    return [unescape(name) for name in re.findall(r'"\./series\?name=[^"]*">(.*?)</a>', html)]


def alert_id(store, kind):
    found = store.read("SELECT id FROM alert_history WHERE kind = :k ORDER BY raised_at", k=kind)
    return found.id[0]


def every_page(store):
    names, alerts = store.view("series_status").series, store.view("alert_history").id
    names = names[~names.isin(ODD_NAMES[1:])]
    tabs = ("series", "why", "trend", "alerts")
    own = [f"/{tab}?{urlencode({'name': name})}" for name in names for tab in tabs]
    return ["/", "/alerts", *own, *(f"/alerts/{own}" for own in alerts)]


def test_a_series_charts_hold_the_databases_numbers(visit, store):
    page = visit("series", name="load")
    observed = column(store, "observed", "value")
    assert_same(trace(page, "fan", "Readings"), observed[-(7 * 24 + 1 + 10) :])

    def coming(name):
        own = column(store, "latest_forecast", name)
        return pd.concat([observed[-1:], own[own.index > observed.index[-1]]])

    assert_same(trace(page, "fan", "Forecast"), coming("forecast"))
    assert_band(trace(page, "fan", "90% interval"), coming("q05"), coming("q95"))
    assert_band(trace(page, "fan", "Whole curve, 90%"), coming("band_low"), coming("band_high"))
    peaks = column(store, "latest_peaks", "peak_q50", "peak_at_q50")
    assert_same(trace(page, "fan", "Expected peak"), peaks)
    hour = pd.Timestamp(peaks.index[0], unit="s", tz=ZONE)
    assert page.locator(".stat strong").all_inner_texts()[:2] == [
        f"{peaks.iloc[0]:.1f}",
        f"{hour:%H:%M}",
    ]

    ended = "horizon = 1 AND period_start < '2024-10-28T23:00:00+00:00'"
    said = column(store, "forecast_history", "forecast", where=ended)
    assert_same(trace(page, "past", "Forecast"), said)
    assert_same(trace(page, "past", "Readings"), observed[said.index])
    errors = {}
    for name, key in (("Forecast", "rmse"), ("Naive", "naive_rmse")):
        errors[name] = column(store, "forecast_scores", key, "period_start", "horizon = 1")
        assert_same(trace(page, "errors", name), errors[name])
    status = store.view("series_status").set_index("series").loc["load"]
    assert page.locator("#accuracy tbody tr").first.locator("td").all_inner_texts()[:4] == [
        *(f"{own.mean():.2f}" for own in errors.values()),
        f"{status.error_ratio:.2f}",
        f"{status.coverage:.0%}",
    ]
    assert_fits_a_phone(page)


def test_charts_answer_to_the_keyboard_and_the_mouse(visit, store):
    page = visit("series", name="load")
    page.keyboard.press("Tab")
    expect(page.get_by_text("Skip to content")).to_be_in_viewport(ratio=1)
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Forecast")).to_be_focused()

    plot = page.locator("#fan .plot")
    plot.focus()
    page.keyboard.press("ArrowLeft")
    value = column(store, "observed", "value").iloc[-2]
    said = re.compile(f"Tue 29 Oct 2024, 08:00 CET.*Readings {value:.1f} MW")
    expect(page.locator("#fan [role=status]")).to_have_text(said)
    assert plot.evaluate("p => getComputedStyle(p).outlineStyle") == "solid"

    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    repeated = page.locator("#fan tbody tr", has_text="27 Oct 2024, 02:00")
    expect(repeated.locator("th")).to_have_text([re.compile("CEST$"), re.compile("CET$")])
    first, second = (float(own) for own in repeated.locator("th + td").all_inner_texts())
    assert second - first == pytest.approx(5)

    def days_shown():
        return np.ptp(plot.evaluate("p => p.layout.xaxis.range")) / 86400

    page.get_by_role("button", name="14 days").press("Enter")
    assert days_shown() == pytest.approx(14)
    at = {"source_position": {"x": 300, "y": 99}, "target_position": {"x": 500, "y": 99}}
    plot.drag_to(plot, **at, steps=3, force=True)
    assert 2 < days_shown() < 3
    page.locator("#fan").get_by_role("button", name="Readings").press("Space")
    assert "Readings" not in plot.evaluate("p => p.data.map(trace => trace.name)")


def test_why_shows_what_was_stored_with_the_forecast(visit, store):
    page = visit("why", name="load")
    stored = column(store, "forecast_details", "details", "origin", "version = 1").map(json.loads)
    last = stored.iloc[-1]
    for shares, own in (("odds", last["phase_odds"]), ("experts", last["weights"].values())):
        assert page.locator(f"#{shares} strong").all_inner_texts() == [f"{p:.0%}" for p in own]
    letters = "".join(text[-1] for text in page.locator("#lately li").all_text_contents())
    assert letters == "".join("ABCDEF"[int(digit)] for digit in last["phase_history"])
    assert_same(trace(page, "weights", "Clock"), stored.map(lambda d: 100 * d["weights"]["clock"]))

    before, after = (trace(page, own, "Each day").to_numpy() for own in ("before", "after"))
    assert before[-24:] == pytest.approx(column(store, "observed", "value").iloc[-34:-10])
    mornings = [own.reshape(28, 24)[:, :13].argmax(axis=1) for own in (before, after)]
    assert mornings[1].std() < mornings[0].std()
    assert_fits_a_phone(page)


def test_the_trend_holds_the_chosen_windows_numbers(visit, store):
    page = visit("trend", name="load", window=14)
    where = "window_periods = 14"
    level, low, high = (
        column(store, "trend_levels", f"level{end}", "window_end", where).to_numpy()
        for end in ("", "_low", "_high")
    )
    assert trace(page, "levels", "Level").to_numpy() == pytest.approx(level)
    assert trace(page, "levels", "95% interval").to_numpy() == pytest.approx([*low, *high[::-1]])
    trend, low, high = (
        column(store, "trend_history", f"trend{end}", where=where)[-24:]
        for end in ("", "_low", "_high")
    )
    assert_same(trace(page, "trend", "Trend"), trend)
    assert_band(trace(page, "trend", "95% band"), low, high)
    assert_fits_a_phone(page)


def test_an_alerts_picture_shows_the_change(visit, store):
    page = visit("alerts")
    assert page.locator(".alerts svg").count() == page.locator(".alerts li").count() > 5
    assert_fits_a_phone(page)
    page.get_by_role("link", name="Trend change load").click()
    page.wait_for_url(f"**/alerts/{alert_id(store, 'trend_change')}")
    before, after = (trace(drawn(page), "comparison", name) for name in ("Before", "After"))
    since = column(store, "observed", "value", where="valid_at >= '2024-10-20T22'")[:-10]
    hours = pd.to_datetime(since.index, unit="s", utc=True).tz_convert(ZONE).hour
    assert after.to_numpy()[3:] == pytest.approx(since.groupby(hours).mean()[3:])
    weeks = column(store, "observed", "value", where="valid_at < '2024-10-20T22'")[-28 * 24 :]
    # The eight days since have two Mondays.
    usual = weeks.to_numpy().reshape(4, 7, 24).mean(axis=0)[[0, *range(7)]]
    assert before.to_numpy() == pytest.approx(usual.mean(axis=0))
    assert_fits_a_phone(page)


def test_the_fleet_is_searched_by_keyboard_and_loads_no_chart_library(visit):
    page = visit()
    names = page.locator("tbody th a")
    assert names.all_inner_texts()[:5] == ["broken", MARKUP, "load", "late", "traffic"]
    assert page.evaluate("typeof Plotly") == "undefined"
    assert_fits_a_phone(page)
    page.keyboard.type("/ZÜR long")
    expect(names).to_have_text([ODD_NAMES[-1]])
    page.reload()
    expect(names).to_have_text([ODD_NAMES[-1]])


def test_markup_in_a_name_or_unit_is_text(visit):
    page = visit(q="onerror", size=PHONE)
    page.locator("tbody th a").click()
    expect(page.locator("h1")).to_have_text(MARKUP)
    drawn(page).locator("#fan .plot").press("ArrowRight")
    expect(page.locator("#fan [role=status]")).to_contain_text("<a href='//x.test'>u</a>")
    assert page.locator("main img, a[href*='x.test'], svg a").count() == 0
    assert_fits_a_phone(page)


def test_links_hold_for_odd_names_and_behind_a_prefix(http):
    def follow(url, text):
        html = http.get(url.removeprefix("/prefix")).text
        links = {
            unescape(t): unescape(to) for to, t in re.findall(r'href="(.*?)"[^>]*>(.*?)<', html)
        }
        assert all(urljoin(url, to).startswith("/prefix/") for to in links.values())
        return urljoin(url, links[text])

    for name in ODD_NAMES:
        why = follow(follow("/prefix/", name), "Why")
        assert follow(why, "Fleet") == "/prefix/"
        title = re.search("<h1>(.*?)</h1>", http.get(why.removeprefix("/prefix")).text)[1]
        assert unescape(title) == name
    assert follow("/prefix/alerts/none", "Show the fleet") == "/prefix/"


def test_every_page_is_the_same_on_postgresql(http, store, postgres):
    with open_database(store.url) as source, open_database(postgres.url, create=True) as target:
        copy(source, target)
    with serving(postgres.url) as other:
        for path in every_page(store):
            answers = [client.get(path).raise_for_status() for client in (http, other)]
            ours, theirs = (re.sub("<time.*?</time>", "", answer.text) for answer in answers)
            assert ours == theirs, path


@pytest.mark.parametrize(
    ("name", "label", "peak"),
    [
        ("weekly", "Sun 3 Nov 2024, 23:00 CET", r"\w{3} \d\d:00"),
        ("monthly", "Sun 31 Mar 2024", r"\w{3} \d+"),
        ("yearly", "Dec 2024", "March|April|May"),
    ],
)
def test_longer_periods_are_named_by_their_own_calendar(http, store, name, label, peak):
    html = http.get("/series", params={"name": name}).text
    fan = charts(html)["fan"]
    stored = store.read(f"SELECT * FROM latest_forecast WHERE series = '{name}' ORDER BY valid_at")
    assert (fan["axis"]["labels"][-1], layer(fan, "Forecast")[-3:].tolist()) == (
        label,
        pytest.approx(stored.forecast[-3:].tolist()),
    )
    assert re.search(rf"Time of peak</dt>\s*<dd><strong>({peak})<", html)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("broken", "its cycle failed"),
        ("late", "no new readings for 2 days"),
        ("young", "auto needs 7 complete days"),
        ("resting", "--resume"),
        ("newborn", "Readings so far"),
        ("single", "Nothing to draw yet"),
        ("both", "Level over time"),
    ],
)
def test_each_state_is_explained(http, name, words):
    assert words in http.get("/series", params={"name": name}).text


def test_alerts_of_other_kinds_have_their_pictures(http, store):
    def pictures(kind):
        return charts(http.get(f"/alerts/{alert_id(store, kind)}").text)

    timing = pictures("timing_change")["comparison"]
    assert layer(timing, "After").argmax() - layer(timing, "Before").argmax() in (2, 3, 4)
    assert set(layer(pictures("flatline")["comparison"], "After")[2:]) == {70}
    crossing = pictures("threshold")["timeline"]
    assert np.nanmax(layer(crossing, "Forecast")) > layer(crossing, "Limit")[0] == 190
    odd = pictures("anomaly")["timeline"]
    assert np.nanmin(layer(odd, "After") / layer(odd, "Forecast")) > 1
    assert np.isfinite(layer(pictures("stale")["timeline"], "Before")).sum() == 72


def test_the_trend_page_lists_lasting_changes(http, store):
    (message,) = store.read("SELECT message FROM change_history WHERE series = 'load'").message
    size = message.removeprefix("load: level ").partition(" since ")[0]
    assert f"Level {size}</td>" in http.get("/trend", params={"name": "load"}).text


def test_the_fleet_is_paged_filtered_and_sorted(http, store, monkeypatch):
    monkeypatch.setattr(fleet_page, "_PAGE_SIZE", 7)
    pages = [listed(http.get("/", params={"page": n, "order": "name"}).text) for n in (1, 2, 3, 99)]
    names = sorted(store.view("series_status").series, key=str.casefold)
    assert pages == [names[:7], names[7:14], names[14:], names[14:]]
    assert listed(http.get("/?show=waiting").text) == ["newborn", "single"]
    assert listed(http.get("/?q=%25").text) == [ODD_NAMES[3]]


def test_odd_addresses_get_no_server_error(http):
    for value in ("", "-1", "9" * 5000, "²", "%00", "%ff", "'", "../../etc/passwd"):
        for path in ("", "alerts", "trend"):
            query = "&".join(f"{k}={value}" for k in ("page", "show", "order", "kind", "window"))
            assert http.get(f"/{path}?name=load&{query}&q={value}").status_code in (200, 400)
        for path in ("series?name=", "alerts/", "static/1/", "static/1/%2e%2e%2f"):
            assert http.get(f"/{path}{value}").status_code in (400, 404)
    assert "Nothing is here" in http.get("/a/b", headers={"accept": "text/html"}).text
    assert "detail" in http.get("/api/v1/none", headers={"accept": "text/html"}).json()


def test_the_chart_library_is_compressed_and_kept(http):
    static = re.search(r"/static/\w+/", http.get("/").text)[0]
    library = http.get(f"{static}plotly.min.js")
    assert library.num_bytes_downloaded < len(library.content) / 3
    assert "immutable" in library.headers["cache-control"]
    assert http.get("/static/outdated/page.js").headers["cache-control"] == "no-store"


def test_an_empty_database_and_one_that_fails_say_so(sqlite):
    with serving(sqlite.url) as http:
        assert "No series yet" in http.get("/").text
        assert "No alerts" in http.get("/alerts").text
        sqlite.execute("DROP VIEW alert_history")
        away = http.get("/")
    assert (away.status_code, "does not answer" in away.text) == (503, True)
    assert "alert_history" not in away.text
