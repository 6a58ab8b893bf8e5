"""URLs and failed connections, in words that cannot hold a secret."""

import ssl
from contextlib import suppress

import httpx

from phasecast.config.remote import Remote


def parse_url(text: str, schemes: tuple[str, ...] = ("http", "https")) -> httpx.URL | None:
    """Return the URL if something could be reached by it."""
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text)
        usable = url.scheme in schemes and url.host and 0 < (url.port or 1) < 2**16
        if usable and len(text.split()) == 1:
            return url
    return None


def http_url(settings: Remote, text: str) -> httpx.URL:
    """Return ``text`` as a URL, or raise the settings' InputError."""
    if (url := parse_url(text)) is None:
        raise settings.error("the url is not usable; give one like https://host:port/path")
    return url


def cause(error: BaseException) -> str:
    """Say why a connection failed, without the library's words, which may quote the URL."""
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted"
    if isinstance(error, OSError) and error.strerror and not isinstance(error, ssl.SSLError):
        return error.strerror
    return type(error).__name__
