"""``phasecast regress``: how one curve predicts another, in height and in timing."""

from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.cli.options import INPUT, Config, File, Flags, Json, Plot, with_flags
from phasecast.errors import InputError

_DEFAULT_PERIODS = 365
_KNOTS = "on its own axis, such as 8,17.5 for hours; 'none' for no warp.  [default: its peaks]"


@with_flags(*INPUT)
def regress(
    file: File,
    responses: Annotated[
        Path | None,
        typer.Argument(metavar="[RESPONSES]", help="A table of the curves that FILE's predict."),
    ] = None,
    *,
    lag: Annotated[
        int, typer.Option(min=0, max=10_000, metavar="N", help="Predict from N periods before.")
    ] = 0,
    split: Annotated[
        float | None,
        typer.Option(metavar="AT", help="The hour of the day, or day of the month, to split at."),
    ] = None,
    periods: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help=f"The last N periods.  [default: {_DEFAULT_PERIODS}]"
        ),
    ] = None,
    working_days: Annotated[
        bool, typer.Option("--working-days", help="Leave out weekends and --holidays.")
    ] = False,
    knots_x: Annotated[
        str | None, typer.Option(metavar="LIST", help=f"The predictor's landmarks, {_KNOTS}")
    ] = None,
    knots_y: Annotated[
        str | None, typer.Option(metavar="LIST", help="The response's landmarks, likewise.")
    ] = None,
    components_x: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The predictor's components; selected if not given."),
    ] = None,
    components_y: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The response's components, likewise.")
    ] = None,
    test: Annotated[
        str, typer.Option(metavar="permutation|asymptotic|bootstrap", help="How blocks are tested.")
    ] = "permutation",
    folds: Annotated[
        int, typer.Option(min=2, metavar="N", help="Folds of the cross-validation.")
    ] = 5,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The tests' seed.")] = 0,
    plot: Plot = None,
    as_json: Json = False,
    config: Config = None,
    flags: Flags,
) -> None:
    """Predict one curve from another, in height and in timing.

    \b
    phasecast regress FILE --covariate temperature   each period from another column's
    phasecast regress FILE --split 12                the evening from the morning
    phasecast regress FILE --lag 1                   each period from the one before
    phasecast regress X.csv Y.csv                    two tables whose columns are the curves
    """
    from phasecast.config.load import load_settings
    from phasecast.daemon.cli.methods import regress_printout as printout
    from phasecast.daemon.ingest.read_once import read_sources
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.offline.curve_pairs import pairs_of_series, pairs_of_tables
    from phasecast.daemon.offline.regress import Request, analyse

    start_logging()
    settings = load_settings(config, file=file, flags=flags)
    source = settings.sources[0]
    assert source.kind == "file"
    has_predictor = bool(source.covariates or lag or split is not None)
    if responses:
        if has_predictor or periods or working_days or source.value:
            raise InputError(
                "two tables hold a curve in each column, so --value, --covariate, --lag, --split, "
                "--periods and --working-days do not apply; leave them out"
            )
        pairs = pairs_of_tables(file, responses, source)
    elif not has_predictor:
        raise InputError(
            "nothing to predict from; give --covariate COL, --split AT, --lag N, or a second table"
        )
    elif len(source.covariates) > 1:
        raise InputError("a regression has one predictor; give --covariate once")
    else:
        feeds = read_sources(settings)
        if len(feeds) != 1:
            raise InputError(
                f"{file} holds {len(feeds)} series; choose one with --value or --where"
            )
        count = periods or _DEFAULT_PERIODS
        pairs = pairs_of_series(
            feeds[0], lag=lag, split=split, periods=count, working_days=working_days
        )
    request = Request(knots_x, knots_y, components_x, components_y, test, folds, seed)
    result = analyse(pairs, request)
    (printout.print_for_programs if as_json else printout.print_for_people)(result)
    if plot:
        from phasecast.daemon.cli.methods.regress_plot import draw_regression

        draw_regression(plot, result)
    if not result.regression.converged:
        raise typer.Exit(1)
