"""Timed values: what sources produce, storage keeps and cycles consume."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.properties import cached_property

# A channel is a covariate, by name, or the series' own readings.
OWN = ""
# For each channel that has new values, the earliest and the latest of their stamps.
Changes = Mapping[str, tuple[int, int]]
# Sums of squares must stay finite. Some loggers write the largest float for "no reading".
LARGEST = 1e100
# Later than any stamp.
END = 2**62
ALL_TIME = (-END, END)


@dataclass(frozen=True)
class Readings:
    """Values within ±``LARGEST``, at increasing, distinct instants.

    Attributes:
        times: The start of each reading's interval, in Unix seconds.
        values: In the series' unit. A missing reading is left out, not NaN.
    """

    times: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.times)

    def between(self, start: int | None, end: int | None) -> Readings:
        """Return the readings from ``start`` up to but not including ``end``."""
        low = None if start is None else self.times.searchsorted(start)
        high = None if end is None else self.times.searchsorted(end)
        return Readings(self.times[low:high], self.values[low:high])

    def replaced(self, start: int, end: int, news: Readings) -> Readings:
        """Return these with ``news`` in place of those from ``start`` up to ``end``."""
        low, high = self.times.searchsorted(start), self.times.searchsorted(end)
        return Readings(
            np.concatenate([self.times[:low], news.times, self.times[high:]]),
            np.concatenate([self.values[:low], news.values, self.values[high:]]),
        )

    def unlike(self, known: Readings) -> Readings:
        """Return those that ``known`` lacks, or has another value for."""
        if not len(known):
            return self
        at = np.searchsorted(known.times, self.times).clip(max=len(known) - 1)
        fresh = (known.times[at] != self.times) | (known.values[at] != self.values)
        return Readings(self.times[fresh], self.values[fresh])

    def without(self, spans: Sequence[tuple[int, int]]) -> Readings:
        """Return those that lie in none of the ``spans``, each from a start up to an end."""
        if not spans:
            return self
        kept = np.ones(len(self), np.bool_)
        for span in spans:
            kept[slice(*self.times.searchsorted(span))] = False
        return Readings(self.times[kept], self.values[kept])


@dataclass(frozen=True)
class SeriesData:
    """One series' readings, and its covariates by name, which may reach into the future."""

    name: str
    readings: Readings
    covariates: Mapping[str, Readings] = field(default_factory=dict)

    @property
    def channels(self) -> Mapping[str, Readings]:
        return {OWN: self.readings, **self.covariates}


@dataclass(frozen=True)
class Versions:
    """A named covariate's values, each with when it became known, in Unix seconds.

    They are in the order of ``times``, and then of ``known_at``. No such pair is there twice.
    """

    times: NDArray[np.int64]
    known_at: NDArray[np.int64]
    values: NDArray[np.float64]

    @classmethod
    def of(cls, readings: Readings, known_at: int) -> Versions:
        return cls(readings.times, np.full(len(readings), known_at), readings.values)

    @classmethod
    def joined(cls, parts: Sequence[Versions]) -> Versions:
        """Return ``parts`` as one. Of two values that became known together, the later holds."""
        times, known_at, values = (
            np.concatenate(own) for own in zip(*(p.columns for p in parts), strict=True)
        )
        order = np.lexsort((known_at, times))
        last = np.ones(len(order), np.bool_)
        last[:-1] = (np.diff(times[order]) != 0) | (np.diff(known_at[order]) != 0)
        return cls(times[order[last]], known_at[order[last]], values[order[last]])

    @property
    def columns(self) -> tuple[NDArray[Any], ...]:
        return self.times, self.known_at, self.values

    @cached_property
    def first_known(self) -> int:
        return int(self.known_at.min())

    def as_known(self, start: int, end: int, *instants: int | None) -> Readings:
        """Return each time's newest version by ``earliest_since(first_known, *instants)``."""
        rows = np.arange(*self.times.searchsorted([start, end]))
        if (instant := earliest_since(self.first_known, *instants)) is not None:
            rows = rows[self.known_at[rows] <= instant]
        rows = rows[np.diff(self.times[rows], append=end) != 0]
        return Readings(self.times[rows], self.values[rows])


def earliest_since(first_known: int, *instants: int | None) -> int | None:
    """Return the earliest instant by which there was a version. None stands for the newest."""
    return min((at for at in instants if at is not None and at >= first_known), default=None)


def merged(name: str, parts: Sequence[SeriesData]) -> SeriesData:
    """Return ``parts`` as one series. Where they overlap, the later one holds."""
    channels = {}
    for channel in dict.fromkeys(key for part in parts for key in part.channels):
        own = [part.channels[channel] for part in parts if channel in part.channels]
        if len(own) == 1:
            channels[channel] = own[0]
            continue
        times, last = np.unique(np.concatenate([r.times for r in own])[::-1], return_index=True)
        channels[channel] = Readings(times, np.concatenate([r.values for r in own])[::-1][last])
    return SeriesData(name, channels.pop(OWN), channels)
