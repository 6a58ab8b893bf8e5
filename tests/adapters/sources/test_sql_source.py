import pandas as pd
import pytest
from sqlalchemy import make_url

from phasecast.adapters.source import SourceError
from phasecast.adapters.sources import sql
from phasecast.errors import InputError
from tests.adapters.receivers import free_port
from tests.adapters.sources.polling import KEY, days_ago, unix
from tests.daemon.data import eventually
from tests.fixtures import scratch_postgres

RANGE = "SELECT at, kw FROM meter WHERE at >= :start AND at < :end"


def fill(db, stamps, **columns):
    table = pd.DataFrame({"at": stamps, "kw": range(len(stamps)), **columns})
    table.to_sql("meter", db.engine, index=False)


def test_a_long_history_comes_in_bounded_pages_and_resumes(db, poller, monkeypatch):
    monkeypatch.setattr(sql, "PAGE_ROWS", 100)
    stamps = pd.date_range(days_ago(15), periods=14 * 24, freq="h")
    fill(db, stamps)
    keys = {"kind": "sql", "url": db.url, "query": RANGE, "since": days_ago(60).date()}
    first = poller(**keys)
    while not first.values:
        first.step()
    second = poller(cursor=first.cursor, **keys)
    second.catch_up()
    read = first.values["sql"] | second.values["sql"]
    assert read == {unix(stamp): n for n, stamp in enumerate(stamps)}
    sizes = [len(s.readings) for d in first.deliveries + second.deliveries for s in d.series]
    assert max(sizes) <= 100
    assert sum(sizes) == len(stamps)


def test_a_counter_loses_no_rise_between_pages(sqlite, poller, monkeypatch):
    monkeypatch.setattr(sql, "PAGE_ROWS", 60)
    fill(sqlite, pd.date_range(days_ago(6), periods=5 * 24, freq="h"))
    source = poller(kind="sql", url=sqlite.url, query=RANGE, since=days_ago(6).date(), counter=True)
    assert list(source.catch_up()["sql"].values()) == [1] * (5 * 24 - 1)


def test_corrections_within_the_look_back_are_found(db, poller):
    fill(db, pd.date_range(days_ago(10), periods=10))
    source = poller(kind="sql", url=db.url, query=RANGE, look_back_hours=72)
    source.catch_up()
    db.execute("UPDATE meter SET kw = -1")
    assert list(source.catch_up()["sql"].values()) == [0, 1, 2, 3, 4, 5, -1, -1, -1, -1]


@pytest.mark.parametrize("column", ["timestamptz", "timestamp", "unix"])
def test_the_repeated_hour_survives_any_type_of_column(postgres, poller, monkeypatch, column):
    monkeypatch.setattr(sql, "PAGE_ROWS", 30)
    stamps = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
    seconds = [int(stamp.timestamp()) for stamp in stamps]
    cells = {"timestamptz": stamps, "timestamp": stamps.tz_localize(None), "unix": seconds}
    fill(postgres, cells[column])
    query = RANGE.replace(":start", ":start_unix").replace(":end", ":end_unix")
    source = poller(
        kind="sql",
        url=postgres.url,
        query=(query if column == "unix" else RANGE) + " ORDER BY kw",
        timezone="Europe/Berlin",
        since="2024-10-26",
    )
    assert source.catch_up() == {"sql": dict(zip(seconds, range(73), strict=True))}


def test_parameters_are_bound_and_rows_name_their_series(db, poller):
    site = "O'Hare'; DROP TABLE meter; --"
    stamps = pd.to_datetime(["2024-01-01", "2024-01-01", "2024-01-02"])
    fill(db, stamps, site=[site, site, "other"], phase=["a", "b", "a"])
    source = poller(
        kind="sql",
        url=db.url,
        query="SELECT at, CAST(kw AS NUMERIC(9, 3)) AS kw, phase FROM meter "
        "WHERE site = :site AND phase LIKE '%';",
        parameters={"site": site},
        series_column="phase",
    )
    assert source.catch_up() == {"a": {unix("2024-01-01"): 0}, "b": {unix("2024-01-01"): 1}}


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM meter RETURNING at, kw",
        "WITH gone AS (DELETE FROM meter RETURNING *) SELECT * FROM gone",
        "SELECT 1; COMMIT; DELETE FROM meter; COMMIT",
        "DROP TABLE meter",
        "SELECT absent FROM meter",
    ],
)
def test_a_query_that_writes_or_is_wrong_is_refused(db, poller, query):
    fill(db, pd.date_range("2024-01-01", periods=3))
    with pytest.raises(InputError, match="the query failed"):
        poller(kind="sql", url=db.url, query=query).step()
    assert db.row_counts() == {"meter": 3}


