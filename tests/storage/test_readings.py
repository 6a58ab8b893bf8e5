from datetime import UTC, datetime

import numpy as np

from phasecast.instants import moment
from phasecast.readings import OWN, Readings, SeriesData
from phasecast.storage.database import open_database
from phasecast.storage.inputs.archive import (
    StoredArchive,
    own_readings_since,
    renew_latest,
    unseen_changes,
)
from phasecast.storage.inputs.readings import drop_readings, store_fleet, store_readings
from phasecast.storage.inputs.versions import read_between, read_latest
from phasecast.storage.series import find_series, lock_all, update_series

NOW = datetime(2024, 1, 1, tzinfo=UTC)


def readings(pairs):
    return Readings(np.array(list(pairs)), np.array(list(pairs.values()), float))


def as_dict(found):
    return dict(zip(found.times.tolist(), found.values.tolist(), strict=True))


def test_each_batch_can_be_read_as_it_stood(db):
    first = {-86400: 0.1 + 0.2, 0: 1e-300, 3600: -2.5}
    second = {**first, 0: 7.0, 7200: 1e300}
    with open_database(db.url, create=True) as database:
        with database.writing() as connection:
            stored = [
                store_readings(
                    connection, SeriesData("a", readings(own), {"t": readings({5: 1})}), NOW
                )
                for own in (first, second, second)
            ]
            since = own_readings_since(connection, find_series(connection, "a"), 1)
            old, new = (
                StoredArchive(database, 1, batch, read_latest(connection, 1, batch, batch + 1))
                for batch in (1, 2)
            )
        assert as_dict(since) == {0: 7.0, 3600: -2.5, 7200: 1e300}
        assert stored == [4, 2, 0]
        assert as_dict(old.between(-90000, 9000)) == first
        assert as_dict(new.between(-90000, 9000)) == second
        assert as_dict(old.recent) == {0: 1e-300, 3600: -2.5}
        assert as_dict(new.recent) == {0: 7.0, 3600: -2.5, 7200: 1e300}
        assert as_dict(new.between(0, 9, "t")) == {5: 1}


def test_what_is_new_is_found_even_once_its_batches_are_forgotten(db):
    with open_database(db.url, create=True) as database, database.writing() as connection:
        for time in (0, 60, 120):
            store_readings(connection, SeriesData("a", readings({time: 1})), NOW)
        row = find_series(connection, "a")
        assert list(as_dict(own_readings_since(connection, row, 1))) == [60, 120]
        connection.exec_driver_sql("DELETE FROM pc_batches WHERE number < 3")
        assert list(as_dict(own_readings_since(connection, row, 2))) == [120]
        assert list(as_dict(own_readings_since(connection, row, 1))) == [0, 60, 120]


def test_renewing_the_latest_readings_equals_reading_them(db):
    rng, known = np.random.default_rng(0), Readings()
    with open_database(db.url, create=True) as database, database.writing() as connection:
        for step in range(60):
            # Mostly onwards, with corrections, and at times a rereading that withdraws some.
            times = 600 * np.unique(2 * step + rng.integers(-12, 4, 3))
            data = SeriesData("a", Readings(times, rng.normal(size=len(times))))
            reread = ["a"] if step % 7 == 6 else []
            store_fleet(connection, [data], lock_all(connection, ["a"]), NOW, reread=reread)
            row = find_series(connection, "a")
            changes = unseen_changes(connection, [row])
            known = renew_latest(connection, [row], {1: known}, changes, 10)[1]
            assert as_dict(known) == as_dict(read_latest(connection, 1, row.batch, 10))
            update_series(connection, 1, seen_batch=row.batch)
        assert connection.exec_driver_sql("SELECT count(*) FROM pc_batches").scalar() == 3


def delivery(rng, day):
    """Mostly a new day at some step and with gaps, at times with late, corrected or odd stamps."""
    step = rng.choice([900, 3600, 3600, 7200])
    times = np.arange(86400 * day - 18000, 86400 * (day + 1) - 18000, step)
    earlier = 1800 * rng.integers(-48 * 3, 48 * day + 1, rng.choice([0, 0, 3])) + rng.choice(
        [0, 0, 7]
    )
    times = np.union1d(times[rng.random(len(times)) < rng.choice([0.9, 1])], earlier)
    return Readings(times, rng.normal(size=len(times)))


def test_readings_in_runs_and_rows_are_one_history(db):
    rng, standing, history = np.random.default_rng(1), {"a": {}, "b": {}}, []
    with open_database(db.url, create=True) as database, database.writing() as connection:
        for day in range(-2, 12):
            fleet = [SeriesData(name, delivery(rng, day)) for name in standing]
            store_fleet(connection, fleet, lock_all(connection, standing), moment(day))
            for data in fleet:
                standing[data.name] |= {t: (v, day) for t, v in as_dict(data.readings).items()}
            assert store_fleet(connection, fleet, lock_all(connection, standing), NOW) == 0
            history.append({t: value for t, (value, _) in sorted(standing["a"].items())})
        for batch, past in enumerate(history, 1):
            found = read_between(connection, 1, batch, OWN, -90000, 500000)
            assert as_dict(found) == {t: v for t, v in past.items() if -90000 <= t < 500000}
            assert list(as_dict(read_latest(connection, 1, batch, 70))) == list(past)[-70:]
        for floor in (100000, 400000):
            drop_readings(connection, [2], moment(floor))
    standing["b"] = {t: own for t, own in standing["b"].items() if t >= floor}
    assert db.row_counts()["pc_runs"] > 12
    assert [
        (name, at.timestamp(), value, known.timestamp())
        for name, at, value, known in db.view("observed", "1, 2").itertuples(index=False)
    ] == [(name, t, *own) for name in standing for t, own in sorted(standing[name].items())]


def test_a_withdrawn_reading_can_come_back(db):
    def observed_after(pairs, reread=()):
        with database.writing() as connection:
            data = SeriesData("a", readings(pairs))
            store_fleet(connection, [data], lock_all(connection, ["a"]), NOW, reread=reread)
        return db.view("observed", "valid_at").value.tolist()

    with open_database(db.url, create=True) as database:
        observed_after({0: 1})
        assert observed_after({3600: 2, 7200: 3}) == [1, 2, 3]
        assert observed_after({0: 4, 3600: 5}, reread=["a"]) == [4, 5]
        assert observed_after({7200: 6}) == [4, 5, 6]
