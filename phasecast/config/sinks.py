"""Where alerts are sent."""

import os
from typing import Annotated, Literal, Self, get_args

from pydantic import ConfigDict, Field, SecretStr, StringConstraints, model_validator

from phasecast.config.input import Section
from phasecast.errors import InputError

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)

# One letter case only: a URL or key put here by mistake is refused, not shown as an unset name.
_Variable = Annotated[str, StringConstraints(pattern=r"^[A-Z_][A-Z0-9_]*$|^[a-z_][a-z0-9_]*$")]
_Label = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]


class _AnySink(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    name: str = Field(min_length=1, description="Tells the sink from others; its kind by default.")
    min_severity: Severity = Field("info", description="Alerts below this are not sent here.")

    def accepts(self, severity: Severity) -> bool:
        return SEVERITIES.index(severity) >= SEVERITIES.index(self.min_severity)


class RemoteSettings(_AnySink):
    """What all sinks with a URL share. Each secret has a twin, ``*_env``, that names a variable."""

    url: SecretStr | None = Field(None, description="Where to send.")
    url_env: _Variable | None = Field(None, description="Environment variable with the URL.")
    timeout_seconds: float = Field(20, gt=0, le=300, description="Limit for one attempt.")

    @model_validator(mode="after")
    def _has_url(self) -> Self:
        _check_twins("url", self.url, self.url_env, required=True)
        return self

    def reveal_url(self) -> str:
        return self._reveal(self.url, self.url_env)

    def error(self, problem: str) -> InputError:
        return InputError(f"sink '{self.name}': {problem}")

    def _reveal(self, secret: SecretStr | None, variable: str | None) -> str:
        if variable is None:
            return secret.get_secret_value().strip() if secret else ""
        if value := os.environ.get(variable, "").strip():
            return value
        raise self.error(f"the environment variable {variable} is not set, or empty; set it")


class AppriseSettings(RemoteSettings):
    """Mail, Slack, Teams or another service, by its Apprise URL."""

    kind: Literal["apprise"] = "apprise"
    name: str = Field("apprise", min_length=1)


class WebhookSettings(RemoteSettings):
    """An HTTP endpoint that gets JSON, signed as Standard Webhooks prescribes."""

    kind: Literal["webhook"] = "webhook"
    name: str = Field("webhook", min_length=1)
    secret: SecretStr | None = Field(None, description="Signing key: whsec_ and base64.")
    secret_env: _Variable | None = Field(None, description="Environment variable with the key.")

    @model_validator(mode="after")
    def _has_secret(self) -> Self:
        _check_twins("secret", self.secret, self.secret_env, required=True)
        return self

    def reveal_secret(self) -> str:
        return self._reveal(self.secret, self.secret_env)


class AlertmanagerSettings(RemoteSettings):
    """A Prometheus Alertmanager."""

    kind: Literal["alertmanager"] = "alertmanager"
    name: str = Field("alertmanager", min_length=1)
    token: SecretStr | None = Field(None, description="Bearer token, if a proxy asks for one.")
    token_env: _Variable | None = Field(None, description="Environment variable with the token.")
    labels: dict[_Label, str] = Field({}, description="Added to every alert, for routing.")
    repeat_seconds: float = Field(60, ge=1, le=3600, description="How often to send firing alerts.")

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        _check_twins("token", self.token, self.token_env, required=False)
        return self

    def reveal_token(self) -> str:
        """Return the token, which is empty if none is configured."""
        return self._reveal(self.token, self.token_env)


class LogSettings(_AnySink):
    """The daemon's own log."""

    kind: Literal["log"] = "log"
    name: str = Field("log", min_length=1)


SinkSettings = Annotated[
    AppriseSettings | WebhookSettings | AlertmanagerSettings | LogSettings,
    Field(discriminator="kind"),
]


def _check_twins(
    key: str, value: SecretStr | None, variable: str | None, *, required: bool
) -> None:
    if value is not None and variable is not None:
        raise ValueError(f"give {key} or {key}_env, not both")
    if required and value is None and variable is None:
        raise ValueError(f"give {key}, or name an environment variable that holds it in {key}_env")
