"""``phasecast backtest``: how well the daemon would have done."""

import re
from pathlib import Path
from typing import Annotated

import typer

from phasecast.daemon.cli.options import EXPERT, INPUT, Config, File, Flags, Plot, with_flags
from phasecast.daemon.cli.output_files import check_target
from phasecast.errors import InputError
from phasecast.models.forecast.registry import MODEL_NAMES, MODELS, PRETRAINED

_UNITS = {"w": 7 * 86400, "d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1}
_AMOUNT = rf"(\d{{1,5}}(?:\.\d+)?) ?({'|'.join(_UNITS)}) ?"


@with_flags(EXPERT, *INPUT)
def backtest(
    file: File,
    *,
    periods: Annotated[int, typer.Option(min=1, metavar="N", help="How many to score.")],
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="|".join([*MODEL_NAMES, "all"]), help="Repeat it to compare models."),
    ] = None,
    horizon: Annotated[int, typer.Option(metavar="N", help="Score horizons 1 to N.")] = 1,
    issue_at: Annotated[
        str | None,
        typer.Option(
            metavar="OFFSET", help="Forecast each period at its start plus this: -14h, 10h, 130d."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every forecast to a CSV file.")
    ] = None,
    plot: Plot = None,
    config: Config = None,
    db: Annotated[
        str | None, typer.Option(metavar="DB", help="Where named covariates' versions are stored.")
    ] = None,
    flags: Flags,
) -> None:
    """Score the forecasts of the last periods, each made from earlier data alone."""
    from phasecast.config.load import load_settings
    from phasecast.daemon.cli.evaluate import backtest_printout as printout
    from phasecast.daemon.cycle.experts import try_expert
    from phasecast.daemon.ingest.read_once import read_sources
    from phasecast.daemon.logs import start_logging
    from phasecast.daemon.offline.backtest import run_backtest
    from phasecast.daemon.offline.covariates import with_covariates
    from phasecast.daemon.offline.timeline import timelines

    start_logging()
    if output:
        check_target(output, source=file)
    names = list(MODELS) if "all" in (model or []) else model or []
    choices = [{"model": name} for name in dict.fromkeys(names)] or [{}]
    offset = None if issue_at is None else _seconds(issue_at)
    if offset is not None and horizon != 1:
        raise InputError("--issue-at sets how far ahead each period lies; leave --horizon out")
    base = {**flags, "horizon": horizon} if offset is None else flags
    compared = [
        load_settings(config, file=file, db=db, flags={**base, **choice}) for choice in choices
    ]
    feeds = with_covariates(read_sources(compared[0]), compared[0])
    plans = timelines(feeds, periods)
    # A score without the expert that was asked for would mislead.
    chosen = [s.for_series(plan.series.name) for s in compared for plan in plans]
    for pretrained in {own.pretrained for own in chosen if PRETRAINED in own.used_experts}:
        try_expert(PRETRAINED, pretrained)
    runs = {
        plan.series.name: [
            run_backtest(plan, s.for_series(plan.series.name), offset) for s in compared
        ]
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


def _seconds(offset: str) -> int:
    text = offset.strip().lower().replace("−", "-")
    if not re.fullmatch(f"[+-]?(0|({_AMOUNT})+)", text, re.ASCII):
        raise InputError(
            f"--issue-at {offset} is no offset; give weeks, days, hours or minutes from the "
            "period's start, such as -14h, 9h30m or 130d"
        )
    seconds = sum(float(count) * _UNITS[unit] for count, unit in re.findall(_AMOUNT, text))
    return round(-seconds if text.startswith("-") else seconds)
