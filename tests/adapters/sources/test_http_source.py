import gzip
import io
import json
import logging
import time
from email.utils import formatdate

import pandas as pd
import pytest

from phasecast.adapters.source import SourceError
from phasecast.adapters.sources import http
from phasecast.adapters.sources import http_client as web
from phasecast.errors import InputError
from tests.adapters.receivers import free_port
from tests.adapters.sources.polling import KEY, days_ago, unix
from tests.adapters.sources.servers import Reply, website

CSV = "time,value\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n"
READ = {"load": {unix("2024-01-01 00:00"): 1, unix("2024-01-01 01:00"): 2}}
# The two halves of the repeated hour fall on different pages.
AUTUMN = [(f"2024-10-27 0{hour}:00", n) for n, hour in enumerate((1, 2, 2, 3, 4))]
AUTUMN_READ = {"load": {unix("2024-10-26 23:00") + 3600 * n: n for n in range(5)}}


@pytest.fixture
def feed(poller, site):
    return lambda path="/", **keys: poller(kind="http", url=site.url + path, name="load", **keys)


def as_csv(rows):
    return "time,value\n" + "".join(f"{stamp},{value}\n" for stamp, value in rows)


def as_records(rows):
    return [{"time": stamp, "value": value} for stamp, value in rows]


def autumn_page(number):
    return AUTUMN[2 * number : 2 * number + 2]


def serve_ranges(site, readings):
    def answer(asked):
        start, end = (pd.Timestamp(asked.query[key]).tz_localize(None) for key in ("from", "to"))
        return as_csv(readings[(readings.index >= start) & (readings.index < end)].items())

    site.answer = answer


def test_an_unchanged_answer_is_not_fetched_again_even_after_a_restart(site, feed):
    def answer(asked):
        fresh = asked.headers.get("if-none-match") != tag
        return Reply(body if fresh else "", 200 if fresh else 304, {"etag": tag})

    site.answer, tag, body = answer, '"one"', CSV
    first = feed()
    assert first.catch_up() == READ
    again = feed(cursor=first.cursor)
    assert again.source.poll(again.cursor) is None
    tag, body = '"two"', CSV.replace(",2", ",3")
    assert list(again.catch_up()["load"].values()) == [1, 3]
    assert len(site.received) == 3


def test_a_history_comes_in_windows_and_then_only_the_look_back(site, feed):
    stamps = pd.date_range(days_ago(25), days_ago(1), freq="6h")
    readings = pd.Series(1.0, stamps).drop(stamps[20:70])
    serve_ranges(site, readings)
    keys = {"since": days_ago(40).date(), "window_days": 7}
    first = feed("/?from={start}&to={end}", **keys)
    for _ in range(3):
        first.step()
    second = feed("/?from={start}&to={end}", cursor=first.cursor, **keys)
    read = first.values["load"] | second.catch_up()["load"]
    assert read == {unix(stamp): 1 for stamp in readings.index}
    assert len(site.received) == 6

    readings[days_ago(2)] = readings[days_ago(5)] = 9
    read = second.catch_up()["load"]
    assert (read[unix(days_ago(2))], read[unix(days_ago(5))]) == (9, 1)
    assert len(site.received) == 7


def test_a_look_back_of_several_windows_still_ends(site, feed):
    serve_ranges(site, pd.Series(1.0, pd.date_range(days_ago(6), days_ago(0), freq="12h")))
    source = feed("/?from={start}&to={end}", since=days_ago(6).date(), window_days=1)
    source.catch_up()
    site.received.clear()
    source.catch_up()
    assert len(site.received) == 3


def test_a_counter_loses_no_rise_between_windows(site, feed):
    serve_ranges(site, pd.Series(range(120), pd.date_range(days_ago(6), periods=120, freq="h")))
    source = feed("/?from={start}&to={end}", since=days_ago(6).date(), window_days=2, counter=True)
    assert list(source.catch_up()["load"].values()) == [1] * 119


def test_a_reading_in_the_future_does_not_move_the_cursor(site, feed):
    site.answer = lambda _: as_csv((days_ago(n), 1) for n in (2, 1, -9))
    source = feed()
    source.catch_up()
    assert source.cursor == {"newest": unix(days_ago(1))}


def test_the_range_is_spelled_as_the_url_says(site, feed):
    site.answer = lambda _: ""
    path = "/{start:%Y/%m}?a={start}&b={start:unix}&c={end:unix_ms}&d={end:%d.%m.%Y %z}"
    feed(path, since="2024-03-01", timezone="Europe/Berlin").step()
    assert site.received[0].path == "/2024/03"
    assert site.received[0].query == {
        "a": "2024-02-29T23:00:00Z",
        "b": str(unix("2024-02-29 23:00")),
        "c": str(unix("2024-03-31 22:00") * 1000),
        "d": "01.04.2024 +0200",
    }


