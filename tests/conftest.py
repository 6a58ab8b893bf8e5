import gc
import os

from phasecast.cores import available_cores
from phasecast.daemon.memory import collect_seldom, keep_scratch_space

# Before numpy loads: the workers of pytest-xdist already fill the cores.
for library in ("OPENBLAS", "OMP", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
collect_seldom()
keep_scratch_space()

pytest_plugins = ["tests.fixtures", "tests.processes", "tests.receiver"]


def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a deadline, a server or the disk."""
    return min(available_cores() + 1, 4)


def pytest_collection_finish():
    """No later collection of garbage need walk through all that was imported."""
    gc.freeze()
