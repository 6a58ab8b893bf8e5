"""The one retry policy: pauses that grow with each failure in a row, up to a limit."""

from typing import NamedTuple


class Backoff(NamedTuple):
    """Pauses in seconds."""

    first: float
    longest: float
    factor: float = 2.0

    def pause(self, failures: int) -> float:
        """Return how long to wait after so many failures in a row, counted from 1."""
        return float(min(self.first * self.factor ** min(failures - 1, 64), self.longest))