@pytest.mark.parametrize(
    "body",
    [
        "",
        "time,pm25\n",
        "time,value,site\n2024-01-01 00:00,,a\n2024-01-01 01:00,,a\n",
        "time,value,site\n2024-01-01 00:00,1,b\n2024-01-01 01:00,2,b\n",
        [],
        {"columns": ["time", "value"], "data": [], "count": 0},
    ],
)
def test_an_answer_without_readings_is_noted_and_no_failure(site, feed, body):
    site.answer = lambda _: body
    source = feed(value="value", where={"site": "a"})
    assert source.catch_up() == {}
    assert "no readings so far" in source.notes


@pytest.mark.parametrize("body", ["<html><p>Please, log in</p></html>", "Busy", {"status": "busy"}])
def test_an_answer_that_is_no_table_is_refused(site, feed, body):
    site.answer = lambda _: body
    with pytest.raises(InputError, match=r"http 127\.0\.0\.1"):
        feed().step()


def test_an_error_with_status_200_is_not_taken_for_an_empty_range(site, feed):
    site.answer = lambda _: {"data": [], "errors": ["over quota"]}
    with pytest.raises(SourceError, match="reports an error"):
        feed().step()


@pytest.mark.parametrize("keys", [{}, {"next_page": "mistyped"}])
def test_a_first_page_is_not_taken_for_the_whole(site, feed, keys):
    site.answer = lambda _: {"data": as_records(AUTUMN), "links": {"next": "/?p=2"}}
    with pytest.raises(InputError, match=r"'links\.next' says that more pages follow"):
        feed(**keys).step()


def test_link_headers_are_followed_and_the_pages_read_as_one(site, feed):
    def answer(asked):
        number = int(asked.query.get("p", 0))
        link = {"link": f'</?p={number + 1}>; rel="next"'} if number < 2 else {}
        return Reply(as_csv(autumn_page(number)), headers={"etag": '"same"', **link})

    site.answer = answer
    source = feed(timezone="Europe/Berlin")
    assert source.catch_up() == AUTUMN_READ
    assert "etag" not in source.cursor


@pytest.mark.parametrize("past_the_end", [Reply("time,value\n"), Reply(status=404)])
def test_pages_are_counted_until_there_is_none(site, feed, past_the_end):
    def answer(asked):
        rows = autumn_page(int(asked.query["p"]))
        return as_csv(rows) if rows else past_the_end

    site.answer = answer
    assert feed("/?p=0", page_parameter="p", timezone="Europe/Berlin").catch_up() == AUTUMN_READ


@pytest.mark.parametrize(("form", "keys"), [("/?p={}", {}), ("{}", {"page_parameter": "p"})])
def test_json_pages_name_the_next_by_link_or_token(site, feed, form, keys):
    def answer(asked):
        number = int(asked.query.get("p", 0))
        following = form.format(number + 1) if number < 2 else None
        return {"data": as_records(autumn_page(number)), "meta": {"next": following}}

    site.answer = answer
    assert feed(next_page="meta.next", timezone="Europe/Berlin", **keys).catch_up() == AUTUMN_READ


@pytest.mark.parametrize(
    "layout",
    [
        as_records,
        lambda rows: {"columns": ["time", "value"], "data": rows},
        lambda rows: {"time": [row[0] for row in rows], "value": [row[1] for row in rows]},
        lambda rows: "".join(json.dumps(record) + "\n" for record in as_records(rows)),
        lambda rows: {"data": dict(rows)} if rows else [],
    ],
    ids=["records", "rows", "columns", "lines", "keyed"],
)
def test_json_pages_of_any_layout_are_joined(site, feed, layout):
    rows = [(f"2024-01-01 0{hour}:00", hour) for hour in range(5)]
    site.answer = lambda asked: layout(rows[2 * int(asked.query["p"]) :][:2])
    assert feed("/?p=0", page_parameter="p").catch_up() == {"load": {unix(t): v for t, v in rows}}


def test_after_a_failure_paging_carries_on_at_the_page_that_failed(site, feed):
    def answer(asked):
        number = int(asked.query["p"])
        return Reply(status=503) if down and number == 1 else as_csv(autumn_page(number))

    site.answer, down = answer, True
    source = feed("/?p=0", page_parameter="p", timezone="Europe/Berlin")
    with pytest.raises(SourceError, match="503"):
        source.step()
    down = False
    assert source.catch_up() == AUTUMN_READ
    assert [asked.query["p"] for asked in site.received] == list("0111123")


