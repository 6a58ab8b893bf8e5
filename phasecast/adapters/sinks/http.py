"""Posting to a URL that is itself a secret."""

import ssl
import threading
from contextlib import suppress

import httpx

from phasecast.adapters.sinks.failures import no_answer, refusal
from phasecast.adapters.sinks.notice import DeliveryError
from phasecast.adapters.sinks.quiet import mute
from phasecast.config.sinks import RemoteSettings


class Endpoint:
    def __init__(self, settings: RemoteSettings, path: str = "") -> None:
        """Take the settings' URL, and end it in ``path`` unless it already does."""
        mute("httpx", "httpcore")
        url = _parse(settings.reveal_url())
        if url is None:
            raise settings.error("the url is not usable; give one like https://host:port/path")
        if path:
            url = url.copy_with(path=url.path.rstrip("/").removesuffix(path) + path)
        self._url = url
        self._timeout = settings.timeout_seconds

    def post_json(self, body: bytes, headers: dict[str, str]) -> None:
        """Raise `DeliveryError` unless the receiver answers 2xx in time."""
        # httpx limits each step, not their sum, and not the name look-up at all.
        outcome: list[str | None] = []
        attempt = threading.Thread(
            target=lambda: outcome.append(self._failure(body, headers)), name="sink", daemon=True
        )
        attempt.start()
        attempt.join(self._timeout)
        if failure := (outcome[0] if outcome else no_answer(self._timeout)):
            raise DeliveryError(failure)

    def _failure(self, body: bytes, headers: dict[str, str]) -> str | None:
        """Post, and say what went wrong in our own words: a library's may quote the URL."""
        headers = {"content-type": "application/json", "user-agent": "phasecast", **headers}
        try:
            # The answer's body is left unread, as it may be endless or repeat a secret.
            with httpx.stream(
                "POST", self._url, content=body, headers=headers, timeout=self._timeout
            ) as response:
                return None if response.is_success else refusal(response.status_code)
        except httpx.TimeoutException:
            return no_answer(self._timeout)
        except Exception as error:
            return f"the receiver could not be reached ({_cause(error)}); check that it is up"


def _parse(text: str) -> httpx.URL | None:
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text)
        usable = url.scheme in ("http", "https") and url.host and 0 < (url.port or 1) < 2**16
        if usable and len(text.split()) == 1:
            return url
    return None


def _cause(error: BaseException) -> str:
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted"
    if isinstance(error, OSError) and error.strerror and not isinstance(error, ssl.SSLError):
        return error.strerror
    return type(error).__name__
