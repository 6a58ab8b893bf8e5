"""Where readings come from."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, field_validator, model_validator

from phasecast.config.input import InputOptions
from phasecast.config.remote import Authorized, Remote, Variable, fingerprint
from phasecast.errors import InputError

# These say how a source is reached, not what it holds.
_NOT_MEANING = {
    *("poll_seconds", "timeout_seconds", "look_back_hours", "window_days", "client_id"),
    *("url", "url_env", "token", "token_env", "allow_partial"),
}
_Poll = Annotated[
    float | None, Field(gt=0, le=86400, description="How often to look. Unset: the daemon's.")
]


class _AnySource(InputOptions):
    model_config = ConfigDict(hide_input_in_errors=True)
    # The input options that mean something to this kind of source. None: all of them.
    _input_options: ClassVar[frozenset[str] | None] = None

    kind: str
    name: str | None = Field(None, min_length=1, description="Name of the source's one series.")
    poll_seconds: _Poll = None
    role: Literal["series", "covariate"] = Field(
        "series", description="Whether what it reads is forecast, or helps to forecast others."
    )
    known_at: str | None = Field(
        None, min_length=1, description="A covariate's column of when each value became known."
    )

    @model_validator(mode="after")
    def _suits_role(self) -> Self:
        if self.known_at and not (self.role == "covariate" and self.name):
            raise ValueError('known_at is for one covariate; add role = "covariate" and its name')
        if self.known_at and (self.wide or self.kind not in ("file", "http", "sql")):
            raise ValueError("known_at needs a table with one column of values; remove it")
        if self.role == "covariate" and self.covariates:
            raise ValueError("a covariate has no covariates; for several columns, set wide = true")
        return self

    @model_validator(mode="after")
    def _one_naming(self) -> Self:
        if self.name and self.series_column:
            raise ValueError("give name for one series or series_column for many, not both")
        return self

    @model_validator(mode="after")
    def _no_idle_options(self) -> Self:
        if self._input_options is None:
            return self
        for key, field in InputOptions.model_fields.items():
            if key not in self._input_options and getattr(self, key) != field.default:
                raise ValueError(f"{key} does not apply to a source of kind {self.kind}; remove it")
        return self

    @property
    def label(self) -> str:
        """What logs and messages call the source."""
        return self.kind

    @property
    def identity(self) -> str:
        """Text that changes when the meaning of the source does."""
        return f"{self.kind}:{fingerprint(self._meaning())}"

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.label}: {problem}")

    def _meaning(self) -> dict[str, Any]:
        # Without the defaults, a key that a later version adds resets no cursor.
        return self.model_dump(exclude=_NOT_MEANING, exclude_defaults=True)


class FileSource(_AnySource):
    """A file, folder or pattern, watched for changes."""

    kind: Literal["file"] = Field("file", description="The kind of source.")
    path: Path = Field(description="What to read. A relative path starts at the config's folder.")

    @property
    def label(self) -> str:
        return str(self.path)

    def _meaning(self) -> dict[str, Any]:
        return super()._meaning() | {"path": self.path.resolve()}


class _RemoteSource(_AnySource, Remote):
    timeout_seconds: float = Field(60, gt=0, le=3600, description="Limit for one attempt.")

    @property
    def label(self) -> str:
        name = self.name and f"({self.name})"
        return " ".join(filter(None, (self.kind, self.host, name)))

    def _meaning(self) -> dict[str, Any]:
        return super()._meaning() | {"url": self._place()}


class RangedSource(_RemoteSource):
    """A source that is asked for ranges of time."""

    poll_seconds: _Poll = 60
    since: date | None = Field(None, ge=date(1900, 1, 1), description="The first day to ask for.")
    look_back_hours: float = Field(
        48, ge=0, le=100_000, description="How far before the newest reading to seek corrections."
    )


class HttpSource(RangedSource, Authorized):
    """CSV or JSON from a URL, in which {start} and {end} stand for the range that is wanted."""

    kind: Literal["http"] = Field("http", description="The kind of source.")
    poll_seconds: _Poll = 300
    headers: dict[str, str] = Field({}, description="Request headers that are no secret.")
    headers_env: dict[str, Variable] = Field({}, description="Headers, from these variables.")
    parameters_env: dict[str, Variable] = Field(
        {}, description="Parameters of the query string, from these variables."
    )
    window_days: int | None = Field(
        None, ge=1, le=36600, description="Longest range. Unset: 31 if the URL has {end}."
    )
    next_page: str | None = Field(
        None, min_length=1, description="JSON field with the next page's link or token, as a.b."
    )
    page_parameter: str | None = Field(
        None, min_length=1, description="Parameter for that token, a page number or an offset."
    )
    first_page_only: bool = Field(False, description="Read no further pages, if there are any.")


class SqlSource(RangedSource):
    """The rows of a query, in which :start and :end stand for the range that is wanted."""

    kind: Literal["sql"] = Field("sql", description="The kind of source.")
    query: str = Field(min_length=1, description="One SELECT statement.")
    parameters: dict[str, str | int | float | bool] = Field(
        {}, description="Values of the query's own :parameters."
    )


class PrometheusSource(RangedSource, Authorized):
    """A PromQL range query. Each label set of its result is a series."""

    _input_options = frozenset({"series_column", "timezone", "stamps"})

    kind: Literal["prometheus"] = Field("prometheus", description="The kind of source.")
    query: str = Field(min_length=1, description="The PromQL expression.")
    step_seconds: int = Field(900, ge=1, le=3600, description="Time between readings.")
    look_back_hours: float = Field(
        2, ge=0, le=100_000, description="How far before the last poll to seek corrections."
    )
    headers: dict[str, str] = Field({}, description="Request headers that are no secret.")
    allow_partial: bool = Field(False, description="Accept answers that lack a store's data.")

    @field_validator("step_seconds")
    @classmethod
    def _divides_an_hour(cls, step: int) -> int:
        if 3600 % step:
            raise ValueError("this must divide an hour, as 60, 300, 900 and 3600 do")
        return step


class MqttSource(_RemoteSource):
    """Messages from an MQTT 5 broker: numbers, or JSON."""

    _input_options = frozenset(
        {"time", "value", "series_column", "where", "timezone", "missing", "covariates"}
    )

    kind: Literal["mqtt"] = Field("mqtt", description="The kind of source.")
    topics: tuple[str, ...] = Field(min_length=1, description="Topic filters; + and # are wild.")
    name_template: str | None = Field(
        None, min_length=1, description="Series name, with {2} for the topic's second level."
    )
    client_id: str | None = Field(
        None, min_length=1, description="Names the broker's queue. Unset: made from the topics."
    )

    @field_validator("topics")
    @classmethod
    def _valid_filters(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        level = r"(\+|[^/+#\x00-\x1f]*)"
        for topic in topics:
            if not topic or not re.fullmatch(rf"({level}/)*({level}|#)", topic):
                raise ValueError(
                    f"{topic!r} is not a topic filter; + must be a whole level, and # the last"
                )
        return topics

    @model_validator(mode="after")
    def _one_series_a_name(self) -> Self:
        if self.name_template and (self.name or self.series_column):
            raise ValueError("give only one of name, name_template and series_column")
        if self.name and (len(self.topics) > 1 or re.search("[+#]", self.topics[0])):
            raise ValueError("name is for one topic; for several, give name_template or neither")
        if re.search("[{}]", re.sub(r"\{[1-9]\d?\}", "", self.name_template or "")):
            raise ValueError("in name_template, braces hold the number of a topic level, as {2}")
        return self


class PluginSource(_AnySource):
    """A source that another package provides, in the entry point group phasecast.sources."""

    kind: Literal["plugin"] = Field("plugin", description="The kind of source.")
    poll_seconds: _Poll = 60
    plugin: str = Field(min_length=1, description="Name of the entry point.")
    options: dict[str, Any] = Field({}, repr=False, description="The plug-in's own settings.")
    timeout_seconds: float = Field(300, gt=0, le=3600, description="Limit for one poll.")

    @property
    def label(self) -> str:
        return f"plugin {self.plugin}" + (f" ({self.name})" if self.name else "")


def _kind(source: object) -> object:
    return source.get("kind", "file") if isinstance(source, dict) else getattr(source, "kind", None)


SourceSettings = Annotated[
    Annotated[FileSource, Tag("file")]
    | Annotated[HttpSource, Tag("http")]
    | Annotated[SqlSource, Tag("sql")]
    | Annotated[PrometheusSource, Tag("prometheus")]
    | Annotated[MqttSource, Tag("mqtt")]
    | Annotated[PluginSource, Tag("plugin")],
    Discriminator(
        _kind,
        custom_error_type="source_kind",
        custom_error_message="kind must be file, http, sql, prometheus, mqtt or plugin",
    ),
]