def test_pages_without_end_are_refused(site, feed, monkeypatch):
    site.answer = lambda _: CSV
    with pytest.raises(InputError, match="equals the last"):
        feed(page_parameter="ignored").step()
    site.answer = lambda _: Reply(CSV, headers={"link": '</>; rel="next"'})
    with pytest.raises(InputError, match="do not end"):
        feed().step()
    monkeypatch.setattr(http, "MOST_PAGES", 3)
    site.answer = lambda asked: CSV + asked.query.get("p", "")
    with pytest.raises(InputError, match="do not end"):
        feed(page_parameter="p").step()


def test_a_short_retry_after_is_waited_out(site, feed):
    arrivals = []

    def answer(_):
        arrivals.append(time.monotonic())
        return CSV if arrivals[1:] else Reply(status=429, headers={"retry-after": "1"})

    site.answer = answer
    assert feed().catch_up() == READ
    assert arrivals[1] - arrivals[0] >= 1


@pytest.mark.parametrize("wait", ["3600", formatdate(time.time() + 7200, usegmt=True)], ids="sd")
def test_a_server_that_asks_for_a_long_wait_is_left_alone(site, feed, wait):
    site.answer = lambda _: Reply(status=429, headers={"retry-after": wait})
    source = feed()
    for words in ("429 Too Many Requests", "asked us to wait"):
        with pytest.raises(SourceError, match=words):
            source.step()
    assert len(site.received) == 1


def test_a_server_that_trickles_is_given_up_and_asked_again_later(site, feed):
    site.answer = lambda _: Reply(None)
    source = feed(timeout_seconds=1)
    with pytest.raises(SourceError, match="no whole answer within 1 s"):
        source.step()
    site.answer = lambda _: CSV
    assert source.catch_up() == READ


def test_an_answer_that_is_cut_off_is_not_read(site, feed):
    site.answer = lambda _: Reply(CSV, headers={"content-length": "999"})
    with pytest.raises(SourceError, match="broke off"):
        feed().step()


def test_the_size_limit_counts_unpacked_bytes(site, feed, monkeypatch):
    monkeypatch.setattr(web, "MOST_BYTES", 2**20)
    site.answer = lambda _: Reply(gzip.compress(b"0" * 2**21), headers={"content-encoding": "gzip"})
    with pytest.raises(InputError, match="more than 1 MiB; ask for less"):
        feed().step()


@pytest.fixture
def secrets(monkeypatch):
    monkeypatch.setenv("KEY", KEY)
    return {"token_env": "KEY", "headers_env": {"X-Key": "KEY"}, "parameters_env": {"key": "KEY"}}


@pytest.mark.parametrize("by", ["location", "link"])
def test_secrets_go_to_their_own_server_alone(site, feed, secrets, by):
    def pointing(target):
        if by == "location":
            return Reply(status=302, headers={"location": target, "set-cookie": f"key={KEY}"})
        return Reply(headers={"link": f'<{target}>; rel="next"', "set-cookie": f"key={KEY}"})

    with website() as other:
        other.answer = lambda _: CSV
        site.answer = lambda asked: pointing("/moved" if asked.path == "/" else other.url)
        source = feed(**secrets)
        assert source.catch_up() == READ
        for asked in site.received:
            sent = (asked.headers["authorization"], asked.headers["x-key"], asked.query["key"])
            assert sent == (f"Bearer {KEY}", KEY, KEY)

        site.answer = lambda asked: pointing(f"{other.url}/?key={asked.query['key']}")
        with pytest.raises(InputError, match="take a secret to another server"):
            source.step()
        assert len(other.received) == 1
        assert KEY not in repr((other.received, source.deliveries))


def test_a_key_within_a_url_from_the_environment_is_not_passed_on(site, poller, monkeypatch):
    monkeypatch.setenv("FEED", f"{site.url}/{KEY}/load.csv")
    with website() as other:
        site.answer = lambda asked: Reply(status=301, headers={"location": other.url + asked.path})
        with pytest.raises(InputError, match="take a secret to another server"):
            poller(kind="http", url_env="FEED").step()
        assert other.received == []


def test_a_login_in_the_url_is_sent_as_basic_authentication(site, poller):
    site.answer = lambda _: CSV
    poller(kind="http", url=f"http://me:p%40ss@{site.address}/").step()
    assert site.received[0].headers["authorization"] == "Basic bWU6cEBzcw=="


@pytest.fixture
def root_log(caplog):
    """What reaches the process's handlers. Pytest's own also listens to muted loggers."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


@pytest.mark.parametrize("status", [401, 500, 307, None])
def test_failures_and_logs_hold_no_secret(site, poller, secrets, root_log, status):
    site.answer = lambda asked: Reply(repr(asked), status, {"location": f"/?key={KEY}"})
    address = site.address if status else f"127.0.0.1:{free_port()}"
    with pytest.raises(SourceError) as failure:
        poller(kind="http", url=f"http://me:{KEY}@{address}/{KEY}", **secrets).step()
    assert KEY not in f"{failure.value} {root_log.getvalue()}"
