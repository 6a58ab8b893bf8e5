"""Where alerts are sent."""

from typing import Annotated, Literal, Self, get_args

from pydantic import ConfigDict, Field, SecretStr, StringConstraints, model_validator

from phasecast.config.input import Section
from phasecast.config.remote import Authorized, Remote, Variable, check_twins
from phasecast.errors import InputError

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)

_Label = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")]


class Recipient(Section):
    """What any sink has. It holds no secret, and is all that a worker is told of one."""

    model_config = ConfigDict(hide_input_in_errors=True)

    name: str = Field(min_length=1, description="Tells the sink from others; its kind by default.")
    min_severity: Severity = Field("info", description="Alerts below this are not sent here.")

    def accepts(self, severity: Severity) -> bool:
        return SEVERITIES.index(severity) >= SEVERITIES.index(self.min_severity)


class RemoteSettings(Remote, Recipient):
    """A sink with a URL."""

    def error(self, problem: str) -> InputError:
        return InputError(f"sink '{self.name}': {problem}")


class AppriseSettings(RemoteSettings):
    """Mail, Slack, Teams or another service, by its Apprise URL."""

    kind: Literal["apprise"] = "apprise"
    name: str = Field("apprise", min_length=1)


class WebhookSettings(RemoteSettings):
    """An HTTP endpoint that gets JSON, signed as Standard Webhooks prescribes."""

    kind: Literal["webhook"] = "webhook"
    name: str = Field("webhook", min_length=1)
    secret: SecretStr | None = Field(None, description="Signing key: whsec_ and base64.")
    secret_env: Variable | None = Field(None, description="Environment variable with the key.")

    @model_validator(mode="after")
    def _has_secret(self) -> Self:
        check_twins("secret", self.secret, self.secret_env, required=True)
        return self

    def reveal_secret(self) -> str:
        return self.reveal(self.secret, self.secret_env)


class AlertmanagerSettings(RemoteSettings, Authorized):
    """A Prometheus Alertmanager."""

    kind: Literal["alertmanager"] = "alertmanager"
    name: str = Field("alertmanager", min_length=1)
    labels: dict[_Label, str] = Field({}, description="Added to every alert, for routing.")
    repeat_seconds: float = Field(60, ge=1, le=3600, description="How often to send firing alerts.")


class LogSettings(Recipient):
    """The daemon's own log."""

    kind: Literal["log"] = "log"
    name: str = Field("log", min_length=1)


SinkSettings = Annotated[
    AppriseSettings | WebhookSettings | AlertmanagerSettings | LogSettings,
    Field(discriminator="kind"),
]
