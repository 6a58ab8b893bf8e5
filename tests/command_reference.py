"""Write the tables of docs/commands.md from the command line's own definition."""

import inspect
import re
from pathlib import Path

from typer.main import get_command

from phasecast.daemon.cli.app import build_app
from phasecast.daemon.cli.options import INPUT

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
MARK = "<!-- The rest is written by: python -m tests.command_reference -->"
COMMANDS = get_command(build_app()).commands
INPUT_NAMES = {parameter.name for parameter in INPUT}
COMMON_FLAGS = ("--config", "--db", "--json", "--plot")


def is_option(parameter):
    return parameter.param_type_name == "option"


def spelling(parameter):
    if not is_option(parameter):
        return parameter.metavar
    if parameter.is_flag:
        return parameter.opts[0]
    return f"{parameter.opts[0]} {parameter.metavar}"


def row(parameter):
    assert parameter.help, f"{parameter.opts[0]} has no help"
    meaning, stated = re.fullmatch(r"(.*?)(?:  \[default: (.*)\])?", parameter.help).groups()
    own = "" if parameter.default is None or parameter.default is False else str(parameter.default)
    default = "required" if parameter.required else stated or own
    cells = f"`{spelling(parameter)}`", default, re.sub(r"--[a-z-]+", r"`\g<0>`", meaning)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def table(rows):
    return ["", "| Option | Default | Meaning |", "|---|---|---|", *rows] if rows else []


def section(name, shared):
    """A command's description and its own options. Those among ``shared`` are only named."""
    parameters = COMMANDS[name].params
    named = {p.opts[0] for p in parameters if row(p) in shared}
    common = [f"`{flag}`" for flag in COMMON_FLAGS if flag in named]
    if {p.name for p in parameters} >= INPUT_NAMES:
        common.append("the [input options](#input-options)")
    # A paragraph that starts with \b is an example, laid out for the terminal.
    paragraphs = inspect.cleandoc(COMMANDS[name].help).split("\n\n")
    lines = ["", f"## {name}", "", "\n".join(p for p in paragraphs if not p.startswith("\b"))]
    lines += [f"Takes {', '.join(common)}."] if common else []
    return lines + table([row(p) for p in parameters if row(p) not in shared])


def page():
    common = [row(p) for p in COMMANDS["forecast"].params if p.opts[0] in COMMON_FLAGS]
    inputs = [row(p) for p in COMMANDS["inspect"].params if p.name in INPUT_NAMES]
    lines = [PAGE.read_text().partition(MARK)[0] + MARK]
    lines += ["", "## Common options", *table(common), "", "## Input options", *table(inputs)]
    for name in COMMANDS:
        lines += section(name, {*common, *inputs})
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
