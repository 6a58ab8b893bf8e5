"""``phasecast run``: the main job."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.cli.options import HORIZON, INPUT, MODEL, Config, Db, Flags, with_flags
from phasecast.daemon.memory import importing, refuse_huge_pages, share_one_heap
from phasecast.daemon.runtime.signals import catching_signals
from phasecast.errors import InputError


@with_flags(*MODEL, *HORIZON, *INPUT)
def run(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A table of readings, to be watched.")
    ] = None,
    *,
    config: Config = None,
    db: Db = None,
    once: Annotated[bool, typer.Option("--once", help="Catch up, publish and exit.")] = False,
    serve: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve the dashboard and the API.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log tracebacks too.")] = False,
    flags: Flags,
) -> None:
    """Store the readings and publish a forecast, again whenever there are new ones."""
    if once and serve is not None:
        raise InputError(
            "--once exits, so --serve would serve nothing; drop one, or use `phasecast serve`"
        )
    with catching_signals() as requests:
        with importing():
            from phasecast.config.load import load_settings
            from phasecast.daemon.logs import start_logging
            from phasecast.daemon.runtime.supervisor import run_forever, run_once

        share_one_heap()
        if not once:
            refuse_huge_pages()
        load = partial(load_settings, config, file=file, db=db, flags=flags)
        settings = load()
        start_logging(verbose=verbose, as_json=settings.log_format == "json")
        if serve is not None:
            from phasecast.daemon.web.server import Server

            with closing(Server(serve, settings.server)) as server:
                run_forever(settings, load, requests, server)
        elif not once:
            run_forever(settings, load, requests)
        elif not run_once(settings, requests):
            raise typer.Exit(1)
