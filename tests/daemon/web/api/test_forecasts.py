"""Cached forecasts are never stale, are guarded like any answer, and come in pages."""

import asyncio
import threading

import pytest

from phasecast.daemon.web.forecasts import batches, cache, routes
from phasecast.daemon.web.forecasts.batches import BatchReader
from phasecast.daemon.web.forecasts.cache import ForecastCache
from phasecast.errors import InputError
from phasecast.storage.database import open_database
from tests.daemon.data import fleet, hourly, save
from tests.daemon.web.api.serving import (
    BEARER,
    assert_holds,
    every_page,
    push,
    route,
    serving,
    table,
)
from tests.fixtures import scratch_postgres

LOAD, MANY = route("load", "forecast"), "/api/v1/forecasts"
LATER = "as_of=2100-01-01T00:00Z"
PATHS = [f"{path}?{query}" for path in (LOAD, MANY) for query in ("", "format=csv", LATER)]


@pytest.fixture
def reads(monkeypatch):
    """The names of the series whose points are read from the database."""
    names, read = [], cache.standing_forecasts

    def noting(connection, heads, as_of):
        names.extend(head.name for head in heads)
        return read(connection, heads, as_of)

    monkeypatch.setattr(cache, "standing_forecasts", noting)
    return names


def run(cli, db, readings, *options):
    cli("run", save(readings), "--once", "--db", db.url, "--model", "naive", *options)


def test_an_answer_is_read_once_and_follows_every_change(cli, db, reads):
    readings = hourly(5)
    run(cli, db, readings[:72])
    with serving(db.url) as http:
        tags = []

        def check_is_new():
            view = db.view("latest_forecast", "valid_at")
            held = {"If-None-Match": ", ".join(tags)}
            answers = [http.get(path, headers=held) for path in PATHS]
            assert {answer.status_code for answer in answers} == {200}
            for body in (answers[0].json(), answers[2].json(), *answers[3].json()["items"]):
                assert_holds(table(body["points"]), view)
            tags.extend(answer.headers["ETag"] for answer in answers)
            reads.clear()
            assert [http.get(path).content for path in PATHS] == [a.content for a in answers]
            assert not reads

        check_is_new()
        for hours in (77, 96):  # A revision, and a new day.
            run(cli, db, readings[:hours])
            check_is_new()
        cli("series", "load", "--remove", "--yes", "--db", db.url)
        assert http.get(LOAD, headers={"If-None-Match": "*"}).status_code == 404
        assert http.get(MANY).json() == {"items": [], "total": 0, "next_offset": None}
        run(cli, db, 2 * readings[:96])
        check_is_new()
        db.execute("UPDATE pc_series SET unit = 'MW'")
        assert http.get(LOAD).json()["unit"] == "MW"
        assert http.get(MANY, params={"state": "paused"}).json()["total"] == 0
        cli("series", "load", "--pause", "--db", db.url)
        assert http.get(MANY, params={"state": "paused"}).json()["items"] == [http.get(LOAD).json()]


def test_a_database_that_is_made_anew_is_not_taken_for_the_old_one(cli, postgres):
    run(cli, postgres, hourly(3))
    with serving(postgres.url) as http:
        http.get(LOAD)
        postgres.wipe()
        assert http.get(LOAD).status_code == 503
        run(cli, postgres, 2 * hourly(3))
        view = postgres.view("latest_forecast", "valid_at")
        assert_holds(table(http.get(LOAD).json()["points"]), view)


@pytest.mark.parametrize("path", PATHS)
def test_a_client_that_has_the_answer_gets_304(http, path):
    full = http.get(path)
    tag = full.headers["ETag"]
    assert full.headers["Cache-Control"] == "private, no-cache"

    def ask(*lines):
        return http.get(path, headers=[("If-None-Match", line) for line in lines])

    for lines in ([tag], [f"W/{tag}"], [f'"a,b" ,W/{tag}, "c"'], ['"a"', tag], ["*"]):
        answer = ask(*lines)
        assert (answer.status_code, answer.content) == (304, b"")
        for name in ("ETag", "Cache-Control", "Content-Security-Policy"):
            assert answer.headers[name] == full.headers[name]
    for line in ('"a"', '"*"', tag[:-2] + '"', tag.strip('"'), "", b"\xff"):
        assert ask(line).content == full.content


def test_a_tag_stands_for_its_body_on_any_server(http, filled):
    paths = [*PATHS, f"{LOAD}?as_of=1800-01-01T00:00Z", f"{MANY}?offset=999", f"{LOAD}?x=1"]
    with serving(filled.url) as other:
        answers = [client.get(path) for client in (http, other) for path in paths]
    pairs = {(answer.headers["ETag"], answer.content) for answer in answers}
    assert len(pairs) == len({tag for tag, _ in pairs}) == 6


