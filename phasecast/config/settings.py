"""The whole configuration."""

import re
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from phasecast.config.outputs import OutputSettings
from phasecast.config.series import SeriesSettings
from phasecast.config.server import ServerSettings
from phasecast.config.sinks import LogSettings, SinkSettings
from phasecast.config.sources import SourceSettings
from phasecast.config.toml import DEFAULT_DB, SCHEMA_PATTERN
from phasecast.config.windows import GroupSettings


class Settings(BaseSettings):
    """The TOML file's keys. PHASECAST_* variables override them, and flags override both."""

    model_config = SettingsConfigDict(
        env_prefix="PHASECAST_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
    )

    db: str = Field(
        DEFAULT_DB, min_length=1, repr=False, description="SQLite path or SQLAlchemy URL."
    )
    db_schema: str | None = Field(
        None, pattern=SCHEMA_PATTERN, description="The PostgreSQL schema to use."
    )
    workers: int | None = Field(
        None,
        ge=0,
        le=1024,
        description="Worker processes. Unset: one per core. With 0, a hung fit cannot be stopped.",
    )
    dask: str | None = Field(
        None,
        pattern=r"^(tcp|tls)://[^@/\s]+:\d+$",
        description="A Dask scheduler, as tcp://HOST:8786, whose workers then run the cycles.",
    )
    deadline_seconds: float = Field(
        300,
        ge=1,
        le=86400,
        description="Time limit for polling one source, or for updating one series.",
    )
    log_format: Literal["text", "json"] = Field("text", description="The log's format.")
    poll_seconds: float = Field(2, gt=0, le=86400, description="How often sources are checked.")
    sources: tuple[SourceSettings, ...] = Field((), description="Where readings come from.")
    defaults: SeriesSettings = Field(SeriesSettings(), description="Settings of every series.")
    series: dict[str, SeriesSettings] = Field({}, description="Overrides, by series name.")
    groups: dict[str, GroupSettings] = Field({}, description="Trend windows over several series.")
    sinks: tuple[SinkSettings, ...] = Field(
        (LogSettings(),), description="Where alerts are sent. Unset: the log."
    )
    outputs: tuple[OutputSettings, ...] = Field((), description="Where else forecasts are written.")
    server: ServerSettings = Field(ServerSettings(), description="The HTTP API and dashboard.")
    dashboard_url: str | None = Field(
        None, description="The dashboard's public address, for links. Unset: that of --serve."
    )

    @field_validator("dashboard_url")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        # It goes into every message, so it must hold no login and nothing that acts as markup.
        if url and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w.~%/-]*)?", url, re.ASCII):
            raise ValueError("give an address without login or query, like https://example.org/pc")
        return url and url.rstrip("/")

    @field_validator("sinks")
    @classmethod
    def _distinct_names(cls, sinks: tuple[SinkSettings, ...]) -> tuple[SinkSettings, ...]:
        if len({sink.name for sink in sinks}) < len(sinks):
            raise ValueError("two sinks have the same name; give each a name of its own")
        return sinks

    @property
    def series_sections(self) -> tuple[SeriesSettings, ...]:
        """The defaults, and each series' own overrides."""
        return self.defaults, *self.series.values()

    def for_series(self, name: str) -> SeriesSettings:
        """Return the defaults with the series' own overrides."""
        if name not in self.series:
            return self.defaults
        layers = (self.defaults, self.series[name])
        return SeriesSettings(**merge(*(s.model_dump(exclude_unset=True) for s in layers)))

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """Let the environment override the file's keys, which arrive as arguments."""
        return env_settings, init_settings


def merge(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return ``base`` with ``overrides`` laid over it, table by table."""
    merged = dict(base)
    for key, value in overrides.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_tables else value
    return merged
