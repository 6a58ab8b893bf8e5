"""What a file holds, and what several files hold together."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from phasecast.adapters.files.series.duplicates import last_rows
from phasecast.adapters.files.times.fields import DAY
from phasecast.readings import Readings, SeriesData

_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])"
    r"(?:[-_.]?(0[1-9]|[12]\d|3[01])(?:[T_ -]?\d\d(?:[-_:.]?\d\d){1,2}Z?|T\d\d)?)?(?!\d)"
)
# A file is named after the month that it begins, or the day on which it was exported.
_NEAR = 45 * DAY


@dataclass(frozen=True)
class Contents:
    """What a file holds.

    Attributes:
        series: In the order of their first rows; each has at least one reading.
        notes: What was assumed, merged or dropped, with the option that would change it.
        facts: The ``format``, and the columns of the ``time``, ``value`` and ``series``, in words.
        set_aside: How many bad rows were left out.
    """

    series: tuple[SeriesData, ...]
    notes: tuple[str, ...]
    facts: Mapping[str, str] = field(default_factory=dict)
    set_aside: int = 0

    def named(self, name: str) -> "Contents":
        """Return the contents with this name for a series that has none."""
        series = tuple(data if data.name else replace(data, name=name) for data in self.series)
        return replace(self, series=series)

    @property
    def span(self) -> tuple[int, int]:
        """The instants of the first and the last reading."""
        times = [data.readings.times for data in self.series if len(data.readings)]
        return min(int(t[0]) for t in times), max(int(t[-1]) for t in times)


def name_among_many(stem: str, span: tuple[int, int], fallback: str) -> str:
    """Return a file's stem without its date, so that the files of all days make one series.

    A number that only looks like a date is kept, as it is not near the readings.
    """

    def undated(date: re.Match[str]) -> str:
        month = datetime(int(date[1]), int(date[2]), 1, tzinfo=UTC).timestamp()
        named = month + DAY * (int(date[3] or 1) - 1)
        return "\0" if span[0] - _NEAR <= named <= span[1] + _NEAR else date[0]

    parts = [part.strip("-_. ") for part in _DATE_IN_NAME.sub(undated, stem).split("\0")]
    return stem if len(parts) == 1 else "_".join(filter(None, parts)) or fallback


def combine(files: Mapping[str, Contents], faults: Sequence[str]) -> Contents:
    """Return what several files hold together. Each note begins with its file's name."""
    notes = [f"{name}: {note}" for name, contents in files.items() for note in contents.notes]
    return Contents(
        merge_series(data for contents in files.values() for data in contents.series),
        (*notes, *(f"left out {fault}" for fault in faults)),
        {"format": f"{len(files)} file{'' if len(files) == 1 else 's'}"},
        sum(contents.set_aside for contents in files.values()),
    )


def merge_series(series: Iterable[SeriesData]) -> tuple[SeriesData, ...]:
    """Join the series of the same name. At the same instant, the later one wins."""
    by_name: dict[str, list[SeriesData]] = {}
    for data in series:
        by_name.setdefault(data.name, []).append(data)
    return tuple(
        SeriesData(
            name,
            _merge([data.readings for data in parts]),
            {key: _merge([data.covariates[key] for data in parts]) for key in parts[0].covariates},
        )
        for name, parts in by_name.items()
    )


def _merge(parts: list[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    times = np.concatenate([part.times for part in parts])
    kept = last_rows(times, np.ones(len(times), bool))
    return Readings(times[kept], np.concatenate([part.values for part in parts])[kept])
