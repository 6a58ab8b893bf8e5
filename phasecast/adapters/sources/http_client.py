"""GET requests that end in time, stay small, and take secrets to one server only."""

import base64
import re
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import partial
from http.client import responses
from urllib.parse import unquote, unquote_plus

import httpx

from phasecast.adapters.deadline import Deadline, OverdueError
from phasecast.adapters.network import cause, http_client, mend, parse_url
from phasecast.adapters.proxies import UnusableProxyError
from phasecast.adapters.quiet import mute
from phasecast.adapters.source import SourceError
from phasecast.adapters.sources.retries import TransientError, retried
from phasecast.config.sources import HttpSource, PrometheusSource
from phasecast.errors import InputError

MOST_BYTES = 64 * 2**20

_MOST_REDIRECTS = 10
_TRANSIENT = (408, 429, 500, 502, 503, 504)
_LONGEST_PAUSE = 30
_LONGEST_RETRY_AFTER = 86400
# A shorter part of a URL is hardly a key, and turns up in other text by chance.
_SHORTEST_KEY = 12


class TooLargeError(InputError):
    """An answer has more than `MOST_BYTES`, unpacked."""


@dataclass(frozen=True, repr=False)
class Answer:
    url: httpx.URL
    status: int
    headers: httpx.Headers
    next_link: str | None
    body: bytes


