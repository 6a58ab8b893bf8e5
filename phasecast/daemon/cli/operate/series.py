"""``phasecast series``: list, pause, resume and remove."""

from typing import Annotated

import typer

from phasecast.daemon.cli.options import Config, Db, Json
from phasecast.daemon.terminal import print_json, print_table, printable
from phasecast.errors import InputError


def series(
    name: Annotated[str | None, typer.Argument(metavar="[SERIES]", help="Only this one.")] = None,
    *,
    pause: Annotated[
        bool, typer.Option("--pause", help="Keep storing its readings, but run no cycles.")
    ] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Catch up and carry on.")] = False,
    remove: Annotated[
        bool, typer.Option("--remove", help="Delete it, with all its readings and results.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm --remove.")] = False,
    config: Config = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """List the series; or pause, resume or remove one."""
    from phasecast.daemon.cli.database import chosen_series, reading_database, writing_database
    from phasecast.storage.inputs.sources import update_source
    from phasecast.storage.results.retention import drop_all_results
    from phasecast.storage.series import lock_series, remove_series, update_series

    if not (pause or resume or remove):
        columns = ("series", "state", "period", "timezone", "unit")
        with reading_database(config, db) as connection:
            rows = [{c: row[c] for c in columns} for row in chosen_series(connection, name)]
        if as_json:
            print_json(rows)
        else:
            print_table(columns, [[cell or "-" for cell in row.values()] for row in rows])
        return
    if name is None or pause + resume + remove > 1:
        raise InputError("name one series, and give one of --pause, --resume and --remove")
    with writing_database(config, db) as connection:
        chosen_series(connection, name)
        if remove and not yes:
            raise InputError(f"this deletes '{name}' and all its history; add --yes to do so")
        row = lock_series(connection, name)
        if remove:
            drop_all_results(connection, row.id)
            remove_series(connection, row.id)
            if row.source:
                update_source(connection, row.source, cursor={})
        else:
            update_series(connection, row.id, paused=pause)
    done = "Paused {}." if pause else "Resumed {}."
    if remove:
        done = "Removed {}. A source that still holds it will bring it back."
    print(done.format(printable(name)))
