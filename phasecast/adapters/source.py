"""What every source of readings is, built in or plugged in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from phasecast.errors import SourceError as SourceError
from phasecast.readings import SeriesData

# Where a source has got to: JSON, without secrets. It is empty at first.
Cursor = Mapping[str, Any]


@dataclass(frozen=True)
class Delivery:
    """Readings that may be new. Those that are already stored change nothing.

    Attributes:
        notes: What was assumed, merged or set aside, in words.
        cursor: Committed together with the readings, and given to the next poll.
        committed: Called once that has happened.
    """

    series: tuple[SeriesData, ...]
    notes: tuple[str, ...] = ()
    cursor: Cursor = field(default_factory=dict)
    committed: Callable[[], None] = lambda: None


class Source(Protocol):
    def poll(self, cursor: Cursor) -> Delivery | None:
        """Return what has come since ``cursor``, or None if nothing has.

        Raises:
            InputError: If what has come cannot be read.
            SourceError: If asking again later may help.
        """

    def close(self) -> None: ...
