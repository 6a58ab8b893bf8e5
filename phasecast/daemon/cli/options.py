"""Options that several commands share."""

import functools
import inspect
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from phasecast.daemon.cli.output_files import check_picture
from phasecast.daemon.terminal import printable
from phasecast.errors import InputError
from phasecast.models.forecast.registry import MODEL_NAMES

# Settings given on the command line, by their config keys. Those not given are left out.
Flags = Mapping[str, Any]
Command = Callable[..., None]

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A file, folder or glob of readings, or - for stdin.")
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML config.")]
Db = Annotated[
    str | None, typer.Option(metavar="DB", help="SQLite path or URL.  [default: phasecast.db]")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", callback=check_picture, help="Draw to a PNG, SVG or PDF file."),
]
Columns = Annotated[
    bool, typer.Option("--columns", help="Take each column as one curve, however few.")
]


def _flag(key: str, metavar: str, text: str, kind: Any = str, name: str = "") -> inspect.Parameter:
    option = typer.Option(name or f"--{key.replace('_', '-')}", metavar=metavar, help=text)
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(key, keyword, default=None, annotation=Annotated[kind | None, option])


INPUT = (
    _flag("time", "COL", "Column of the timestamps."),
    _flag("value", "COL", "Column of the values, or a sum such as day+night.", list[str]),
    _flag("series_column", "COL", "Column that names each row's series."),
    _flag("wide", "", "Each column of numbers is a series.", bool),
    _flag("where", "COL=V", "Keep only rows with this value. Repeatable.", list[str]),
    _flag("timezone", "ZONE", "The series' wall clock, such as Europe/Berlin.  [default: UTC]"),
    _flag("stamps", "start|end", "The end of its interval that a stamp marks.  [default: start]"),
    _flag("interval", "MINUTES", "Length of a numbered period, or before an end stamp.", int),
    _flag("counter", "", "The values are a running total; forecast its rises.", bool),
    _flag("missing", "V", "A value that means 'no reading'. Repeatable.", list[str]),
    _flag("date_order", "dmy|mdy|ymd", "How to read dates like 01/02/03."),
    _flag("decimal", ".|,", "The decimal mark."),
    _flag("encoding", "NAME", "The text encoding."),
    _flag("sheet", "NAME", "The sheet of a workbook, table of a text, or files of a zip."),
    _flag("strict", "", "Refuse a file for one bad row; do not set it aside.", bool),
    _flag("period", "day|week|month|year", "What one curve spans."),
    _flag("period_start", "WHEN", "Where a period begins: 06:00, sun, day 15, or 10-01."),
    _flag("holidays", "CC", "Country, or country and subdivision: US, AU-VIC."),
    _flag(
        "covariates", "COL", "A column such as temperature. Repeatable.", list[str], "--covariate"
    ),
)
EXPERT = _flag(
    "experts",
    "NAME",
    "Add pretrained, or an installed expert, to auto. Repeatable.",
    list[str],
    "--expert",
)
MODEL = (_flag("model", "|".join(MODEL_NAMES), "The forecasting model.  [default: auto]"), EXPERT)
HORIZON = (
    _flag("horizon", "N", "Periods to forecast.  [default: 7 days, or 1 longer period]", int),
)


def with_flags(*shared: inspect.Parameter) -> Callable[[Command], Command]:
    """Give a command the ``shared`` options, and pass them to its parameter ``flags``."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {p.name: arguments.pop(p.name) for p in shared}
            flags = {key: value for key, value in given.items() if value not in (None, [])}
            if "value" in flags:
                flags["value"] = _last_value(flags["value"])
            if "where" in flags:
                flags["where"] = dict(map(_condition, flags["where"]))
            command(**arguments, flags=flags)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
        parameters = [*own, *shared]
        wrapper.__dict__["__signature__"] = inspect.Signature(parameters)
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def _last_value(columns: list[str]) -> str:
    if len(names := list(dict.fromkeys(columns))) > 1:
        warning = (
            f"--value was given {len(columns)} times, and only the last, {columns[-1]!r}, is read; "
            f"--value {'+'.join(names)!r} adds columns, and --wide makes each a series"
        )
        print(f"phasecast: {printable(warning)}", file=sys.stderr)
    return columns[-1]


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column:
        raise InputError(f"--where {text} names no column; write COLUMN=VALUE")
    return column, value
