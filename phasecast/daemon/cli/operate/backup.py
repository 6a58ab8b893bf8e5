"""``phasecast backup``: a copy of a live SQLite database."""

from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.cli.options import Config, Db
from phasecast.daemon.cli.output_files import check_new, check_target, replacing


def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The copy to write.")],
    *,
    config: Config = None,
    db: Db = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Copy a SQLite database as it stands, while the daemon runs. The copy opens like any other."""
    from phasecast.daemon.cli.database import existing_database

    with existing_database(config, db) as database:
        check_target(file, source=Path(database.label))
        check_new(file, force=force)
        with replacing(file) as draft:
            database.back_up(draft)
    print(f"Copied {database.label} to {file}.")
