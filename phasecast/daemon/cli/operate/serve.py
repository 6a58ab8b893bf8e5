"""``phasecast serve``: the dashboard and the API, from the database alone."""

from contextlib import closing
from functools import partial
from typing import Annotated

import typer

from phasecast.daemon.cli.options import Config, Db
from phasecast.daemon.runtime.signals import catching_signals


def serve(
    address: Annotated[
        str, typer.Argument(metavar="[[HOST:]PORT]", help="Where to listen.")
    ] = "127.0.0.1:8080",
    *,
    config: Config = None,
    db: Db = None,
) -> None:
    """Serve the dashboard and the API from the database. Nothing is forecast."""
    with catching_signals() as requests:
        from phasecast.config.load import load_settings
        from phasecast.daemon.logs import start_logging
        from phasecast.daemon.runtime.supervisor import serve_forever
        from phasecast.daemon.web.server import Server

        load = partial(load_settings, config, db=db)
        settings = load()
        start_logging(as_json=settings.log_format == "json")
        with closing(Server(address, settings.server)) as server:
            serve_forever(settings, load, requests, server)