class HttpClient:
    def __init__(
        self,
        settings: HttpSource | PrometheusSource,
        home: httpx.URL,
        *,
        secret_headers: Mapping[str, str],
        secret_parameters: Mapping[str, str],
    ) -> None:
        """Prepare to send the login, headers and parameters to the server of ``home`` alone."""
        mute("httpx", "httpcore")
        self._settings, self._home, self._parameters = settings, home, secret_parameters
        login = _authorization(home, settings.reveal_token())
        self._headers = {"authorization": login} if login else {}
        for name, value in {**settings.headers, **secret_headers}.items():
            if not re.fullmatch(r"[\w-]+", name, re.ASCII) or not re.fullmatch(r"[ -~]*", value):
                raise settings.error("a header has a line break or other unusable sign; remove it")
            self._headers[name.lower()] = value.strip()
        given = (login, home.password, *secret_headers.values(), *secret_parameters.values())
        self._secrets = {secret.split()[-1] for secret in given if secret.strip()}
        if settings.url_env:
            written = re.split(r"[/?&=]", settings.reveal_url())[3:]
            self._secrets |= {unquote(part) for part in written if len(part) >= _SHORTEST_KEY}
        self._client: httpx.Client | None = None
        self._deadline = Deadline(settings.timeout_seconds)
        self._closing = threading.Event()
        self._not_before = 0.0

    def get(self, url: httpx.URL, *, etag: str | None = None) -> Answer:
        """Return the answer at the end of any redirects, unless the server is busy or away.

        Raises:
            SourceError: If it is.
            InputError: If the answer is too large, or leads where we do not go.
        """
        if (left := self._not_before - time.monotonic()) > 0:
            raise SourceError(f"the server asked us to wait, and {left:.0f} s of that are left")
        for _ in range(_MOST_REDIRECTS):
            answer = retried(partial(self._attempt, url, etag), self._closing)
            if answer.status not in (301, 302, 303, 307, 308):
                return answer
            url = self.follow(answer.url, answer.headers.get("location", ""))
        raise SourceError("the server redirects without end; check the url and the credentials")

    def follow(self, origin: httpx.URL, link: str) -> httpx.URL:
        """Return where a redirect or a next-page link leads, if it is safe to go there."""
        url = None
        with suppress(httpx.InvalidURL, ValueError):
            url = parse_url(str(origin.join(link)))
        if url is None:
            raise self._settings.error("the server's link is not an HTTP address; check the url")
        if origin.scheme == "https" and url.scheme != "https":
            raise self._settings.error("the server leads from https to http, which is not followed")
        if not self._is_same_origin(url) and self._holds_secret(str(url)):
            raise self._settings.error(
                "the server's link would take a secret to another server, and is not followed; "
                "if you trust that one, give its address as the url"
            )
        return url

    def redacted(self, text: str) -> str:
        """Return a server's own words, on one line, if they repeat no secret."""
        line = "" if self._holds_secret(text) else " ".join(text.split())
        # Some servers repeat the whole query before they give the cause.
        return line if len(line) <= 500 else f"{line[:150]} ... {line[-345:]}"

    def close(self) -> None:
        self._closing.set()
        self._disconnect()

    def _holds_secret(self, text: str) -> bool:
        # A link within a link is encoded twice.
        forms = (text, unquote(text), unquote_plus(text), unquote(unquote(text)))
        return any(secret in form for secret in self._secrets for form in forms)

    def _is_same_origin(self, url: httpx.URL) -> bool:
        home = self._home
        upgraded = url.scheme == "https" and url.port is None
        return (url.host, url.port) == (home.host, home.port) and (
            url.scheme == home.scheme or upgraded
        )

    def _attempt(self, url: httpx.URL, etag: str | None) -> Answer:
        self._client = self._client or http_client(self._settings.timeout_seconds)
        try:
            answer = self._deadline.run(partial(self._fetch, self._client, url, etag))
        except (OverdueError, httpx.TimeoutException):
            # This also ends the thread that is still reading from a server that trickles.
            self._disconnect()
            raise SourceError(
                f"no whole answer within {self._settings.timeout_seconds:g} s; "
                "check the server, or raise timeout_seconds"
            ) from None
        except UnusableProxyError as error:
            raise self._settings.error(str(error)) from None
        except TooLargeError:
            raise
        # httpx lets through what its own libraries raise, as for a proxy's garbled reply.
        except Exception as error:
            raise TransientError(
                f"the server could not be reached, or broke off ({cause(error)}); "
                f"{mend(url, error)}"
            ) from None
        if answer.status not in _TRANSIENT:
            return answer
        wait = _retry_after(answer.headers)
        self._not_before = time.monotonic() + wait
        if wait > _LONGEST_PAUSE:
            raise SourceError(f"{refusal(answer)}; it asks us to wait {wait:.0f} s")
        raise TransientError(f"{refusal(answer)}; it may be busy or down", wait)

    def _fetch(self, client: httpx.Client, url: httpx.URL, etag: str | None) -> Answer:
        headers = {"user-agent": "phasecast", "accept-encoding": "gzip"}
        target = url.copy_with(userinfo=b"")
        if self._is_same_origin(url):
            headers |= self._headers
            target = with_parameters(target, self._parameters)
        if etag:
            headers["if-none-match"] = etag
        # Unlike the client's own requests, this one carries no cookies, which ignore the port.
        response = client.send(httpx.Request("GET", target, headers=headers), stream=True)
        with closing(response):
            body = bytearray()
            for chunk in response.iter_bytes():
                body += chunk
                if len(body) > MOST_BYTES:
                    raise TooLargeError(too_large(self._settings.label))
        link = response.links.get("next", {}).get("url")
        return Answer(url, response.status_code, response.headers, link, bytes(body))

    def _disconnect(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close()


def with_parameters(url: httpx.URL, parameters: Mapping[str, str]) -> httpx.URL:
    """Set parameters, and leave the others spelled as they are."""
    if not parameters:
        return url
    pairs = url.query.decode().split("&")
    kept = [pair for pair in pairs if pair and unquote_plus(pair.split("=")[0]) not in parameters]
    return url.copy_with(query="&".join([*kept, str(httpx.QueryParams(parameters))]).encode())


def refusal(answer: Answer) -> str:
    return f"the server answered {answer.status} {responses.get(answer.status, '')}".strip()


def too_large(label: str) -> str:
    return f"{label}: the answer has more than {MOST_BYTES // 2**20} MiB"


def _authorization(url: httpx.URL, token: str) -> str:
    if token:
        return f"Bearer {token}"
    if url.userinfo:
        return "Basic " + base64.b64encode(f"{url.username}:{url.password}".encode()).decode()
    return ""


def _retry_after(headers: httpx.Headers) -> float:
    text, wait = headers.get("retry-after", ""), 0.0
    with suppress(ValueError, OverflowError):
        wait = (
            int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    return min(max(wait, 0), _LONGEST_RETRY_AFTER)
