"""Shifts that wrap round the period's ends, and their steady drift.

A warp is pinned at both ends, so it cannot follow a peak across midnight. A shift can. Shifts are
fractions of the period, and a positive one is late.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.shape_preserving.calendar import less_place_means

_HARMONICS = 12
_LAGS = 96
_ROUNDS = 3
# Shifts are used if they leave at most this share of the variance about the mean curve, and not
# much more than a mean for each place in the season does.
_MOST_LEFT, _MOST_OF_SEASONAL = 0.4, 1.2
# The least mean cosine of the shifts' surprises. Shifts that fit mere noise point anywhere.
_LEAST_COHERENCE = 0.6
_GAINS = (0.0, 0.1, 0.3, 0.6, 1.0)
# Surprises that last longer than this are a random walk, which the chain would pull back.
_MOST_LASTING = 0.85
# A drift, and a gain, must each cut the error by this factor to be believed.
_MARGIN = 1.15


@dataclass(frozen=True)
class Drift:
    """Where the shift is expected: it moves by ``rate`` a period, and toward what was seen.

    Attributes:
        period: The number of a period in which the steady drift alone gives the shift ``offset``.
        gain: The share of a surprise that lasts: 0 for a fixed course, 1 for a random walk.
    """

    period: float
    offset: float
    rate: float
    gain: float

    def follow(self, shifts: Floats, usable: Mask, start: int) -> Floats:
        """Return the shift expected of each period from ``start`` on, and of one more."""
        course = self.offset + self.rate * (start - self.period + np.arange(len(shifts) + 1))
        if not self.gain:
            return np.asarray(course)
        strayed = [0.0]
        for off, read in zip((shifts - course[:-1]).tolist(), usable.tolist(), strict=True):
            strayed.append(strayed[-1] + self.gain * read * ((off - strayed[-1] + 0.5) % 1 - 0.5))
        return np.asarray(course + strayed)

    def as_array(self) -> Floats:
        return np.array(astuple(self))


@dataclass(frozen=True)
class ShiftFit:
    """A template, the drift of the shifts from it, and the mean squared error of their forecast."""

    template: Floats
    drift: Drift
    error: float


def wrap(shifts: Floats) -> Floats:
    """Return the same shifts between −½ and ½."""
    return np.asarray((shifts + 0.5) % 1 - 0.5)


def roll(curves: Floats, shifts: Floats) -> Floats:
    """Return the curves made later. Turning their Fourier coefficients blunts no peak."""
    spectra = np.fft.rfft(curves)
    turns = np.exp(-2j * np.pi * shifts)[..., None].repeat(spectra.shape[-1], axis=-1)
    turns[..., 0] = 1
    return np.fft.irfft(spectra * turns.cumprod(axis=-1), curves.shape[-1])


def measure_shifts(template: Floats, curves: Floats) -> Floats:
    """Return the shifts of ``template`` that correlate best with the curves, both smoothed."""
    harmonics, lags = _harmonics(curves.shape[1])
    turned = (template @ harmonics).view(np.complex128)[:, None] * lags
    return _highest(curves @ harmonics @ np.stack([turned.real, turned.imag], 1).reshape(-1, _LAGS))


@lru_cache(maxsize=8)
def _harmonics(n_points: int) -> tuple[Floats, NDArray[np.complex128]]:
    """Return columns of cosines and sines in turn, and what each lag does to their coefficients."""
    orders = np.arange(1, min(_HARMONICS, n_points // 2) + 1)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(n_points) / n_points, orders))
    return waves.view(np.float64), np.exp(-2j * np.pi * np.outer(orders, np.arange(_LAGS) / _LAGS))


def fit_shifts(curves: Floats, usable: Mask, start: int, season: int) -> ShiftFit | None:
    """Return the template and drift of curves that differ mostly by shifts; None for others."""
    shapes = curves - curves.mean(axis=1, keepdims=True)
    known = shapes[usable]
    template = known[np.argsort(known.var(axis=1))[len(known) // 2]]
    for _ in range(_ROUNDS):
        aligned = roll(known, -measure_shifts(template, known))
        template = aligned.mean(axis=0)
    about_means = less_place_means(known, np.flatnonzero(usable) % season).var()
    rival = min(_MOST_LEFT * known.var(axis=0).mean(), _MOST_OF_SEASONAL * about_means)
    if aligned.var(axis=0).mean() >= rival - 1e-9:
        return None
    template = roll(template, _circular_mean(measure_shifts(template, known)))
    shifts = measure_shifts(template, shapes)
    if not (drifts := list(_drifts(shifts, usable, start))):
        return None
    _, drift, expected = min(drifts, key=lambda candidate: candidate[0])
    error = np.mean((known - roll(template, expected[usable])) ** 2)
    return ShiftFit(template / template.std(), drift, float(error))


def _drifts(shifts: Floats, usable: Mask, start: int) -> Iterator[tuple[float, Drift, Floats]]:
    """Yield the drifts that keep near the shifts, each between its error and its forecasts."""
    rows: Integers = np.flatnonzero(usable)
    turning = np.exp(2j * np.pi * shifts) * usable
    steady = _highest(np.abs(np.fft.fft(turning, 16 * len(turning)))[None])[0]
    mean_step = np.angle(np.vdot(turning[:-1], turning[1:])) / (2 * np.pi)
    for rate in (0.0, float(steady), float(mean_step)):
        offset = float(_circular_mean(shifts[rows] - rate * rows))
        for gain in _GAINS:
            drift = Drift(start, offset, rate, gain)
            expected = drift.follow(shifts, usable, start)[:-1]
            surprises = wrap(shifts - expected) * usable
            if np.cos(2 * np.pi * surprises[rows]).mean() < _LEAST_COHERENCE:
                continue
            # What lasts of a surprise, as when a state persists, is for the chain to forecast.
            last = np.append(0, surprises[:-1])
            share = (last @ surprises) / (last @ last + 1e-12)
            lasting = last * share * (share < _MOST_LASTING)
            error = np.mean((surprises - lasting)[rows] ** 2)
            yield error * _MARGIN ** ((rate != 0) + (gain > 0)), drift, expected + lasting


def _circular_mean(shifts: Floats) -> Floats:
    return np.asarray(np.angle(np.exp(2j * np.pi * shifts).sum()) / (2 * np.pi))


def _highest(circles: Floats) -> Floats:
    """Return where each row peaks, as a shift, by the parabola through its highest three."""
    size, at = circles.shape[1], circles.argmax(axis=1)
    left, top, right = circles[np.arange(len(at)), np.add.outer([-1, 0, 1], at) % size]
    return wrap((at + (right - left) / (2 * (2 * top - left - right) + 1e-300)) / size)
