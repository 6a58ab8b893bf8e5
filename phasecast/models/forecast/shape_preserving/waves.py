"""Waves whose length does not divide the period, so that each comes steadily later or earlier.

One shift moves a whole curve. Where parts of it drift at different rates, as a tide's do, each
part is a wave with its own drift. Frequencies are in cycles a period, and are found from the data.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.shape_preserving.calendar import less_place_means

_FEWEST_PERIODS = 28
_MOST_WAVES = 32
# Slower waves are changes of level, which the amplitude's model follows.
_SLOWEST = 0.5
# A wave has this many times the median power of the frequencies around it. Noise has so much at
# one frequency in a million.
_PROMINENCE = 20.0
_NEIGHBOURHOOD = 0.25
# The waves count only if one of them drifts through this many cycles within the history, and has
# this share of the variance. A daily pattern that changes with the seasons has no such wave.
_FEWEST_TURNS = 2.5
_LEAST_SHARE = 0.1
# A peak's side lobes have a twentieth of its power. What has this share is another wave.
_SIDE_LOBE = 0.15
_PADDING = 3
_RIDGE = 1e-4

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Waves:
    """Σ Re(coefficient · exp(2πi · frequency · time)), with time in periods from the first row."""

    frequencies: Floats
    coefficients: Complexes
    n_points: int

    def at(self, rows: Integers) -> Floats:
        """Return the waves' sum in these periods, shape (*rows.shape, n_points)."""
        within = _turns(np.arange(self.n_points) / self.n_points, self.frequencies)
        return np.asarray(((_turns(rows, self.frequencies) * self.coefficients) @ within.T).real)

    def delays(self, rows: Integers) -> Floats:
        """Return how much later than the periods' middle the leading wave's nearest crest is."""
        frequency, phase = self.frequencies[0], np.angle(self.coefficients[0]) / (2 * np.pi)
        return np.asarray(((0.5 - phase - frequency * (rows + 0.5)) % 1 - 0.5) / frequency)


def fit_waves(curves: Floats, usable: Mask, frequencies: Floats) -> Waves:
    """Fit waves of known frequencies by least squares, beside a mean curve for each weekday.

    A wave is a factor for the period times a factor for the point, so the normal equations come
    from two small products, and no table with a row for each reading is needed.
    """
    rows, n_points = np.flatnonzero(usable), curves.shape[1]
    across = less_place_means(_turns(rows, frequencies), rows % 7)
    within = _turns(np.arange(n_points) / n_points, frequencies)
    # Products of the waves with one another's conjugates, and with one another.
    unlike = (across.conj().T @ across) * (within.conj().T @ within)
    alike = (across.T @ across) * (within.T @ within)
    plus, minus = unlike + alike, unlike - alike
    gram = np.block([[plus.real, -plus.imag], [-plus.imag.T, minus.real]])
    gram += _RIDGE * len(rows) * n_points * np.eye(len(gram))
    sums = 2 * (across * (curves[rows] @ within)).sum(axis=0)
    real, imaginary = np.split(np.linalg.solve(gram, np.append(sums.real, -sums.imag)), 2)
    return Waves(frequencies, real + 1j * imaginary, n_points)


def find_frequencies(curves: Floats, usable: Mask) -> Floats:
    """Return the frequencies of the waves in ``curves``, the leading one first; often none."""
    found = np.empty(0)
    if usable.sum() < _FEWEST_PERIODS:
        return found
    rest = left_by(found, curves, usable)
    variance = rest[usable].var(axis=1).mean()
    while len(found) < _MOST_WAVES:
        frequencies, power = _periodogram(rest)
        prominent = frequencies > _SLOWEST
        if not len(found):
            least = _LEAST_SHARE * (variance + 1e-9) * (usable.sum() * curves.shape[1]) ** 2 / 2
            prominent &= power >= least
            prominent[prominent] = _drifts(frequencies[prominent], len(curves))
        if prominent.any():
            prominent &= _clear_peaks(frequencies, power)
        if not prominent.any():
            break
        heights = power * prominent
        strong = np.flatnonzero(heights > _SIDE_LOBE * heights.max())
        found = np.append(found, frequencies[strong[np.argsort(-heights[strong])]])[:_MOST_WAVES]
        found = _refined(found, curves, usable)
        rest = left_by(found, curves, usable)
    return found


def _drifts(frequencies: Floats, n_periods: int) -> Mask:
    """Tell which waves do not repeat within a week. Those that do are jumps between states."""
    spans = np.arange(1, 8)[:, None]
    turns = np.abs(frequencies - np.rint(frequencies * spans) / spans) * n_periods
    return np.asarray((turns[0] >= _FEWEST_TURNS) & (turns >= 0.5).all(axis=0))


def left_by(frequencies: Floats, curves: Floats, usable: Mask) -> Floats:
    """Return what the waves and weekday means leave of the usable curves, and 0 for the others."""
    rest = curves.copy()
    if len(frequencies):
        rest -= fit_waves(curves, usable, frequencies).at(np.arange(len(curves)))
    rest[usable], rest[~usable] = less_place_means(rest[usable], np.flatnonzero(usable) % 7), 0
    return rest


def _periodogram(curves: Floats) -> tuple[Floats, Floats]:
    """Return frequencies, and the power at each of the curves laid end to end."""
    size = _fast_length(_PADDING * curves.size)
    spectrum = np.fft.rfft(curves.ravel(), size)
    power = spectrum.real**2 + spectrum.imag**2
    return np.arange(len(power)) * curves.shape[1] / size, power


@lru_cache(maxsize=64)
def _fast_length(least: int) -> int:
    """Return the first number from ``least`` on that has no prime factor but 2, 3 and 5."""
    powers = range(least.bit_length())
    odd: list[int] = [3**threes * 5**fives for threes in powers for fives in powers]
    return min(factor << ((least - 1) // factor).bit_length() for factor in odd)


def _clear_peaks(frequencies: Floats, power: Floats) -> Mask:
    """Tell where the power peaks far above that of the frequencies around."""
    width = min(int(_NEIGHBOURHOOD / frequencies[1]), len(power))
    blocks = np.median(power[: len(power) // width * width].reshape(-1, width), axis=1)
    background = np.interp(np.arange(len(power)), (np.arange(len(blocks)) + 0.5) * width, blocks)
    peaks = (power > np.roll(power, 1)) & (power > np.roll(power, -1))
    return np.asarray(peaks & (power > _PROMINENCE * background))


def _refined(frequencies: Floats, curves: Floats, usable: Mask) -> Floats:
    """Take a Gauss-Newton step for each frequency. A small error adds up over a long history."""
    waves, rows = fit_waves(curves, usable, frequencies), np.flatnonzero(usable)
    rest, n_points = left_by(frequencies, curves, usable)[rows], curves.shape[1]
    ages = rows - rows.mean()
    within = _turns(np.arange(n_points) / n_points, frequencies)
    trend = ages @ (_turns(-rows, frequencies) * (rest @ within.conj()))
    steps = (trend / waves.coefficients).imag / (np.pi * n_points * (ages @ ages))
    return np.asarray(frequencies + steps.clip(-0.25 / len(curves), 0.25 / len(curves)))


def _turns(times: Floats | Integers, frequencies: Floats) -> Complexes:
    # Single precision is ample once whole turns are dropped, and its sines are vectorised.
    turns = times[..., None] * frequencies
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    found = np.empty(angles.shape, np.complex128)
    found.real, found.imag = np.cos(angles), np.sin(angles)
    return found
