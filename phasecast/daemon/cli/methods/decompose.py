"""``phasecast decompose``: a file's trend, apart from its seasonal shape and its timing."""

from typing import Annotated

import typer

from phasecast.daemon.cli.options import INPUT, Columns, Config, File, Flags, Json, Plot, with_flags


@with_flags(*INPUT)
def decompose(
    file: File,
    *,
    periods: Annotated[
        int | None,
        typer.Option(
            min=4,
            metavar="N",
            help="A series' last N periods.  [default: 28 days, 13 weeks, 12 months or 10 years]",
        ),
    ] = None,
    columns: Columns = False,
    basis: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="cosine, legendre, fourier or sine; selected if not given."
        ),
    ] = None,
    size: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Functions in the basis; selected if not given."),
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also fit the five related models.")
    ] = False,
    replicates: Annotated[
        int, typer.Option(min=20, max=100_000, metavar="N", help="Bootstrap replicates.")
    ] = 200,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The bootstrap's seed.")] = 0,
    plot: Plot = None,
    as_json: Json = False,
    config: Config = None,
    flags: Flags,
) -> None:
    """Separate a trend from a seasonal shape whose timing wanders, and test both.

    FILE is a series, which is cut into periods, or a table with three or more columns of numbers
    beside its axis, each of which is one curve.
    """
    from phasecast.config.load import load_settings
    from phasecast.daemon.cli.methods import decompose_printout as printout
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.offline.curve_sets import read_curve_sets
    from phasecast.daemon.offline.series_curves import without_day_types
    from phasecast.models.trend.analysis import analyse
    from phasecast.models.trend.related import compare_trend_models

    start_logging()
    settings = load_settings(config, file=file, flags=flags)
    results = []
    for curves in read_curve_sets(settings, without_day_types, periods=periods, columns=columns):
        block = None if curves.consecutive else 1
        analysis = analyse(
            curves.values, basis, size, block=block, replicates=replicates, seed=seed
        )
        chosen = analysis.decomposition.basis, analysis.decomposition.size
        models = compare_trend_models(curves.values, *chosen) if compare else {}
        results.append(printout.Result(curves, analysis, models))
    (printout.print_for_programs if as_json else printout.print_for_people)(results)
    if plot:
        from phasecast.daemon.cli.methods.decompose_plot import draw_decompositions

        draw_decompositions(plot, results)
