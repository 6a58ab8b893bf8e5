"""``phasecast trend``: the stored trend windows."""

from typing import Annotated

import typer

from phasecast.daemon.cli.options import Config, Db, Json, Plot
from phasecast.daemon.terminal import print_json


def trend(
    series: Annotated[
        str | None, typer.Argument(metavar="[SERIES]", help="Only this series or group.")
    ] = None,
    *,
    config: Config = None,
    db: Db = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Show how the level moved from window to window, the latest trend, and lasting changes."""
    from phasecast.daemon.cli.database import chosen_series, reading_database
    from phasecast.daemon.cli.results.trend_printout import (
        print_changes,
        print_trend,
        trend_reports,
    )
    from phasecast.storage.queries.views import change_history

    with reading_database(config, db) as connection:
        chosen = chosen_series(connection, series)
        reports = [report for row in chosen for report in trend_reports(connection, row)]
        changes = {row["series"]: change_history(connection, row["series"]) for row in chosen}
    if plot:
        from phasecast.daemon.cli.results.trend_plot import draw_trends

        draw_trends(plot, reports)
    if as_json:
        print_json(
            [
                {
                    "series": r.status["series"],
                    "levels": r.levels,
                    "latest": r.latest,
                    "changes": changes[r.status["series"]],
                }
                for r in reports
            ]
        )
        return
    for row in chosen:
        for report in (own for own in reports if own.status is row):
            print_trend(report)
        print_changes(row, changes[row["series"]])
