"""How each series ends in the rows read so far, which lets later rows be read without them."""

from typing import Any, NamedTuple

from phasecast.adapters.files.times.steps import LastStep
from phasecast.readings import END


class SeriesTail(NamedTuple):
    """What the reading of a series' later rows depends on. The defaults admit no late row.

    Attributes:
        time: The instant of its last value, and ``value``, that value as the file has it.
        pace: Its step, where that matters: for a counter, and for stamps that mark ends.
        high: A counter's ``high_rise``, when the file was last read whole.
        first: The instant of its first value.
        stamp: Where its pace ends, on the file's own clock.
        late_allowed: How many late rows could not change how a repeated hour is read; None for any.
    """

    time: int
    value: float
    pace: LastStep | None
    high: float = 0.0
    first: int = END
    stamp: int = -END
    late_allowed: int | None = 0


# By the name of the series, which is empty for a file's only one. None if it has no readings.
SeriesTails = dict[str, SeriesTail | None]


def restored_tail(time: int, value: float, pace: list[int] | None, *rest: Any) -> SeriesTail:
    """Return a tail from the list that JSON made of it."""
    return SeriesTail(time, value, LastStep(*pace) if pace else None, *rest)
