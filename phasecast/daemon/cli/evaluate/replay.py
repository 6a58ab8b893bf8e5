"""``phasecast replay``: history through the real daemon."""

from typing import Annotated

import typer

from phasecast.daemon.cli.options import HORIZON, INPUT, MODEL, Config, Db, File, Flags, with_flags


@with_flags(*MODEL, *HORIZON, *INPUT)
def replay(
    file: File,
    *,
    periods: Annotated[int, typer.Option(min=1, metavar="N", help="How many to feed.")],
    config: Config = None,
    db: Db = None,
    flags: Flags,
) -> None:
    """Feed the last periods through real cycles, on the data's own clock. Nothing is sent."""
    from phasecast.config.load import load_settings
    from phasecast.daemon.ingest.read_once import read_sources
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.offline.covariates import with_covariates
    from phasecast.daemon.offline.replay import replay_timelines
    from phasecast.daemon.offline.timeline import timelines
    from phasecast.storage.database import open_database

    start_logging()
    settings = load_settings(config, file=file, db=db, flags=flags)
    feeds = with_covariates(read_sources(settings), settings)
    plans = timelines(feeds, periods)
    with open_database(settings.db, settings.db_schema, create=True) as database:
        count, sound = replay_timelines(database, plans, settings)
    if count:
        print(f"Replayed {count} cycles of {len(plans)} series into {database.label}.")
    else:
        print(f"{database.label} already holds these periods; give --db a new one to replay them.")
    if not sound or len(plans) < len(feeds):
        raise typer.Exit(1)
