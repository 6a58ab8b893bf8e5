from concurrent.futures import Future

import pytest

from phasecast.config.series import SeriesSettings
from phasecast.config.settings import Settings
from phasecast.daemon.dispatch import dispatcher
from phasecast.daemon.dispatch.tasks import Report
from phasecast.daemon.series import Series
from phasecast.errors import StorageError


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
    own = dispatcher.Dispatcher(Settings(), None, None, pool, lambda: False, once=False)
    subjects = [(Series(name, "UTC", SeriesSettings()),) for name in "abcd"]
    with pytest.raises(StorageError):
        own.run(subjects)
    pool.away = False
    assert own.run(subjects) == {"done"}
    assert not own.running
