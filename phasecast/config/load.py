"""Put a config file, the environment and flags together, and word what is wrong with them."""

import difflib
import typing
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_settings import SettingsError

from phasecast.config.input import InputOptions
from phasecast.config.series import SeriesSettings
from phasecast.config.settings import Settings, merge
from phasecast.config.sources import FileSource
from phasecast.config.toml import DEFAULT_CONFIG, read_toml
from phasecast.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def load_settings(
    config: Path | None = None,
    *,
    file: Path | None = None,
    db: str | None = None,
    flags: Mapping[str, Any] | None = None,
) -> Settings:
    """Return the settings in force.

    Args:
        config: A TOML file. With neither this nor ``file``, phasecast.toml if there is one.
        file: Becomes the only source of series, with its options from the config if listed there.
        flags: Input options for every source and settings for every series, by their keys.
    """
    if config is None and file is None and DEFAULT_CONFIG.is_file():
        config = DEFAULT_CONFIG
    with _explained(Settings, f"{config}: " if config else ""):
        settings = Settings(**(read_toml(config) if config else {}))
    sources = settings.sources
    if file is not None:
        listed = tuple(
            s for s in sources if s.kind == "file" and s.path.resolve() == file.resolve()
        )
        feeding = tuple(s for s in sources if s.role == "covariate" and s not in listed)
        sources = (*(listed or [FileSource(path=file)]), *feeding)
    reading = {k: v for k, v in (flags or {}).items() if k in InputOptions.model_fields}
    series = {k: v for k, v in (flags or {}).items() if k not in reading}
    settings = settings.model_copy(
        update={
            "db": db or settings.db,
            "sources": tuple(_override(s, reading if s.role == "series" else {}) for s in sources),
            "defaults": _override(settings.defaults, series),
            "series": {name: _override(own, series) for name, own in settings.series.items()},
        }
    )
    for name in settings.series:
        with _explained(SeriesSettings, f"{config}: series.{name} with the defaults: "):
            settings.for_series(name)
    return settings


def checked(model: type[Model], values: Mapping[str, Any]) -> Model:
    """Return ``model`` made from a caller's ``values``, or raise InputError."""
    with _explained(model, ""):
        return model.model_validate(values)


def _override(section: Model, flags: Mapping[str, Any]) -> Model:
    return checked(type(section), merge(section.model_dump(exclude_unset=True), flags))


@contextmanager
def _explained(model: type[BaseModel], prefix: str) -> Iterator[None]:
    """Turn pydantic's report into lines that name the key and never repeat its value."""
    try:
        yield
    except SettingsError as error:
        raise InputError(f"a PHASECAST_* variable is not valid JSON: {error}") from None
    except ValidationError as error:
        lines = []
        for problem in error.errors(include_input=False):
            where = ".".join(str(k + 1) if isinstance(k, int) else k for k in problem["loc"])
            words = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                words = f"unknown key; {_mend_key(str(problem['loc'][-1]), model)}"
            elif problem["type"] == "tuple_type":
                words = "this must be a list: [a, b], or tables headed with [[double brackets]]"
            lines.append(f"{prefix}{where}: {words}" if where else f"{prefix}{words}")
        raise InputError("\n".join(lines)) from None


def _mend_key(key: str, model: type[BaseModel]) -> str:
    homes: dict[str, str] = {}
    for name, home in _keys(model, ""):
        homes.setdefault(name, home)
    alike = difflib.get_close_matches(key.lower(), homes, n=1)
    if not alike:
        return "remove it"
    place = f"under {homes[alike[0]]}" if homes[alike[0]] else "at the top"
    return f"it belongs {place}" if alike[0] == key else f"did you mean '{alike[0]}'?"


def _keys(annotation: Any, table: str) -> Iterator[tuple[str, str]]:
    """Yield every key below ``annotation``, with the table that it belongs in."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name, table
            yield from _keys(field.annotation, f"{table}.{name}".lstrip("."))
    for argument in typing.get_args(annotation):
        yield from _keys(argument, table)
