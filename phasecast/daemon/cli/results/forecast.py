"""``phasecast forecast``: the latest forecast, as a table and a chart."""

from typing import Annotated

import typer

from phasecast.daemon.cli.options import Config, Db, Json, Plot
from phasecast.daemon.terminal import print_json


def forecast(
    series: Annotated[
        str | None, typer.Argument(metavar="[SERIES]", help="Only this series.")
    ] = None,
    *,
    config: Config = None,
    db: Db = None,
    every: Annotated[
        bool, typer.Option("--all", help="List every period's points, not only the first's.")
    ] = False,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Show the latest forecast, as a table and a chart."""
    from phasecast.daemon.cli.database import chosen_series, reading_database
    from phasecast.daemon.cli.results.forecast_printout import latest_report, print_report

    with reading_database(config, db) as connection:
        reports = [latest_report(connection, row) for row in chosen_series(connection, series)]
    if plot:
        from phasecast.daemon.cli.results.forecast_plot import draw_forecasts

        draw_forecasts(plot, reports)
    if as_json:
        print_json([point for report in reports for point in report.points])
        return
    for report in reports:
        print_report(report, every=every)
