"""How often each client may ask."""

from collections import OrderedDict
from contextlib import suppress
from ipaddress import IPv6Address

_BURST_SECONDS = 10
_MOST_CLIENTS = 10_000


class RateLimit:
    """A token bucket for each client. Those that have been silent longest are forgotten."""

    def __init__(self, per_second: float) -> None:
        self._rate, self._burst = per_second, max(1.0, per_second * _BURST_SECONDS)
        self._buckets: OrderedDict[str | bytes, tuple[float, float]] = OrderedDict()

    def wait(self, address: str, now: float) -> float:
        """Count a request and return 0, or return the seconds until one will be let in."""
        client = _client(address)
        level, then = self._buckets.pop(client, (self._burst, now))
        level = min(self._burst, level + (now - then) * self._rate)
        self._buckets[client] = (level - 1 if level >= 1 else level, now)
        if len(self._buckets) > _MOST_CLIENTS:
            self._buckets.popitem(last=False)
        return max(0.0, (1 - level) / self._rate)


def _client(address: str) -> str | bytes:
    """Take a /64 network for one client, since one machine may use all of it."""
    if ":" in address:
        with suppress(ValueError):
            six = IPv6Address(address)
            return str(six.ipv4_mapped) if six.ipv4_mapped else six.packed[:8]
    return address[:64]
