import os
from contextlib import closing

import pytest

from phasecast.config.settings import Settings
from phasecast.daemon.dispatch.pools.local import LocalPool
from phasecast.daemon.dispatch.pools.pool import WorkerLostError
from phasecast.daemon.dispatch.tasks import Task
from phasecast.errors import InputError
from phasecast.storage.leases import Lease


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (3,)


def test_a_dead_worker_is_replaced_and_a_task_s_error_comes_back(tmp_path):
    settings = Settings(db=str(tmp_path / "absent.db"), workers=1)
    with closing(LocalPool(settings, pristine=False)) as pool:
        with pytest.raises(WorkerLostError, match="ended with status 3"):
            pool.start(Fatal(), 60).result()
        with pytest.raises(InputError, match="there is no phasecast database"):
            pool.start(Task((), Lease(60), ()), 60).result()
