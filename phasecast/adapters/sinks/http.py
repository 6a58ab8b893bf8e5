"""Posting to a URL that is itself a secret."""

import httpx

from phasecast.adapters.deadline import Deadline, OverdueError
from phasecast.adapters.network import cause, http_url
from phasecast.adapters.quiet import mute
from phasecast.adapters.sinks.failures import no_answer, refusal
from phasecast.adapters.sinks.notice import DeliveryError
from phasecast.config.sinks import RemoteSettings


class Endpoint:
    def __init__(self, settings: RemoteSettings, path: str = "") -> None:
        """Take the settings' URL, and end it in ``path`` unless it already does."""
        mute("httpx", "httpcore")
        url = http_url(settings, settings.reveal_url())
        if path:
            url = url.copy_with(path=url.path.rstrip("/").removesuffix(path) + path)
        self._url = url
        self._timeout = settings.timeout_seconds

    def post_json(self, body: bytes, headers: dict[str, str]) -> None:
        """Raise `DeliveryError` unless the receiver answers 2xx in time."""
        try:
            failure = Deadline(self._timeout).run(lambda: self._failure(body, headers))
        except OverdueError:
            failure = no_answer(self._timeout)
        if failure:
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
            return f"the receiver could not be reached ({cause(error)}); check that it is up"
