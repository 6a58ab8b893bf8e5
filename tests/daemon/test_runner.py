from concurrent.futures import Future

import pytest

from phasecast.config.series import SeriesSettings
from phasecast.daemon import runner
from phasecast.daemon.report import Report
from phasecast.daemon.series import Series
from phasecast.daemon.tasks import Task
from phasecast.errors import StorageError
from phasecast.storage.leases import Lease


class WidePool:
    """Has room for any number of tasks, which all fail while the database is away."""

    away = True

    def has_room(self, ages):
        return True

    def start(self, task, seconds):
        future = Future()
        if self.away:
            future.set_exception(StorageError("simulated"))
        else:
            future.set_result({name: Report() for name in task.names})
        return future


def test_an_outage_costs_one_round_however_many_tasks_it_met():
    pool = WidePool()
    own = runner.Runner(pool, None, 300)
    tasks = [Task((Series(name, "UTC", SeriesSettings()),), Lease(), ()) for name in "abcd"]
    with pytest.raises(StorageError):
        list(own.run(tasks, patience=1, stopping=lambda: False))
    pool.away = False
    assert dict(own.run(tasks, patience=1, stopping=lambda: False)).keys() == set("abcd")
    assert not own.running
