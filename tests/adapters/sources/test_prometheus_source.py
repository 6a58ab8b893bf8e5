import pytest

from phasecast.adapters.source import SourceError
from phasecast.adapters.sources.prometheus import series_name
from phasecast.errors import InputError
from tests.adapters.receivers import free_port
from tests.adapters.sources.polling import KEY, days_ago, unix
from tests.adapters.sources.servers import Reply, prometheus, victoria_metrics

TIMES = range(unix(days_ago(10)), unix(days_ago(1)), 900)
NORTH = {moment: float(n) for n, moment in enumerate(TIMES)}
SOUTH = dict.fromkeys(TIMES[:100], 0.5)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    series = {
        'power{site="north",job="m"}': NORTH,
        'power{site="south, lower",job="m"}': SOUTH | {TIMES[100]: "NaN", TIMES[101]: "+Inf"},
        'queue{pod="old"}': dict.fromkeys(TIMES[:2], 1),
        'queue{pod="new"}': dict.fromkeys(TIMES[2:4], 2),
    }
    samples = [(name, *pair) for name, values in series.items() for pair in values.items()]
    folder = tmp_path_factory.mktemp("prometheus")
    with prometheus(folder, samples, "--query.max-samples=900") as url:
        yield url


@pytest.fixture
def ask(poller, server):
    return lambda query, **keys: poller(kind="prometheus", url=server, query=query, **keys)


def test_each_label_set_is_a_series_even_where_the_server_limits_samples(ask):
    source = ask("power")
    assert source.catch_up() == {
        "power{job=m,site=north}": NORTH,
        'power{job=m,site="south, lower"}': SOUTH,
    }
    assert "NaN or infinite" in source.notes


def test_more_steps_than_one_query_may_have_are_paged_without_gap_or_repeat(ask):
    source = ask("queue", name="queue", step_seconds=60, since=days_ago(10).date())
    assert len(source.catch_up()["queue"]) in (20, 24)  # A sample lasts 5 min, or just under.
    source = ask("vector(time())", name="clock", step_seconds=60, since=days_ago(8).date())
    source.catch_up()
    times = [t for d in source.deliveries for s in d.series for t in s.readings.times.tolist()]
    assert len(times) > 11_000
    assert times == list(range(unix(days_ago(8)), source.cursor["newest"] + 1, 60))


def test_later_polls_ask_for_the_look_back_alone(ask):
    cursor = {"newest": TIMES[-1]}
    source = ask("power", series_column="site", look_back_hours=1, cursor=cursor)
    assert source.catch_up() == {"north": {moment: NORTH[moment] for moment in TIMES[-5:]}}


def test_steps_fall_on_the_local_hour_and_may_mark_the_ends_of_intervals(ask):
    keys = {"timezone": "Asia/Kathmandu", "step_seconds": 3600, "since": days_ago(2).date()}
    values = ask("vector(time())", stamps="end", **keys).catch_up()["prometheus"]
    assert {(moment % 3600, value - moment) for moment, value in values.items()} == {(900, 3600)}


@pytest.mark.parametrize(
    ("query", "keys", "words"),
    [
        ("power", {"name": "power"}, "several label sets would be the series 'power'"),
        ("power", {"series_column": "absent"}, "has no label 'absent'"),
        ("sum(power", {}, "refused the query: .*unclosed left parenthesis"),
    ],
)
def test_a_query_that_cannot_be_meant_is_refused(ask, query, keys, words):
    with pytest.raises(InputError, match=words):
        ask(query, since=days_ago(10).date(), **keys).catch_up()


def test_a_query_that_matches_nothing_says_so(ask):
    source = ask("mistyped")
    assert source.catch_up() == {}
    assert "matches nothing" in source.notes


def test_another_kind_of_server_is_told_from_prometheus(poller, site):
    source = poller(kind="prometheus", url=f"{site.url}/under/", query="up", token=KEY)
    site.answer = lambda _: "<html></html>"
    with pytest.raises(SourceError, match="not that of Prometheus"):
        source.step()
    assert site.received[0].path == "/under/api/v1/query_range"
    site.answer = lambda asked: Reply({"error": asked.headers["authorization"]}, 400)
    with pytest.raises(InputError, match=r"refused the query: $"):
        source.step()


def test_an_answer_that_lacks_a_store_is_asked_for_again(poller, tmp_path):
    away = f"remote_read: [{{url: 'http://127.0.0.1:{free_port()}/read', read_recent: true}}]"
    with prometheus(tmp_path, [("power", *pair) for pair in NORTH.items()], config=away) as url:
        keys = {"kind": "prometheus", "url": url, "query": "power", "since": days_ago(10).date()}
        source = poller(**keys)
        with pytest.raises(SourceError, match=r"partial \(remote_read: .*allow_partial"):
            source.step()
        assert source.cursor == {}
        source = poller(**keys, allow_partial=True)
        assert source.catch_up() == {"power": NORTH}
        assert "Prometheus warns: remote_read" in source.notes


def matrix(**beside):
    result = [{"metric": {}, "values": [[TIMES[0], "1"]]}]
    return {"data": {"resultType": "matrix", "result": result}, **beside}


def test_a_remark_on_the_query_is_no_partial_answer_but_a_clusters_flag_is(poller, site):
    source = poller(kind="prometheus", url=site.url, query="up")
    site.answer = lambda _: matrix(isPartial=True)
    with pytest.raises(SourceError, match="the answer is partial"):
        source.step()
    site.answer = lambda _: matrix(warnings=["PromQL info: metric might not be a counter"])
    assert source.step()
    assert "might not be a counter" in source.notes


def test_a_server_that_refuses_nocache_is_asked_without_it(poller, site):
    unknown = Reply({"error": {"message": 'Unknown name "nocache"'}}, 400)
    site.answer = lambda asked: unknown if "nocache" in asked.query else matrix()
    assert poller(kind="prometheus", url=site.url, query="up").step()


def test_victoria_metrics_keeps_our_instants_and_its_limits_are_met(poller, tmp_path):
    samples = [("power", *pair) for pair in NORTH.items()]
    with victoria_metrics(tmp_path, samples, "-search.maxSamplesPerSeries=400") as url:
        keys = {"kind": "prometheus", "url": url, "since": days_ago(9).date()}
        local = {"timezone": "Asia/Kathmandu", "step_seconds": 3600}
        clock = poller(query="time()", **keys, **local).catch_up()["prometheus"]
        assert {moment % 3600 for moment in clock} == {900}
        read = poller(query="power", **keys).catch_up()["power"]
        assert [read[moment] for moment in TIMES[96:]] == list(NORTH.values())[96:]


def test_different_label_sets_have_different_names():
    label_sets = [{"a": "1", "b": "2"}, {"a": "1,b=2"}, {"__name__": "a=1"}, {"a": "1"}, {}]
    names = ["a=1,b=2", 'a="1,b=2"', '"a=1"', "a=1", "prometheus"]
    assert [series_name(labels) for labels in label_sets] == names
