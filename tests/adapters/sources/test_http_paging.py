"""Answers in pages, laid out as common APIs do it, and ranges that a server does not have."""

import pandas as pd
import pytest

from phasecast.adapters.source import SourceError
from phasecast.errors import InputError
from tests.adapters.sources.polling import days_ago, unix
from tests.adapters.sources.servers import Reply

STAMPS = pd.date_range("2024-01-01", periods=11, freq="h")
ROWS = [{"time": str(stamp), "value": n} for n, stamp in enumerate(STAMPS)]
READ = {"load": {unix(row["time"]): row["value"] for row in ROWS}}


@pytest.fixture
def feed(poller, site):
    return lambda path="/", **keys: poller(kind="http", url=site.url + path, name="load", **keys)


def as_csv(rows):
    return "time,value\n" + "".join(f"{row['time']},{row['value']}\n" for row in rows)


def ckan(asked, *, total=True):
    """Like datastore_search, it describes the fields and links on, even past the end."""
    offset = int(asked.query.get("offset", 0))
    result = {
        "limit": 3,
        "fields": [{"id": name, "type": "text"} for name in ("_id", "time", "value", "note")],
        "records": ROWS[offset : offset + 3],
        "_links": {"start": "/search?id=a", "next": f"/search?id=a&offset={offset + 3}"},
    }
    return {"success": True, "result": result | ({"total": len(ROWS)} if total else {})}


@pytest.mark.parametrize(
    "keys", [{}, {"next_page": "result._links.next"}, {"page_parameter": "offset"}]
)
def test_ckan_is_read_to_its_end_and_no_further(site, feed, keys):
    site.answer = ckan
    assert feed("/search?id=a", **keys).catch_up() == READ
    assert len(site.received) == 5


def test_links_that_count_on_past_the_end_are_given_up(site, feed):
    site.answer = lambda asked: ckan(asked, total=False)
    assert feed("/search?id=a").catch_up() == READ
    assert len(site.received) == 7


def test_empty_pages_between_full_ones_do_not_end_the_answer(site, feed):
    def answer(asked):
        token = asked.query.get("t", "a")
        rows = {"a": ROWS[:5], "g": ROWS[5:]}.get(token, [])
        return {"items": rows, "token": None if token == "g" else chr(ord(token) + 1)}

    site.answer = answer
    assert feed(next_page="token", page_parameter="t").catch_up() == READ


@pytest.mark.parametrize(
    "around",
    [
        lambda link: {"nextLink": link},
        lambda link: {"@iot.nextLink": link},
        lambda link: {"@odata.nextLink": link},
        lambda link: {"next_url": link},
        lambda link: {"nextRecordsUrl": link, "done": not link},
        lambda link: {"count": 11, "next": link},
        lambda link: {"_links": {"next": {"href": link}}},
        lambda link: {"hydra:view": {"hydra:next": link}},
        lambda link: {"links": [{"rel": "self", "href": "/"}, {"rel": "next", "href": link}]},
        lambda link: {"meta": {"pagination": {"next_page_url": link}}},
    ],
)
def test_a_link_in_the_json_is_followed_unasked(site, feed, around):
    def answer(asked):
        at = int(asked.query.get("at", 0))
        return {"data": ROWS[at : at + 4], **around(f"/?at={at + 4}" if at < 8 else None)}

    site.answer = answer
    assert feed().catch_up() == READ


@pytest.mark.parametrize(
    ("path", "around", "headers", "sign"),
    [
        ("/", {"next_page_token": "/abc"}, {}, "next_page_token"),
        ("/", {"NextToken": "abc"}, {}, "NextToken"),
        ("/", {"paging": {"next": {"after": "4"}}}, {}, "paging.next.after"),
        ("/", {"continuationToken": "abc"}, {}, "continuationToken"),
        ("/", {"pageInfo": {"hasNextPage": True}}, {}, "pageInfo.hasNextPage"),
        ("/", {"exceededTransferLimit": True}, {}, "exceededTransferLimit"),
        ("/", {"last": False}, {}, "last"),
        ("/", {"total": 11, "limit": 4}, {}, "total"),
        ("/?length=4", {"total": "11"}, {}, "total"),
        ("/?start=2024", {"total_count": 11}, {}, "total_count"),
        ("/", {"numberMatched": 11}, {}, "numberMatched"),
        ("/", {"@odata.count": 11}, {}, "@odata.count"),
        ("/", {"meta": {"total_pages": 3}}, {}, "meta.total_pages"),
        ("/", {}, {"X-Total-Count": "11"}, "x-total-count"),
        ("/", {}, {"X-WP-TotalPages": "3"}, "x-wp-totalpages"),
        ("/", {}, {"Content-Range": "0-3/11"}, "content-range.total_count"),
    ],
)
def test_any_other_sign_of_more_is_reported(site, feed, path, around, headers, sign):
    site.answer = lambda _: Reply({"data": ROWS[:4], **around}, headers=headers)
    with pytest.raises(InputError, match=f"'{sign}' says that more pages follow"):
        feed(path).step()


