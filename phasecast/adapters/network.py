"""URLs, connections to them, and their failures, in words that cannot hold a secret."""

import ssl
from contextlib import suppress

import httpx

from phasecast.adapters.certificates import certificate_problem, tls_context
from phasecast.adapters.proxies import Proxy, proxy_for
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


class _Transport(httpx.BaseTransport):
    """Routes each request as the environment says. httpx fails on entries that it does not use."""

    def __init__(self) -> None:
        self._routes: dict[tuple[Proxy | None, str], httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        route = proxy_for(request.url), request.url.scheme
        if route not in self._routes:
            self._routes[route] = _route(*route)
        return self._routes[route].handle_request(request)

    def close(self) -> None:
        for transport in list(self._routes.values()):
            transport.close()


def _route(proxy: Proxy | None, scheme: str) -> httpx.HTTPTransport:
    # Authorities are slow to load. Without TLS, a context that trusts nobody does.
    context = tls_context() if scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if proxy is None:
        return httpx.HTTPTransport(verify=context)
    url = proxy.url("socksio")
    via = httpx.Proxy(url, ssl_context=tls_context() if url.scheme == "https" else None)
    return httpx.HTTPTransport(verify=context, proxy=via)


def http_client(timeout: float) -> httpx.Client:
    """Return a client whose requests may also raise `UnusableProxyError`."""
    return httpx.Client(timeout=timeout, transport=_Transport(), trust_env=False)


def mend(url: httpx.URL, error: BaseException) -> str:
    """Say what to check after a failed connection."""
    if url.scheme in ("https", "mqtts") and (problem := certificate_problem()):
        return problem
    if isinstance(_innermost(error), ssl.SSLCertVerificationError):
        return "check the host's name, or name the certificate's authority in SSL_CERT_FILE"
    if url.scheme in ("http", "https") and (proxy := proxy_for(url)):
        return f"check that it is up, and the proxy in {proxy.variable}"
    return "check that it is up"


def cause(error: BaseException) -> str:
    """Say why a connection failed, without the library's words, which may quote the URL."""
    error = _innermost(error)
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted"
    if isinstance(error, OSError) and error.strerror and not isinstance(error, ssl.SSLError):
        return error.strerror
    return type(error).__name__


def _innermost(error: BaseException) -> BaseException:
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    return error
