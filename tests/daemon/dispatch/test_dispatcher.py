from concurrent.futures import Future
from types import SimpleNamespace

import pytest

from phasecast.config.series import SeriesSettings
from phasecast.config.settings import Settings
from phasecast.daemon.dispatch import dispatcher
from phasecast.daemon.dispatch.backlog import Backlog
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


@pytest.mark.parametrize(
    ("count", "workers", "sizes"),
    [(0, 1, []), (5, 1, [5]), (202, 1, [67, 67, 68]), (3, 2, [1] * 3), (80, 2, [10] * 8)],
)
def test_routine_series_are_batched_evenly_and_in_order(count, workers, sizes):
    due = [Series(f"s{k}", "UTC", SeriesSettings()) for k in range(count)]
    rows = {series.name: SimpleNamespace(batch=2, seen_batch=1) for series in due}
    batches = Backlog(SimpleNamespace(due=lambda: due, rows=rows), once=True).batches((), workers)
    assert list(map(len, batches)) == sizes
    assert [series for batch in batches for series in batch] == due
