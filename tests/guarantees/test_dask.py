"""The same cycles on a real Dask scheduler with two worker processes."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, get_task_stream

from tests.daemon.data import eventually, fleet, hourly, save
from tests.fixtures import scratch_postgres
from tests.guarantees import faults
from tests.processes import ROOT
from tests.warm import rehearse

LONG = ("run", "load.csv", "--series-column", "series", "--once")
ORDERS = {
    "forecast_history": "series, origin, version, valid_at",
    "forecast_scores": "series, period_start, horizon",
    "trend_history": "series, window_end, valid_at",
    "alert_history": "id",
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Yield a client, and the workers' folder."""
    folder, port = tmp_path_factory.mktemp("dask"), faults.free_port()
    address = f"tcp://127.0.0.1:{port}"
    common = ("--host", "127.0.0.1", "--no-dashboard")
    commands = [
        ("scheduler", "--port", str(port), "--dashboard-address", "127.0.0.1:0", *common),
        ("worker", address, "--nworkers", "2", "--nthreads", "1", *common),
    ]
    with ExitStack() as stack:
        for command in commands:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *command],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(ROOT)},
                stderr=stack.enter_context((folder / f"{command[0]}.log").open("w")),
                start_new_session=True,
            )
            stack.callback(process.wait)
            stack.callback(os.killpg, process.pid, signal.SIGKILL)
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, folder


def results(db, view):
    return db.view(view, ORDERS[view]).drop(
        columns=["issued_at", "raised_at", "resolved_at"], errors="ignore"
    )


def test_with_a_worker_killed_the_results_equal_a_local_runs(cli, spawn, postgres, cluster):
    client, _ = cluster
    readings = {f"s{k:02}": hourly(26, seed=k) for k in range(8)}
    with scratch_postgres() as local:
        for days in (22, 26):
            save(fleet(**{name: own[: 24 * days] for name, own in readings.items()}))
            run = spawn(
                *LONG, "--db", postgres.url, dask=client.scheduler.address, log=f"{days}.log"
            )
            if days == 26:
                pids = client.run(os.getpid)
                eventually(lambda run=run: "published" in run.log)
                eventually(lambda: all(client.processing().values()))
                os.kill(next(iter(pids.values())), signal.SIGKILL)
                assert run.log.count("published") < 8 * 4
            assert run.wait() == 0, run.log
            cli(*LONG, "--db", local.url)
        assert postgres.row_counts()["pc_forecasts"] == 8 * 5
        for view in ORDERS:
            pd.testing.assert_frame_equal(
                results(postgres, view), results(local, view), check_exact=True
            )


def test_a_fit_that_hangs_costs_its_worker_a_restart(spawn, postgres, cluster):
    client, folder = cluster
    client.wait_for_workers(2, timeout=120)
    # So that b's five seconds are not spent on loading or compiling.
    client.run(rehearse, hourly(3))
    before = set(client.run(os.getpid).values())
    (folder / "hang-a").touch()
    save(fleet(a=hourly(3), b=hourly(3)))
    options = {"dask": client.scheduler.address, "deadline_seconds": 5}
    run = spawn(*LONG, "--db", postgres.url, fault=faults.hanging_fits, **options)
    assert run.wait() == 1
    (folder / "hang-a").unlink()  # The fault stays planted in the worker that lives on.
    status = postgres.view("series_status")
    assert status.state.tolist() == ["failed", "degraded"], status.reason.tolist()
    assert "stopped after deadline_seconds = 5" in status.reason[0]
    eventually(lambda: len(before & set(client.run(os.getpid, on_error="ignore").values())) == 1)


def test_a_worker_of_another_version_is_named_and_not_used(cli, postgres, cluster, monkeypatch):
    client, _ = cluster
    client.wait_for_workers(2, timeout=120)
    stale = min(client.nthreads())
    client.run(faults.claim_version, "0.0.1", workers=[stale])
    save(fleet(a=hourly(3), b=hourly(3), c=hourly(3)))
    monkeypatch.setenv("PHASECAST_DASK", client.scheduler.address)
    with get_task_stream(client) as stream:
        log = cli(*LONG, "--db", postgres.url).err
    assert f"worker={stale} reason='it runs phasecast 0.0.1" in log
    assert [task["worker"] != stale for task in stream.data] == [True] * 3


def test_dask_needs_postgresql_and_a_scheduler(cli, postgres, monkeypatch):
    save(fleet(a=hourly(3)))
    monkeypatch.setenv("PHASECAST_DASK", f"tcp://127.0.0.1:{faults.free_port()}")
    assert "need PostgreSQL" in cli(*LONG, status=2).err
    assert not Path("phasecast.db").exists()
    monkeypatch.setattr("phasecast.daemon.dispatch.pools.cluster._CONNECT_SECONDS", 0.2)
    assert "no Dask scheduler answers" in cli(*LONG, "--db", postgres.url, status=1).err
    assert len(postgres.view("observed")) == 72
