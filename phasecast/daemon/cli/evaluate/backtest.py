"""``phasecast backtest``: how well the daemon would have done."""

from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.cli.options import EXPERT, INPUT, Config, File, Flags, Plot, with_flags
from phasecast.daemon.cli.output_files import check_target
from phasecast.models.forecast.registry import MODELS


@with_flags(EXPERT, *INPUT)
def backtest(
    file: File,
    *,
    periods: Annotated[int, typer.Option(min=1, metavar="N", help="How many to score.")],
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="|".join([*MODELS, "all"]), help="Repeat it to compare models."),
    ] = None,
    horizon: Annotated[int, typer.Option(metavar="N", help="Score horizons 1 to N.")] = 1,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every forecast to a CSV file.")
    ] = None,
    plot: Plot = None,
    config: Config = None,
    flags: Flags,
) -> None:
    """Score the forecasts of the last periods, each made from earlier data alone."""
    from phasecast.config.load import load_settings
    from phasecast.daemon.cli.evaluate import backtest_printout as printout
    from phasecast.daemon.ingest.read_once import read_sources
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.offline.backtest import run_backtest
    from phasecast.daemon.offline.timeline import timelines

    start_logging()
    if output:
        check_target(output, source=file)
    names = list(MODELS) if "all" in (model or []) else model or []
    choices = [{"model": name} for name in dict.fromkeys(names)] or [{}]
    base = {**flags, "horizon": horizon}
    compared = [load_settings(config, file=file, flags={**base, **choice}) for choice in choices]
    feeds = read_sources(compared[0])
    plans = timelines(feeds, periods)
    runs = {
        plan.series.name: [run_backtest(plan, s.for_series(plan.series.name)) for s in compared]
        for plan in plans
    }
    for comparison in runs.values():
        printout.print_scores(comparison)
    if output:
        printout.write_forecasts(output, list(runs.values()))
    if plot:
        from phasecast.daemon.cli.evaluate.backtest_plot import draw_backtests

        draw_backtests(plot, list(runs.values()))
    if len(plans) < len(feeds):
        raise typer.Exit(1)
