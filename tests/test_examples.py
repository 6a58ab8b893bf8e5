"""The manual's commands and Python run, on simulated files that have the names it uses."""

import re
import shlex
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest
from standardwebhooks import Webhook

from tests.command_reference import COMMANDS
from tests.daemon.data import hourly
from tests.manual import PAGES, blocks, inline_code, steps
from tests.processes import ROOT

# The threshold is always crossed, so that there is an alert to acknowledge.
CONFIG = """
[[sources]]
path = "load.csv"

[defaults.alerts]
thresholds = [{ above = 1 }]
"""
TUTORIAL = ROOT / "docs" / "tutorial.md"
READ_THE_DATABASE = ("status", "forecast", "trend", "alerts", "series", "backup")


def with_temperature(days):
    return pd.DataFrame({"value": hourly(days), "temperature": hourly(days, seed=1) / 5})


def curve_table(count):
    curves = hourly(count).to_numpy().reshape(count, 24)
    return pd.DataFrame(curves.T).add_prefix("region_").rename_axis("month")


FILES = {
    "load.csv": lambda: hourly(35).to_csv(),
    "demand.csv": lambda: with_temperature(21).to_csv(),
    "prices.csv": lambda: curve_table(6).to_csv(),
    "export.csv": lambda: hourly(3).to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "phasecast.toml": lambda: CONFIG,
}


def make(*names):
    for name in names:
        if name in FILES and not Path(name).exists():
            Path(name).write_text(FILES[name]())


def commands_of(page):
    """Return the arguments of each ``phasecast`` line, up to any pipe or redirection."""
    script = "".join(blocks(page, "console|sh|bash")).replace("\\\n", "")
    lines = re.findall(r"^(?:\$ )?(?:[A-Z_]+=\S+ )*phasecast (.*?)(?: [|>&].*)?$", script, re.M)
    return [shlex.split(line, comments=True) for line in lines]


def to_first_result(name, arguments):
    """Return arguments that end by themselves and stay on this machine, or None if none do."""
    if name == "serve" or any("://" in word for word in arguments):
        return None
    if name != "run":
        return arguments
    if "--serve" in arguments:
        at = arguments.index("--serve")
        arguments = arguments[:at] + arguments[at + 2 :]
    return [*arguments, "--once"]


def test_the_tutorial_leads_from_an_empty_folder_to_what_it_promises(cli):
    printed, rows = {}, []
    for language, block in steps(TUTORIAL):
        if language == "toml":
            with Path("phasecast.toml").open("a") as config:
                config.write(block)
            continue
        for program, first, *rest in map(shlex.split, block.splitlines()):
            if program == "sqlite3":
                with closing(sqlite3.connect(first)) as database:
                    rows = database.execute(*rest).fetchall()
            else:
                assert program == "phasecast"
                COMMANDS[first].make_context(first, list(rest))
                printed[first] = " ".join(cli(first, *to_first_result(first, rest)).out.split())
    assert Path("tomorrow.png").read_bytes().startswith(b"\x89PNG")
    assert "rmse/naive" in printed["backtest"]
    (message,) = (code for code in inline_code(TUTORIAL) if code.startswith("chance"))
    # The simulated data ends yesterday, and on a holiday the chance is a little lower.
    assert re.search(rf"load: (100|9\d)% {message}", printed["alerts"])
    assert [low < forecast < high for _, forecast, low, high in rows] == [True] * 3


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands_of(page) and page != TUTORIAL], ids=lambda p: p.name
)
def test_commands_run(page, cli):
    for name, *written in commands_of(page):
        COMMANDS[name].make_context(name, list(written))
        if (arguments := to_first_result(name, written)) is None:
            continue
        if name in READ_THE_DATABASE and not any(Path().glob("*.db")):
            make("load.csv", "phasecast.toml")
            cli("run", "--once")
        if name in ("run", "check") and not any(word.endswith(".csv") for word in arguments):
            make("load.csv", "phasecast.toml")
        if "--ack" in arguments:
            arguments[arguments.index("--ack") + 1] = cli("alerts", "--json").json[0]["id"]
        if name != "simulate":
            make(*arguments)
        result = cli(name, *arguments)
        assert result.out or result.err


def signed_request():
    """Return what a webhook's receiver has at hand."""
    secret, body, now = "whsec_" + "A" * 32, '{"type": "phasecast.alerts"}', datetime.now(UTC)
    headers = {
        "webhook-id": "msg_1",
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": Webhook(secret).sign("msg_1", now, body),
    }
    return {"secret": secret, "request_body": body, "request_headers": headers}


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_runs(page, tmp_path, monkeypatch):
    """A page's blocks run in order, and share their names."""
    monkeypatch.chdir(tmp_path)
    make(*FILES)
    names = signed_request() if page.name == "alerts.md" else {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_flags_in_the_text_exist(page):
    flags = {
        name: {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
        for name, command in COMMANDS.items()
    }
    anywhere = {"--version"}.union(*flags.values())
    for script in re.findall(r"benchmarks[./](\w+)", page.read_text()):
        for path in (ROOT / "benchmarks").glob(f"{script}.py"):
            anywhere |= set(re.findall(r'"(--[a-z-]+)"', path.read_text()))
    for code in inline_code(page):
        first = code.removeprefix("phasecast ").split()[0]
        if code.startswith("phasecast ") and first.isalpha() and first.islower():
            assert first in COMMANDS, code
        if first in COMMANDS or first.startswith("--"):
            named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", code))
            assert named <= flags.get(first, anywhere), code
