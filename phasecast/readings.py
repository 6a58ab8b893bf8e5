"""Timed values: what sources produce, storage keeps and cycles consume."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

# A channel is a covariate, by name, or the series' own readings.
OWN = ""
# For each channel that has new values, the earliest and the latest of their stamps.
Changes = Mapping[str, tuple[int, int]]
# Sums of squares must stay finite. Some loggers write the largest float for "no reading".
LARGEST = 1e100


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
        low = None if start is None else int(np.searchsorted(self.times, start))
        high = None if end is None else int(np.searchsorted(self.times, end))
        return Readings(self.times[low:high], self.values[low:high])


@dataclass(frozen=True)
class SeriesData:
    """One series' readings, and its covariates by name, which may reach into the future."""

    name: str
    readings: Readings
    covariates: Mapping[str, Readings] = field(default_factory=dict)

    @property
    def channels(self) -> Mapping[str, Readings]:
        return {OWN: self.readings, **self.covariates}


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
