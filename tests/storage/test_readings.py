from datetime import UTC, datetime

import numpy as np

from phasecast.readings import Readings, SeriesData
from phasecast.storage.database import open_database
from phasecast.storage.inputs.archive import (
    StoredArchive,
    own_readings_since,
    read_latest,
    renew_latest,
    unseen_changes,
)
from phasecast.storage.inputs.readings import store_fleet, store_readings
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
            known = renew_latest(connection, row, known, unseen_changes(connection, [row])[1], 10)
            assert as_dict(known) == as_dict(read_latest(connection, 1, row.batch, 10))
            update_series(connection, 1, seen_batch=row.batch)
