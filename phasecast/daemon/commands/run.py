"""``phasecast run``: the main job."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.commands.options import HORIZON, INPUT, MODEL, Config, Db, Flags, with_flags
from phasecast.daemon.signals import catching_signals


@with_flags(*MODEL, *HORIZON, *INPUT)
def run(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A table of readings, to be watched.")
    ] = None,
    *,
    config: Config = None,
    db: Db = None,
    once: Annotated[bool, typer.Option("--once", help="Catch up, publish and exit.")] = False,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log tracebacks too.")] = False,
    flags: Flags,
) -> None:
    """Store the readings and publish a forecast, again whenever there are new ones."""
    with catching_signals() as requests:
        from phasecast.config.load import load_settings
        from phasecast.daemon.logs import start_logging
        from phasecast.daemon.supervisor import run_forever, run_once

        load = partial(load_settings, config, file=file, db=db, flags=flags)
        settings = load()
        start_logging(verbose=verbose, as_json=settings.log_format == "json")
        if not once:
            run_forever(settings, load, requests)
        elif not run_once(settings, requests):
            raise typer.Exit(1)
