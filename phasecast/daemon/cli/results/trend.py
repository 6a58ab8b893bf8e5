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
    """Show how the level moved from window to window, and the latest trend within the period."""
    from phasecast.daemon.cli.database import chosen_series, reading_database
    from phasecast.daemon.cli.results.trend_printout import print_trend, trend_reports

    with reading_database(config, db) as connection:
        chosen = chosen_series(connection, series)
        reports = [report for row in chosen for report in trend_reports(connection, row)]
    if plot:
        from phasecast.daemon.cli.results.trend_plot import draw_trends

        draw_trends(plot, reports)
    if as_json:
        print_json(
            [
                {"series": r.status["series"], "levels": r.levels, "latest": r.latest}
                for r in reports
            ]
        )
        return
    for report in reports:
        print_trend(report)