def test_a_cached_answer_is_guarded_and_counted(filled):
    with serving(filled.url, hosts=["proxy.test"], requests_per_second=0.6) as http:
        held = {"If-None-Match": http.get(LOAD, headers=BEARER).headers["ETag"]}
        assert http.get(LOAD, headers=held).status_code == 401
        assert http.get(LOAD, headers=held | BEARER | {"Host": "other.test"}).status_code == 400
        assert http.post(LOAD, headers=BEARER).status_code == 405
        assert http.get(LOAD, headers=held | BEARER).status_code == 304
        counted = 'method="GET",route="/api/v1/series/{name}/forecast",status="304"} 1.0'
        assert counted in http.get("/metrics", headers=BEARER).text
        assert any(http.get(LOAD, headers=BEARER).status_code == 429 for _ in range(100))


def test_pages_hold_each_series_own_answer(cli, db, monkeypatch):
    names = ["..", "B 50%", "a/b", "a/c", "Ärmel"]
    run(cli, db, fleet(**dict.fromkeys(names, hourly(3))), "--series-column", "series")
    monkeypatch.setattr(routes, "_READ_AT_ONCE", 2)
    with serving(db.url) as http:
        push(http, "a/d", hourly(1)[:1])
        names.insert(4, "a/d")
        singles = [http.get(route(name, "forecast")).json() for name in names]
        assert every_page(http, MANY) == http.get(MANY).json()["items"] == singles
        assert every_page(http, MANY, search="A/") == singles[2:5]
        assert every_page(http, MANY, state="waiting", search="d") == singles[4:5]
        assert not any(own["points"] for own in every_page(http, MANY, as_of="2000-01-01T00:00Z"))

        tables = [http.get(route(n, "forecast?format=csv")).text.splitlines() for n in names]
        first, last = (http.get(f"{MANY}?format=csv&limit=3&offset={k}") for k in (0, 3))
        for page, own in ((first, tables[:3]), (last, tables[3:])):
            assert page.text.splitlines() == own[0][:1] + [row for t in own for row in t[1:]]
            assert page.headers["X-Total-Count"] == "6"
        assert (first.headers["X-Next-Offset"], last.headers.get("X-Next-Offset")) == ("3", None)

        monkeypatch.setattr(routes, "_PAGE_BYTES", 1)
        assert http.get(MANY).json()["next_offset"] == 1
        assert every_page(http, MANY) == singles


def test_the_cache_drops_the_least_recently_used(sqlite, monkeypatch, reads):
    monkeypatch.setattr(cache, "_MOST_BYTES", 2.5 * cache._ENTRY_BYTES)
    with serving(sqlite.url) as http:
        for name in "abc":
            push(http, name, hourly(1)[:1])
        for name in "abacab":
            assert http.get(route(name, "forecast")).json()["series"] == name
    assert reads == list("abcb")


def test_waiting_requests_share_a_transaction_but_none_that_has_begun(filled, monkeypatch):
    begun, go, asked, read = threading.Event(), threading.Event(), [], ForecastCache.read

    def held(self, connection, names, form):
        asked.append(names)
        begun.set()
        go.wait(60)
        return read(self, connection, names, form)

    async def ask(reader):
        first = asyncio.create_task(reader.read("load", "json"))
        await asyncio.to_thread(begun.wait, 60)
        later = [asyncio.create_task(reader.read(name, "json")) for name in ("load", *"xyz")]
        await asyncio.sleep(0)
        later.pop(1).cancel()
        go.set()
        return await asyncio.gather(first, *later)

    monkeypatch.setattr(ForecastCache, "read", held)
    monkeypatch.setattr(batches, "_LARGEST_BATCH", 3)
    with open_database(filled.url) as database:
        answers = asyncio.run(ask(BatchReader(database, ForecastCache())))
    assert [answer is not None for answer in answers] == [True, True, False, False]
    assert asked == [{"load"}, {"load", "x", "y"}, {"z"}]


def test_a_name_that_the_database_refuses_fails_no_other_request():
    async def ask(reader):
        asking = (reader.read(name, "json") for name in ("a", "日本", "b"))
        return await asyncio.gather(*asking, return_exceptions=True)

    with scratch_postgres("LATIN1") as store, open_database(store.url, create=True) as database:
        first, refused, last = asyncio.run(ask(BatchReader(database, ForecastCache())))
    assert first is last is None
    assert isinstance(refused, InputError)
