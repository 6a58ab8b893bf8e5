"""Load the daemon and its kernels ahead of the tests that need them.

``python -m tests.warm`` fills the caches on disk, so that parallel tests do not each compile.
"""

import tempfile
from pathlib import Path

from phasecast.config.load import load_settings
from phasecast.daemon.logs import start_logging
from phasecast.daemon.offline.precompile import precompile
from phasecast.daemon.runtime.signals import Requests
from phasecast.daemon.runtime.supervisor import run_once
from tests.daemon.data import hourly


def rehearse(readings):
    with tempfile.TemporaryDirectory() as folder:
        start_logging()
        file = Path(folder, "warm.csv")
        readings.to_csv(file)
        settings = load_settings(file=file, db=f"{folder}/warm.db")
        run_once(settings.model_copy(update={"workers": 0}), Requests())


def warm_up():
    for days in (3, 30):
        rehearse(hourly(days)[:-5])


if __name__ == "__main__":
    precompile()
    warm_up()
