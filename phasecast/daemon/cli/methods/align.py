"""``phasecast align``: a file's curves with their timing taken out."""

from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.cli.options import INPUT, Columns, Config, File, Flags, Json, Plot, with_flags
from phasecast.daemon.cli.output_files import check_target


@with_flags(*INPUT)
def align(
    file: File,
    *,
    periods: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="A series' last N periods.  [default: 28]"),
    ] = None,
    columns: Columns = False,
    penalty: Annotated[
        float,
        typer.Option(metavar="X", help="Holds back the warps: 0 for smooth curves, 5 for noisy."),
    ] = 1.0,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the aligned curves, warps and template as CSV."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
    config: Config = None,
    flags: Flags,
) -> None:
    """Line up the peaks of curves, and find their common shape and each one's timing.

    FILE is a series, which is cut into periods, or a table with three or more columns of numbers
    beside its axis, each of which is one curve.
    """
    from phasecast.config.load import load_settings
    from phasecast.daemon.cli.methods import align_printout as printout
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.offline.curve_sets import read_curve_sets
    from phasecast.daemon.offline.series_curves import as_read
    from phasecast.models.elastic.registration import register

    start_logging()
    if output:
        check_target(output, source=file)
    settings = load_settings(config, file=file, flags=flags)
    results = [
        printout.Result(curves, penalty, register(curves.values, penalty=penalty))
        for curves in read_curve_sets(settings, as_read, periods=periods, columns=columns)
    ]
    if output:
        printout.write_table(output, results)
    (printout.print_for_programs if as_json else printout.print_for_people)(results)
    if plot:
        from phasecast.daemon.cli.methods.align_plot import draw_registrations

        draw_registrations(plot, results)
