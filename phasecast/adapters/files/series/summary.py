"""A series in a few figures, for someone to check against what they know of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from phasecast.adapters.files.tables.cells import Ints
from phasecast.adapters.files.tables.table import listing
from phasecast.adapters.files.times.fields import DAY
from phasecast.adapters.files.times.steps import (
    describe_step,
    find_steps,
    round_gaps,
    usual_step,
    whole_months,
)
from phasecast.readings import SeriesData

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# More than one stray stamp, which also shortens a step or two.
_STEPS_TO_COUNT = 8


@dataclass(frozen=True)
class Summary:
    """The figures of one series.

    Attributes:
        step: The usual seconds between readings, or None for a single one.
        missing: How many readings the gaps would hold.
        notes: What is unusual about the spacing.
    """

    name: str
    readings: int
    first: datetime
    last: datetime
    total: float
    lowest: float
    highest: float
    step: int | None
    missing: int
    notes: tuple[str, ...]

    @property
    def step_seconds(self) -> int | None:
        """The step, unless it is months, whose lengths vary."""
        return None if self.step is None or whole_months(self.step) else self.step

    @property
    def step_in_words(self) -> str:
        return describe_step(self.step) if self.step else "none"


def summarise(data: SeriesData) -> Summary:
    times, values = data.readings.times, data.readings.values
    missing, notes = _spacing(times) if len(times) > 1 else (0, [])
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(values.sum())
    return Summary(
        name=data.name,
        readings=len(times),
        first=_moment(times[0]),
        last=_moment(times[-1]),
        total=total,
        lowest=float(values.min()),
        highest=float(values.max()),
        step=usual_step(times),
        missing=missing,
        notes=tuple(notes),
    )


def spacing_notes(summaries: Sequence[Summary]) -> list[str]:
    """Return each note on spacing once, with the series that it is about if there are several."""
    about: dict[str, list[str]] = {}
    for summary in summaries:
        for note in summary.notes:
            about.setdefault(note, []).append(summary.name)
    if len(summaries) == 1:
        return list(about)
    return [f"{listing(names, 3)}: {note}" for note, names in about.items()]


def _spacing(times: Ints) -> tuple[int, list[str]]:
    gaps, steps = round_gaps(times), find_steps(times)[0][1:]
    notes = []
    starts = np.flatnonzero(np.append(True, steps[1:] != steps[:-1]))
    starts = starts[np.diff(starts, append=len(steps)) >= _STEPS_TO_COUNT]
    changes = [(a, b) for a, b in pairwise(starts) if steps[a] != steps[b]]
    for old, new in changes[-3:]:
        notes.append(
            f"the step changes from {describe_step(int(steps[old]))} to "
            f"{describe_step(int(steps[new]))} at {_moment(times[new]):%Y-%m-%d %H:%M} UTC"
        )
    multiples = gaps / steps
    if np.mean(np.abs(multiples - multiples.round()) > 0.15) > 0.2:
        notes.append("the stamps are irregular; readings are averaged within each step")
    elif np.mean((gaps != np.diff(times)) & (steps < DAY)) > 0.1:
        notes.append("the stamps jitter around their step")
    return int((multiples.round() - 1).clip(min=0).sum()), notes


def _moment(seconds: np.integer) -> datetime:
    return _EPOCH + timedelta(seconds=int(seconds))
