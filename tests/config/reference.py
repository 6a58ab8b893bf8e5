"""Write the tables of docs/config.md from the config's models."""

import json
import typing
from pathlib import Path

from phasecast.config.alerts import AlertSettings, Threshold
from phasecast.config.regression import RegressionSettings
from phasecast.config.retention import RetentionSettings
from phasecast.config.series import SeriesSettings
from phasecast.config.server import ServerSettings
from phasecast.config.settings import Settings
from phasecast.config.windows import GroupSettings, WindowSettings

PAGE = Path(__file__).parents[2] / "docs" / "config.md"
MARK = "<!-- The rest is written by: python -m tests.config.reference -->"
SECTIONS = {
    "Top level": Settings,
    "Series": SeriesSettings,
    "Alerts": AlertSettings,
    "Thresholds": Threshold,
    "Windows": WindowSettings,
    "Groups": GroupSettings,
    "Regression": RegressionSettings,
    "Retention": RetentionSettings,
    "Server": ServerSettings,
}


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [word for argument in typing.get_args(annotation) for word in choices(argument)]


def row(name, field):
    plain = isinstance(field.default, str | int | float) and field.default != ""
    default = (
        "required" if field.is_required() else f"`{json.dumps(field.default)}`" if plain else ""
    )
    words = ", ".join(f"`{word}`" for word in choices(field.annotation))
    return f"| `{name}` | {default} | {field.description}{words and f' From {words}.'} |"


def page():
    lines = [PAGE.read_text().partition(MARK)[0] + MARK]
    for title, model in SECTIONS.items():
        lines += ["", f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|"]
        lines += [row(name, field) for name, field in model.model_fields.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