def test_a_function_cannot_write_either(postgres, poller):
    postgres.execute("CREATE SEQUENCE tickets")
    with pytest.raises(InputError, match="read-only transaction"):
        poller(kind="sql", url=postgres.url, query="SELECT now(), nextval('tickets')").step()


def test_a_query_that_hangs_is_ended_in_the_database_too(db, poller):
    fill(db, pd.date_range("2024-01-01", periods=3))
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT max(i) FROM n"
    query = f"SELECT at, ({endless}) FROM meter"
    with pytest.raises(SourceError, match=r"no result within 0\.2 s"):
        poller(kind="sql", url=db.url, query=query, timeout_seconds=0.2).step()
    # This needs a lock that the query holds for as long as it runs.
    eventually(lambda: db.execute("DROP TABLE meter") is None)


def test_too_many_rows_without_a_range_are_refused(sqlite, poller, monkeypatch):
    monkeypatch.setattr(sql, "MOST_ROWS", 5)
    fill(sqlite, pd.date_range("2024-01-01", periods=6))
    with pytest.raises(InputError, match=r"more than 5 rows.*:start and :end"):
        poller(kind="sql", url=sqlite.url, query="SELECT * FROM meter").step()


def test_a_database_that_is_away_is_a_passing_failure(poller, tmp_path):
    for url in (f"postgres://me:{KEY}@127.0.0.1:{free_port()}/db", f"sqlite:///{tmp_path}/no.db"):
        with pytest.raises(SourceError, match="not available") as failure:
            poller(kind="sql", url=url, query="SELECT 1").step()
        assert KEY not in str(failure.value)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "setup",
    [
        {"encoding": "SQL_ASCII"},
        {"client_encoding": "SQL_ASCII"},
        {"datestyle": "German, DMY"},
        {"extra_float_digits": 0},
        {"intervalstyle": "sql_standard"},
    ],
    ids=lambda setup: next(iter(setup)),
)
def test_postgresqls_settings_change_nothing_that_is_read(poller, setup):
    with scratch_postgres(**setup) as db:
        stamps = pd.date_range("2024-02-01", periods=2, tz="UTC")
        fill(db, stamps, site="Zähler", third=[1 / 3, 2 / 3])
        query = "SELECT at, site, third, interval '1 day' AS span FROM meter"
        source = poller(kind="sql", url=db.url, query=query, series_column="site", value="third")
        expected = {unix("2024-02-01"): 1 / 3, unix("2024-02-02"): 2 / 3}
        assert source.catch_up() == {"Zähler": expected}


def test_a_date_in_the_query_keeps_the_databases_order_of_day_and_month(poller):
    with scratch_postgres(datestyle="SQL, DMY") as db:
        query = "SELECT CAST('01/02/2024' AS timestamptz) AS at, 5 AS kw"
        source = poller(kind="sql", url=db.url, query=query)
        assert source.catch_up() == {"sql": {unix("2024-02-01"): 5}}


def test_text_in_an_undeclared_encoding_is_read_once_that_is_named(poller):
    with scratch_postgres("SQL_ASCII") as db:
        query = r"SELECT date '2024-02-01' AS at, 5 AS kw, E'Z\344hler' AS site"
        keys = {"kind": "sql", "query": query, "series_column": "site"}
        with pytest.raises(InputError, match=r"\?client_encoding=latin1"):
            poller(url=db.url, **keys).step()
        named = make_url(db.url).update_query_dict({"client_encoding": "latin1"})
        source = poller(url=named.render_as_string(hide_password=False), **keys)
        assert list(source.catch_up()) == ["Zähler"]
