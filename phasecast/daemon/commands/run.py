"""``phasecast run``: the main job."""

from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.commands.options import HORIZON, INPUT, MODEL, Config, Db, Flags, with_flags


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
    from phasecast.config.load import load_settings
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.service import Service
    from phasecast.storage.database import open_database

    start_logging(verbose=verbose)
    settings = load_settings(config, file=file, db=db, flags=flags)
    service = Service(settings, once=once)
    with open_database(settings.db, create=True) as database:
        if not service.run(database):
            raise typer.Exit(1)
