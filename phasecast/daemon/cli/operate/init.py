"""``phasecast init``: a config to start from."""

import json
import os
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from phasecast.daemon.cli.options import INPUT, Flags, with_flags
from phasecast.daemon.cli.output_files import check_new, replacing


@with_flags(*INPUT)
def init(
    file: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="The readings that the config is for.")
    ] = Path("readings.csv"),
    *,
    config: Annotated[Path, typer.Option(metavar="FILE", help="The config to write.")] = Path(
        "phasecast.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace it if it exists.")] = False,
    flags: Flags,
) -> None:
    """Write a commented config, with the input options that you give here."""
    from phasecast.config.load import load_settings
    from phasecast.errors import InputError

    if file.suffix == ".toml":
        raise InputError(f"FILE is the readings; to write {file}, pass --config {file}")
    check_new(config, force=force)
    settings = load_settings(file=file, flags=flags)
    path = file if file.is_absolute() else Path(os.path.relpath(file, config.parent))
    source = settings.sources[0].model_dump(mode="json", exclude_unset=True)
    source["path"] = path.as_posix()
    source.setdefault("timezone", "UTC")
    defaults = settings.defaults.model_dump(mode="json", exclude_unset=True)
    template = Template(files("phasecast.config").joinpath("template.toml").read_text("utf-8"))
    text = template.substitute(
        source=_lines(source), defaults=_lines({"model": "auto", **defaults})
    )
    with replacing(config) as draft:
        draft.write_text(text, "utf-8")
    print(f"Wrote {config}. Edit it, then: phasecast run --config {config}")


def _lines(table: Flags) -> str:
    keys = sorted(table, key=lambda key: key != "path")
    return "\n".join(f"{key} = {_toml(table[key])}" for key in keys)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
