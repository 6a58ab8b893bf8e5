"""Importing this loads the daemon and its kernels, for processes that are then forked."""

import tempfile
from pathlib import Path

from phasecast.daemon.memory import share_one_heap


def warm_up():
    from phasecast.config.load import load_settings
    from phasecast.daemon.cli import app  # noqa: F401
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.runtime.signals import Requests
    from phasecast.daemon.runtime.supervisor import run_once
    from phasecast.daemon.web import server  # noqa: F401
    from tests.daemon.data import hourly

    with tempfile.TemporaryDirectory() as folder:
        start_logging()
        file = Path(folder, "warm.csv")
        hourly(30)[:-5].to_csv(file)
        settings = load_settings(file=file, db=f"{folder}/warm.db")
        run_once(settings.model_copy(update={"workers": 0}), Requests())


# As in a real daemon, this precedes pandas, whose import can start a thread.
share_one_heap()
warm_up()
