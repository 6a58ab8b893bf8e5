"""States are saved by what has changed, and come back bit for bit."""

from dataclasses import asdict

import numpy as np
import pytest

from phasecast.daemon.cycle import journal
from phasecast.daemon.cycle.state import SeriesState, decode, encode
from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.grid import Grid
from phasecast.readings import Readings
from phasecast.storage.database import open_database
from phasecast.storage.series import lock_series
from phasecast.storage.states import PIECES, SNAPSHOT, load_state, save_states


def contents(arrays):
    return {name: (own.dtype, own.shape, own.tobytes()) for name, own in arrays.items()}


def written(saved):
    return len(saved.arrays) + sum(len(a) + len(b) for a, b in saved.pieces.values())


def rolling(period):
    """Two sliding windows, an array that never changes, and one that always does."""
    rng = np.random.default_rng(0)
    return {
        "curves": rng.normal(size=(900, 24))[period : period + 400],
        "stamps": 3600 * np.arange(24 * period, 24 * period + 500),
        "template": rng.normal(size=300),
        "forecast": np.random.default_rng(period).normal(size=(2, 24)).astype(np.float32),
    }


def altered(arrays, rng):
    arrays = {name: own.copy() for name, own in arrays.items()}
    for name, own in list(arrays.items()):
        rows, kind = len(own) if own.ndim else 0, rng.integers(12)
        fresh = rng.integers(3, size=(rng.integers(4), *own.shape[1:])).astype(own.dtype)
        if rows and kind < 6:
            arrays[name] = np.concatenate([own[rng.integers(3) :], fresh])
        if rows > 4 and kind in (5, 6, 7):
            arrays[name][rng.integers(rows - 2, size=2)] = rng.integers(99)
    shape = [(), (0, 3), (4, 0), (40,), (9, rng.integers(1, 4))][rng.integers(5)]
    arrays["passing"] = rng.normal(size=shape).astype(rng.choice(["f4", "?", "i2"]))
    return {name: own for name, own in arrays.items() if name != "passing" or rng.integers(3)}


def test_any_history_of_changes_is_read_back_exactly(db):
    rng, period = np.random.default_rng(0), -30
    arrays = {
        "gaps": np.where(rng.random((300, 6)) < 0.5, np.nan, -0.0),
        "columns": np.asfortranarray(rng.normal(size=(200, 2, 3))),
        "ticks": rng.integers(9999, size=(80, 7)).astype(np.uint16),
        "level": np.zeros(200),
    }
    with open_database(db.url, create=True) as database, database.writing() as connection:
        key, old = lock_series(connection, "a").id, None
        for step in range(250):
            period += int(rng.choice([0, 1, 5, -1], p=[0.2, 0.78, 0.01, 0.01]))
            arrays = altered(arrays, rng)
            saved, old = journal.write(arrays, old, period, 0)
            save_states(connection, {key: saved})
            found, loaded = journal.read(load_state(connection, key))
            assert contents(found) == contents(arrays)
            assert all(own.flags.writeable and own.flags.aligned for own in found.values())
            old = loaded if step % 3 else old


def test_a_period_writes_its_new_rows_and_series_take_turns_with_snapshots():
    old, sizes = None, {}
    for period in range(2 * PIECES):
        saved, old = journal.write(rolling(period), old, period, 5)
        sizes[period] = None if SNAPSHOT in saved.pieces else written(saved)
    assert [p for p, size in sizes.items() if size is None] == [0, PIECES - 5, 2 * PIECES - 5]
    assert max(size or 0 for size in sizes.values()) < 3 * 192 + 100


def test_a_corrected_row_is_all_that_is_written_of_its_array():
    arrays = rolling(0)
    old = journal.write(arrays, None, 1, 0)[1]
    arrays["curves"][100, 3] += 1
    assert written(journal.write(arrays, old, 1, 0)[0]) < 192 + 100


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM pc_state_pieces WHERE id = (SELECT min(id) FROM pc_state_pieces)",
        "DELETE FROM pc_state_pieces WHERE id = (SELECT max(id) FROM pc_state_pieces)",
        "UPDATE pc_state_pieces SET data = substr(data, 2)",
        "UPDATE pc_state_pieces SET layout = substr(layout, 9)",
        "UPDATE pc_states SET arrays = substr(arrays, 2)",
        """UPDATE pc_states SET header = '{"pieces": [0, 1e99]}'""",
    ],
)
def test_damage_to_any_part_is_noticed(sqlite, damage):
    with open_database(sqlite.url, create=True) as database, database.writing() as connection:
        key, old = lock_series(connection, "a").id, None
        for period in range(1, 5):
            saved, old = journal.write(rolling(period), old, period, 0)
            save_states(connection, {key: saved})
        assert journal.read(load_state(connection, key))
        connection.exec_driver_sql(damage)
        assert journal.read(load_state(connection, key)) is None


@pytest.mark.parametrize("times", [[], [60], [0, 60, 120], [0, 60, 180]])
def test_a_series_state_comes_back_whole(times):
    rng, grid = np.random.default_rng(0), Grid("day", 3600, "Europe/Berlin", offset=60)
    curves = Curves(grid, -5, rng.normal(size=(9, 24)), rng.normal(size=(2, 16, 24)))
    recent, memories = Readings(np.array(times, np.int64), np.ones(len(times))), rolling(0)
    state = SeriesState(curves, ("a", "b"), "mark", memories, ((1, 2),), recent)
    np.testing.assert_equal(asdict(decode(*encode(state, None, 0)[0])), asdict(state))


def test_recent_readings_that_end_the_curves_are_not_saved_twice():
    grid, values = Grid("day", 3600), np.random.default_rng(0).normal(size=(9, 24))
    curves, sizes = Curves(grid, 0, values, np.empty((0, 16, 24))), []
    for change in (0, 1):
        recent = Readings(3600 * np.arange(116, 216), values.ravel()[-100:] + change)
        state = SeriesState(curves, (), "mark", {}, (), recent)
        saved = encode(state, None, 0)[0]
        np.testing.assert_equal(asdict(decode(*saved)), asdict(state))
        sizes.append(sum(len(data) for _, data in saved.pieces.values()))
    assert sizes[1] - sizes[0] >= 800
