"""Write the keys in docs/config.md from the config's models."""

import json
import typing
from pathlib import Path

from phasecast.config.alerts import AlertSettings, Threshold
from phasecast.config.pretrained import PretrainedSettings
from phasecast.config.regression import RegressionSettings
from phasecast.config.retention import RetentionSettings
from phasecast.config.series import SeriesSettings
from phasecast.config.server import ServerSettings
from phasecast.config.settings import Settings
from phasecast.config.sp import SpSettings
from phasecast.config.windows import GroupSettings, WindowSettings

PAGE = Path(__file__).parents[2] / "docs" / "config.md"
MARK = "<!-- The rest is written by: python -m tests.config.reference -->"
# Each section's model, and where its keys go in the file.
SECTIONS = {
    "Top level": (Settings, ""),
    "Series": (SeriesSettings, "`[defaults]` or `[series.NAME]`"),
    "Alerts": (AlertSettings, "a series' `alerts`"),
    "Thresholds": (Threshold, "each of `alerts.thresholds`"),
    "Windows": (WindowSettings, "each of a series' `windows`"),
    "Groups": (GroupSettings, "`[groups.NAME]`"),
    "Regression": (RegressionSettings, "a series' `regression`"),
    "The pretrained model": (
        PretrainedSettings,
        "a series' `pretrained`; see [experts](experts.md)",
    ),
    "The paper's settings": (SpSettings, "a series' `sp`, for the models `sp` and `far`"),
    "Retention": (RetentionSettings, "a series' `retention`"),
    "Server": (ServerSettings, "`[server]`"),
}
# These keys hold a table that has a section or a page of its own.
TABLES = {
    Settings: {"sources", "defaults", "series", "groups", "sinks", "outputs", "server"},
    SeriesSettings: {"alerts", "pretrained", "retention", "sp"},
    AlertSettings: {"thresholds"},
}


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [word for argument in typing.get_args(annotation) for word in choices(argument)]


def item(name, field):
    plain = isinstance(field.default, str | int | float) and field.default != ""
    default = (
        "required" if field.is_required() else f"`{json.dumps(field.default)}`" if plain else ""
    )
    words = ", ".join(f"`{word}`" for word in choices(field.annotation))
    meaning = f"{field.description}{words and f' Choices: {words}.'}"
    return f"- `{name}`{default and f' ({default})'}: {meaning}"


def page():
    lines = [PAGE.read_text().partition(MARK)[0] + MARK]
    for title, (model, place) in SECTIONS.items():
        lines += ["", f"## {title}", "", *([f"These go in {place}.", ""] if place else [])]
        keys = model.model_fields.items()
        lines += [item(name, field) for name, field in keys if name not in TABLES.get(model, ())]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
