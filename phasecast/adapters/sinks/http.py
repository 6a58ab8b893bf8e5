"""Posting to a URL that is itself a secret."""

from collections.abc import Callable

import httpx

from phasecast.adapters.deadline import Deadline, OverdueError
from phasecast.adapters.network import cause, http_client, http_url, mend
from phasecast.adapters.proxies import UnusableProxyError
from phasecast.adapters.quiet import mute
from phasecast.adapters.sinks.failures import no_answer, refusal
from phasecast.adapters.sinks.notice import DeliveryError, Notice
from phasecast.config.sinks import RemoteSettings

# Web frameworks commonly refuse a body of over 100 kB.
_LARGEST_BODY = 64 * 1024


class Endpoint:
    def __init__(self, settings: RemoteSettings, path: str = "") -> None:
        """Take the settings' URL, and end it in ``path`` unless it already does."""
        mute("httpx", "httpcore")
        url = http_url(settings, settings.reveal_url())
        if path:
            url = url.copy_with(path=url.path.rstrip("/").removesuffix(path) + path)
        self._url = url
        self._timeout = settings.timeout_seconds

    def post(
        self, notice: Notice, as_request: Callable[[Notice], tuple[bytes, dict[str, str]]]
    ) -> None:
        """Post a notice's JSON and headers, in halves if it is too large for the receiver.

        Raises:
            DeliveryError: Unless the receiver answers each part with 2xx in time.
        """
        body, headers = as_request(notice)
        half = len(notice.events) // 2
        if not half or len(body) <= _LARGEST_BODY:
            status = self._status(body, headers)
            if 200 <= status < 300:
                return
            if not half or status != 413:
                raise DeliveryError(refusal(status))
        # An id stands for the same alerts on every retry, however far the halving goes.
        self.post(Notice(f"{notice.id}_1", notice.events[:half]), as_request)
        self.post(Notice(f"{notice.id}_2", notice.events[half:]), as_request)

    def _status(self, body: bytes, headers: dict[str, str]) -> int:
        """Post, or say what went wrong in our own words: a library's may quote the URL."""
        headers = {"content-type": "application/json", "user-agent": "phasecast", **headers}

        def post() -> int:
            # The answer's body is left unread, as it may be endless or repeat a secret.
            with (
                http_client(self._timeout) as client,
                client.stream("POST", self._url, content=body, headers=headers) as response,
            ):
                return response.status_code

        try:
            return Deadline(self._timeout).run(post)
        except (OverdueError, httpx.TimeoutException):
            failure = no_answer(self._timeout)
        except UnusableProxyError as error:
            failure = str(error)
        except Exception as error:
            advice = mend(self._url, error)
            failure = f"the receiver could not be reached ({cause(error)}); {advice}"
        raise DeliveryError(failure)
