"""Write the options in docs/commands.md from the command line's own definition."""

import inspect
import re
from collections import Counter
from pathlib import Path

from typer.main import get_command

from phasecast.daemon.cli.app import build_app
from phasecast.daemon.cli.options import INPUT

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"
MARK = "<!-- The rest is written by: python -m tests.command_reference -->"
COMMANDS = get_command(build_app()).commands
INPUT_NAMES = {parameter.name for parameter in INPUT}


def is_option(parameter):
    return parameter.param_type_name == "option"


def spelling(parameter):
    if not is_option(parameter):
        return parameter.metavar
    if parameter.is_flag:
        return parameter.opts[0]
    return f"{parameter.opts[0]} {parameter.metavar}"


def item(parameter):
    assert parameter.help, f"{parameter.opts[0]} has no help"
    meaning, stated = re.fullmatch(r"(.*?)(?:  \[default: (.*)\])?", parameter.help).groups()
    own = "" if parameter.default is None or parameter.default is False else str(parameter.default)
    default = "required" if parameter.required and is_option(parameter) else stated or own
    meaning = re.sub(r"--[a-z-]+", r"`\g<0>`", meaning)
    return f"- `{spelling(parameter)}`{default and f' ({default})'}: {meaning}"


def paragraphs(command):
    # A paragraph that starts with \b is an example, laid out for the terminal.
    return [p for p in inspect.cleandoc(command.help).split("\n\n") if not p.startswith("\b")]


def section(name, common, inputs):
    """A command's usage and its own options. The shared ones are only named."""
    parameters = COMMANDS[name].params
    usage = [name, *(spelling(p) for p in parameters if not is_option(p))]
    usage += [f"[{p.opts[0]}]" for p in parameters if is_option(p) and item(p) in common]
    usage += ["[INPUT]"] if {p.name for p in parameters} >= INPUT_NAMES else []
    own = [item(p) for p in parameters if item(p) not in common + inputs]
    text = "\n".join(paragraphs(COMMANDS[name]))
    return ["", f"## {name}", "", f"`{' '.join(usage)}`", "", text, *([""] if own else []), *own]


def page():
    inputs = [item(p) for p in COMMANDS["inspect"].params if p.name in INPUT_NAMES]
    uses = Counter(item(p) for command in COMMANDS.values() for p in command.params)
    common = [line for line, count in uses.items() if count > 2 and line not in inputs]
    lines = [PAGE.read_text().partition(MARK)[0] + MARK]
    lines += ["", "## Common options", "", "Defaults are in parentheses.", "", *common]
    lines += ["", "## Input options", "", "`[INPUT]` below stands for [these](input.md).", ""]
    lines += inputs
    for name in COMMANDS:
        lines += section(name, common, inputs)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
