"""The ``phasecast`` command. Exit status: 0 done, 1 some work failed, 2 bad input or usage."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from phasecast.adapters.source import SourceError
from phasecast.daemon.commands import (
    alerts,
    align,
    backtest,
    backup,
    check,
    decompose,
    forecast,
    init,
    inspect,
    regress,
    replay,
    run,
    series,
    serve,
    simulate,
    status,
    trend,
)
from phasecast.daemon.terminal import printable
from phasecast.errors import InputError, StorageError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    # Its tracebacks can show local variables, and with them secrets.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(run.run)
app.command()(serve.serve)
app.command()(status.status)
app.command()(forecast.forecast)
app.command()(trend.trend)
app.command()(alerts.alerts)
app.command()(backtest.backtest)
app.command()(replay.replay)
app.command()(inspect.inspect)
app.command()(align.align)
app.command()(decompose.decompose)
app.command()(regress.regress)
app.command()(simulate.simulate)
app.command()(init.init)
app.command()(check.check)
app.command()(series.series)
app.command()(backup.backup)


def _show_version(asked: bool) -> None:
    if asked:
        print(version("phasecast"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Forecast daily and monthly curves unattended. Start with: phasecast run FILE"""


def main(arguments: list[str] | None = None) -> None:
    # The matrices are small, and BLAS threads would only fight the alignment's.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="phasecast")
    except (InputError, SourceError, StorageError) as error:
        for line in str(error).split("\n"):
            print(f"phasecast: {printable(line)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
