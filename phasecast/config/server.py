"""Who may use the HTTP server and how much, and what it shows."""

import os
import re
from pathlib import Path
from typing import Self

from pydantic import ConfigDict, Field, SecretStr, field_validator, model_validator

from phasecast.config.input import Section
from phasecast.config.remote import Variable, check_twins
from phasecast.errors import InputError

_SHORTEST_TOKEN = 16


class ServerSettings(Section):
    """``[server]``: for ``run --serve`` and ``serve``."""

    model_config = ConfigDict(hide_input_in_errors=True)

    token: SecretStr | None = Field(
        None, description=f"{_SHORTEST_TOKEN} characters or more. Unset: writes are refused."
    )
    token_env: Variable | None = Field(None, description="Environment variable with the token.")
    public_reads: bool = Field(False, description="Reads need no token, even off loopback.")
    hosts: tuple[str, ...] = Field(
        (), description="Names that the Host header may give, besides localhost and IP addresses."
    )
    tls_certificate: Path | None = Field(
        None, description="A PEM file with the certificate, then its issuers'. Unset: plain HTTP."
    )
    tls_key: Path | None = Field(
        None, description="A PEM file with its private key. Unset: it is in the certificate's file."
    )
    max_body_bytes: int = Field(
        4_000_000, ge=1000, le=100_000_000, description="A larger request gets 413."
    )
    requests_per_second: float = Field(
        10_000,
        gt=0,
        description="The limit for one address, which may burst to ten seconds' worth.",
    )
    forecast_pushed: bool | None = Field(
        None,
        description="Whether `run` forecasts pushed series. Unset: if it has a token, or no "
        "source of series.",
    )
    metrics_series: tuple[str, ...] = Field(
        (), description="Series that get metrics of their own, with * and ? as wildcards."
    )
    max_metrics_series: int = Field(
        200, ge=1, le=10_000, description="If more series match, the oldest get the metrics."
    )

    @field_validator("hosts")
    @classmethod
    def _bare_names(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[\w-]+(\.[\w-]+)*", host, re.ASCII) for host in hosts):
            raise ValueError("give whole names without scheme or port, like forecasts.example.org")
        return tuple(host.lower() for host in hosts)

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        check_twins("token", self.token, self.token_env, required=False)
        return self

    @model_validator(mode="after")
    def _key_with_certificate(self) -> Self:
        if self.tls_key and not self.tls_certificate:
            raise ValueError("tls_key needs tls_certificate; set that too")
        return self

    @property
    def has_token(self) -> bool:
        return self.token is not None or self.token_env is not None

    def reveal_token(self) -> str | None:
        """Return the token, if one is configured."""
        if self.token_env:
            if not (token := os.environ.get(self.token_env, "").strip()):
                raise InputError(
                    "server.token_env: the variable that it names is not set, or empty; set it"
                )
        elif self.token is not None:
            token = self.token.get_secret_value().strip()
        else:
            return None
        if len(token) < _SHORTEST_TOKEN or not re.fullmatch(r"[!-~]*", token):
            raise InputError(
                f"server: the token needs {_SHORTEST_TOKEN} or more ASCII characters, and no "
                "spaces; `openssl rand -hex 16` makes one"
            )
        return token
