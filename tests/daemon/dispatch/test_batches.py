"""Series that share a task."""

from unittest import mock

import pandas as pd
import pytest

from phasecast.daemon.cycle import catch_up
from phasecast.daemon.dispatch import backlog, worker
from phasecast.daemon.dispatch.commit import store as commit
from tests.daemon.data import fleet, hourly, save
from tests.fixtures import Store

LONG = ("run", "load.csv", "--series-column", "series", "--once", "--model", "far")
READINGS = {f"s{k}": hourly(18, seed=k) for k in range(4)}


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.setattr(backlog, "_TASKS_A_WORKER", 1)

    def run(db, hours, status=0):
        """The first series is a day ahead, and the last has begun a day."""
        ends = (hours + 24, hours, hours, hours + 5)
        save(fleet(**{n: own[:end] for (n, own), end in zip(READINGS.items(), ends, strict=True)}))
        return cli(*LONG, "--db", db.url, status=status)

    return run


def forecasts(db):
    return db.view("forecast_details").groupby("series").size().tolist()


@pytest.mark.parametrize(("turn_seconds", "state_bytes"), [(5, 2**20), (0, 2**20), (0, 1)])
def test_together_they_get_what_each_gets_alone(
    run, db, tmp_path, monkeypatch, turn_seconds, state_bytes
):
    monkeypatch.setattr(worker, "_MOST_STATE_BYTES", state_bytes)
    alone = Store(f"sqlite:///{tmp_path}/alone.db")
    monkeypatch.setattr(worker, "_TIME_SLICE_SECONDS", turn_seconds)
    for store, most in ((db, 32), (alone, 1)):
        monkeypatch.setattr(backlog, "_MOST_IN_A_TASK", most)
        run(store, 24 * 15)
        run(store, 24 * 17)
    for view, order in (
        ("forecast_history", "series, origin, version, valid_at"),
        ("forecast_scores", "series, period_start, horizon"),
        ("trend_history", "series, window_end, valid_at"),
        ("series_status", "series"),
    ):
        tables = [store.view(view, order) for store in (db, alone)]
        assert len(tables[0])
        clocks = ["issued_at", "last_forecast_at"]
        pd.testing.assert_frame_equal(
            *(table.drop(columns=clocks, errors="ignore") for table in tables), check_dtype=False
        )


def test_cycles_in_lockstep_give_the_numbers_of_cycles_in_turn(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "_TASKS_A_WORKER", 1)
    stores = {most: Store(f"sqlite:///{tmp_path}/{most}.db") for most in (1, 3)}
    for days in (16, 18):
        save(fleet(**{name: own[: 24 * days] for name, own in READINGS.items()}))
        for most, store in stores.items():
            monkeypatch.setattr(worker, "_MOST_IN_LOCKSTEP", most)
            with mock.patch.object(worker, "in_lockstep", wraps=worker.in_lockstep) as running:
                cli(*LONG[:-2], "--db", store.url)
    assert [len(call.args[0]) for call in running.call_args_list] == [3, 1, 3, 1]
    for view in ("forecast_history", "trend_history"):
        tables = [
            store.view(view).drop(columns="issued_at", errors="ignore") for store in stores.values()
        ]
        pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_large_states_are_not_all_in_memory_at_once(run, db, monkeypatch):
    run(db, 24 * 15)
    with db.engine.connect() as connection:
        sizes = worker.state_sizes(connection, READINGS)
    monkeypatch.setattr(worker, "_MOST_STATE_BYTES", sum(sizes.values()) * 2 // 3)
    with mock.patch.object(worker, "_resume_all", wraps=worker._resume_all) as resuming:
        run(db, 24 * 16)
    assert [len(call.args[1]) for call in resuming.call_args_list] == [2, 2]


@pytest.mark.parametrize(("module", "name"), [(catch_up, "run_cycle"), (commit, "record_alerts")])
def test_a_fault_in_a_cycle_or_its_commit_is_that_series_alone(run, db, monkeypatch, module, name):
    real = getattr(module, name)

    def faulty(*arguments, **options):
        if "s1" in [getattr(argument, "name", None) for argument in arguments]:
            raise ArithmeticError("simulated")
        return real(*arguments, **options)

    run(db, 24 * 15)
    monkeypatch.setattr(module, name, faulty)
    run(db, 24 * 16, status=1)
    assert forecasts(db) == [2, 1, 2, 4]
    assert db.view("series_status").state.tolist() == ["ok", "failed", "ok", "ok"]