def test_a_last_page_that_says_there_is_more_is_reported(site, feed):
    first = {"data": ROWS[:4], "next": "/?p=2"}
    site.answer = lambda asked: {"data": ROWS[4:8], "has_more": True} if asked.query else first
    with pytest.raises(InputError, match="'has_more' says that more pages follow"):
        feed().step()


@pytest.mark.parametrize(
    ("path", "document"),
    [
        ("/", {"data": ROWS, "total": 11, "limit": 100, "total_pages": 1, "next_url": None}),
        ("/", {"data": ROWS, "next_update": "2024-01-02", "tariff": {"next": 0.3}}),
        ("/", {"data": ROWS, "has_more": False, "next_cursor": "abc"}),
        ("/?offset=9", {"data": ROWS, "total": 20}),
        ("/", {"sites": [{"readings": ROWS}], "total_count": 11}),
        ("/", {"data": {row["time"]: row["value"] for row in ROWS}, "errors": [], "nhits": 11}),
    ],
)
def test_a_whole_answer_is_not_taken_for_a_part(site, feed, path, document):
    site.answer = lambda _: document
    source = feed(path)
    assert source.catch_up() == READ
    assert "page" not in source.notes


def test_a_total_that_may_be_a_sum_is_only_noted(site, feed):
    site.answer = lambda _: {"data": ROWS, "total": 55}
    source = feed()
    assert source.catch_up() == READ
    assert "'total' is more than the rows that came" in source.notes


def test_the_first_page_may_be_all_that_is_wanted(site, feed):
    site.answer = ckan
    assert len(feed(first_page_only=True, value="value").catch_up()["load"]) == 3
    assert len(site.received) == 1


@pytest.mark.parametrize("parameter", ["offset", "$skip", "start", "page[offset]"])
@pytest.mark.parametrize(
    "layout",
    [
        lambda rows: rows,
        lambda rows: {"data": rows, "sites": [{"id": n} for n in range(9)] if rows else []},
        lambda rows: {key: [row[key] for row in rows] for key in ("time", "value")},
        lambda rows: f"Exported,2024-02-01\n{as_csv(rows)}" if rows else "",
    ],
    ids=["records", "beside a longer list", "columns", "csv with a title"],
)
def test_an_offset_steps_by_the_rows_that_came(site, feed, parameter, layout):
    site.answer = lambda asked: layout(ROWS[int(asked.query.get(parameter, 0)) :][:4])
    assert feed("/?limit=100", page_parameter=parameter, value="value").catch_up() == READ
    assert [asked.query.get(parameter) for asked in site.received] == [None, "4", "8", "11"]


def serve_days(site, ages, missing):
    days = {f"/{days_ago(age):%Y-%m-%d}": days_ago(age) for age in ages}

    def answer(asked):
        if (day := days.get(asked.path)) is None:
            return missing
        return as_csv({"time": day + pd.Timedelta(minutes=n), "value": 1} for n in (0, 1))

    site.answer = answer


@pytest.fixture
def daily(feed):
    return lambda **keys: feed("/{start:%Y-%m-%d}", since=days_ago(9).date(), window_days=1, **keys)


def ages_read(source):
    return sorted({(unix(days_ago(0)) - t + 60) // 86400 for t in source.catch_up()["load"]})


@pytest.mark.parametrize(
    "missing",
    [Reply(status=404), Reply(status=410), Reply("<Error><Code>AccessDenied</Code></Error>", 403)],
    ids=["404", "410", "S3"],
)
def test_missing_days_are_noted_and_passed_and_recent_ones_asked_for_again(site, daily, missing):
    serve_days(site, [8, 7, 4, 2], missing)
    source = daily()
    assert ages_read(source) == [2, 4, 7, 8]
    assert f"no readings for {days_ago(6).date()} to {days_ago(5).date()}: the" in source.notes
    serve_days(site, [8, 7, 4, 3, 2, 1], missing)
    assert ages_read(source) == [1, 2, 3, 4, 7, 8]


def test_a_cursor_that_stands_at_a_missing_day_moves_on(site, daily):
    serve_days(site, [8, 7, 4], Reply(status=404))
    source = daily(cursor={"newest": unix(days_ago(7)), "resume": unix(days_ago(6))})
    assert ages_read(source) == [4]


def test_a_url_without_any_day_is_an_error_and_skips_nothing(site, daily):
    serve_days(site, [], Reply(status=404))
    source = daily()
    with pytest.raises(SourceError, match="404 Not Found; check the url"):
        source.step()
    serve_days(site, [9, 1], Reply(status=404))
    assert ages_read(source) == [1, 9]


def test_a_day_that_is_forbidden_is_not_passed(site, daily):
    serve_days(site, [9, 1], Reply("over quota", 403))
    with pytest.raises(SourceError, match="403"):
        daily().catch_up()
