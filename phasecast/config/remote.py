"""What sources, outputs and sinks with a URL share: secrets, in the config or the environment."""

import hashlib
import json
import os
import re
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, SecretStr, StringConstraints, model_validator

from phasecast.config.input import Section
from phasecast.errors import InputError

# One letter case only: a URL or key put here by mistake is refused, not shown as an unset name.
Variable = Annotated[str, StringConstraints(pattern=r"^[A-Z_][A-Z0-9_]*$|^[a-z_][a-z0-9_]*$")]

# Up to the last @, as a password may hold any sign that its owner forgot to percent-encode.
_LOGIN = re.compile(r"(?<=://).*@", re.DOTALL)
_PASSWORD_PARAMETER = re.compile(r"\b(password|pwd)=[^&]*", re.IGNORECASE)


class Remote(Section):
    """Something that is reached by a URL. Each secret has a twin, ``*_env``, naming a variable."""

    model_config = ConfigDict(hide_input_in_errors=True)

    url: SecretStr | None = Field(None, description="Where to connect.")
    url_env: Variable | None = Field(None, description="Environment variable with the URL.")
    timeout_seconds: float = Field(20, gt=0, le=300, description="Limit for one attempt.")

    @model_validator(mode="after")
    def _has_url(self) -> Self:
        check_twins("url", self.url, self.url_env, required=True)
        return self

    @abstractmethod
    def error(self, problem: str) -> InputError:
        """Return an error that says which part of the config has the problem."""

    def reveal_url(self) -> str:
        return self.reveal(self.url, self.url_env)

    def reveal(self, secret: SecretStr | None, variable: str | None) -> str:
        """Return whichever of the twins is given, or empty text if neither is."""
        if variable is None:
            return secret.get_secret_value().strip() if secret else ""
        if value := os.environ.get(variable, "").strip():
            return value
        raise self.error(f"the environment variable {variable} is not set, or empty; set it")

    @property
    def host(self) -> str:
        """The URL's host, or the variable that holds the URL: safe to show."""
        if self.url_env:
            return f"${self.url_env}"
        # What follows an @ in the query string would pass for the host.
        found = re.match(r"[\w+]+://(?:[^/?#]*@)?([\w.:\[\]-]*)(?:[/?#][^@]*)?$", self.reveal_url())
        return found[1] if found else ""

    def _place(self) -> str:
        """The URL without its login, for a fingerprint that outlasts a change of password."""
        url = os.environ.get(self.url_env, "") if self.url_env else self.reveal_url()
        return _PASSWORD_PARAMETER.sub("", _LOGIN.sub("", url.strip()))


class Authorized(Remote):
    """A remote that may want a bearer token."""

    token: SecretStr | None = Field(None, description="Bearer token, if the server asks for one.")
    token_env: Variable | None = Field(None, description="Environment variable with the token.")

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        check_twins("token", self.token, self.token_env, required=False)
        return self

    def reveal_token(self) -> str:
        """Return the token, which is empty if none is configured."""
        token = self.reveal(self.token, self.token_env)
        if not re.fullmatch(r"[!-~]*", token):
            raise self.error("the token has spaces or characters beyond ASCII; copy it again")
        return token


def check_twins(key: str, value: SecretStr | None, variable: str | None, *, required: bool) -> None:
    if value is not None and variable is not None:
        raise ValueError(f"give {key} or {key}_env, not both")
    if required and value is None and variable is None:
        raise ValueError(f"give {key}, or name an environment variable that holds it in {key}_env")


def fingerprint(keys: Mapping[str, Any]) -> str:
    """Return short text that changes with ``keys`` and does not show them."""
    return hashlib.sha256(json.dumps(keys, sort_keys=True, default=str).encode()).hexdigest()[:16]
