"""What the server of forked processes imports, so that none of them has to."""

import gc
from importlib import import_module

from phasecast.daemon.memory import collect_seldom, share_one_heap

# As in a real daemon, these precede pandas, whose import can start a thread.
share_one_heap()
collect_seldom()
for module in (
    *("httpx", "psycopg", "sqlalchemy.dialects.postgresql", "phasecast.daemon.web.server"),
    *("tests.processes", "tests.guarantees.faults"),
):
    import_module(module)
import_module("phasecast.daemon.cli.app").build_app(["run", "replay", "serve"])
import_module("tests.warm").warm_up()
# Or each process's first collection would copy every page that it shares.
gc.freeze()
