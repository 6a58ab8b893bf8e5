"""The ``phasecast`` command. Exit status: 0 done, 1 some work failed, 2 bad input or usage."""

import io
import os
import sys
from collections.abc import Iterable
from importlib import import_module
from typing import Annotated

import typer

from phasecast.daemon.terminal import printable
from phasecast.errors import InputError, SourceError, StorageError

# Each command is the function of its name, in the module of its name in this folder.
COMMANDS = {
    **dict.fromkeys(("run", "serve", "status", "alerts"), "operate"),
    **dict.fromkeys(("init", "check", "series", "backup"), "operate"),
    **dict.fromkeys(("forecast", "trend"), "results"),
    **dict.fromkeys(("backtest", "replay", "inspect", "simulate"), "evaluate"),
    **dict.fromkeys(("align", "decompose", "regress"), "methods"),
}


def build_app(names: Iterable[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        # Its tracebacks can show local variables, and with them secrets.
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in names:
        app.command()(getattr(import_module(f"phasecast.daemon.cli.{COMMANDS[name]}.{name}"), name))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("phasecast"))
        raise typer.Exit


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
    # Setting up every command would double the time of a short one.
    named = set((sys.argv[1:] if arguments is None else arguments)[:1]) & set(COMMANDS)
    try:
        build_app(named or COMMANDS)(arguments, prog_name="phasecast")
    except (InputError, SourceError, StorageError) as error:
        for line in str(error).split("\n"):
            print(f"phasecast: {printable(line)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
