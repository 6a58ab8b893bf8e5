"""Which proxy the environment names for a URL, by the rules of curl."""

import ipaddress
import re
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from urllib.request import getproxies

import httpx

_SCHEMES = ("http", "https", "socks5", "socks5h")
# [scheme://]host[:port], where an IPv6 address with a port is in brackets.
_EXEMPTION = re.compile(r"(?:(\w+)://)?(\[.*\](?:/\d+)?|[^:]*|.*)(?::(\d+))?")


class UnusableProxyError(Exception):
    """The message names the variable, but not its value, which may hold a password."""


@dataclass(frozen=True, repr=False)
class Proxy:
    variable: str
    address: str

    def url(self, socks_module: str) -> httpx.URL:
        """Return the address for a library that speaks SOCKS through that module."""
        url = None
        with suppress(httpx.InvalidURL):
            url = httpx.URL(self.address if "://" in self.address else f"http://{self.address}")
        if url is None or not url.host or url.scheme not in _SCHEMES or (url.port or 0) >= 2**16:
            raise UnusableProxyError(
                f"{self.variable} is not usable; give it as http://host:port or socks5h://host:port"
            )
        if url.scheme.startswith("socks") and find_spec(socks_module) is None:
            raise UnusableProxyError(
                f"{self.variable} names a SOCKS proxy, which needs the socks extra; "
                "run: pip install 'phasecast[socks]'"
            )
        return url


def proxy_for(url: httpx.URL) -> Proxy | None:
    proxies = getproxies()
    key = next((key for key in (url.scheme, "all") if proxies.get(key)), None)
    if key is None or is_exempt(url):
        return None
    return Proxy(f"{key.upper()}_PROXY", proxies[key].strip())


def is_exempt(url: httpx.URL) -> bool:
    """Tell whether NO_PROXY has the URL's host, a domain above it, or a network around it."""
    entries = re.findall(r"[^,\s]+", getproxies().get("no", "").lower())
    return any(_covers(entry, url) for entry in entries)


def _covers(entry: str, url: httpx.URL) -> bool:
    parts = _EXEMPTION.fullmatch(entry.rstrip("/"))
    scheme, host, port = parts.groups() if parts else (None, "", None)
    usual_port = 443 if url.scheme == "https" else 80
    if scheme not in (None, "all", url.scheme) or port not in (None, str(url.port or usual_port)):
        return False
    if host in ("*", ""):
        return bool(host or scheme)
    try:
        address = ipaddress.ip_address(url.host)
    except ValueError:
        return f".{url.host.rstrip('.')}".endswith("." + host.lstrip("*").strip("."))
    with suppress(ValueError):
        return address in ipaddress.ip_network(re.sub(r"[\[\]]", "", host), strict=False)
    return False
