"""Pages of a long list."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Page:
    """Page ``number``, counted from 1, of ``total`` rows."""

    number: int
    size: int
    total: int

    @classmethod
    def nearest(cls, asked: str, size: int, total: int) -> "Page":
        """Return the page that exists and is nearest to what an address asks for."""
        number = int(asked) if re.fullmatch("[0-9]{1,9}", asked) else 1
        return cls(max(1, min(number, -(-total // size))), size, total)

    @property
    def start(self) -> int:
        return (self.number - 1) * self.size

    @property
    def stop(self) -> int:
        return min(self.start + self.size, self.total)
