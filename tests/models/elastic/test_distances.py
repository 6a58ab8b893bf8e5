"""The matrices of elastic distances, on simulated curves."""

import numpy as np
import pytest

import phasecast
from phasecast.errors import InputError

TIMES = np.linspace(0, 1, 101)


def wave(times):
    return np.sin(3 * np.pi * times)


def test_height_and_timing_are_told_apart():
    warp = np.expm1(TIMES) / np.expm1(1)
    found = phasecast.distances([wave(TIMES), wave(warp), 4 * wave(TIMES), 5 + wave(TIMES)])
    # The wave rises and falls by 6 in all, so ‖q‖ is √6, and four times the wave has twice its q.
    np.testing.assert_allclose(found.amplitude[0], [0, 0, np.sqrt(6), 0], atol=0.17)
    # The angle is arccos ∫√γ'.
    angle = np.arccos(2 * np.expm1(0.5) / np.sqrt(np.expm1(1)))
    np.testing.assert_allclose(found.phase[0], [0, angle, 0, 0], atol=0.025)
    for matrix in (found.amplitude, found.phase):
        np.testing.assert_array_equal(matrix, matrix.T)
        assert not matrix.diagonal().any()


def test_the_penalty_turns_timing_into_amplitude():
    curves = [wave(TIMES), wave(TIMES**1.5)]
    free, stiff = phasecast.distances(curves), phasecast.distances(curves, penalty=1e6)
    assert stiff.phase[0, 1] < 1e-6 < free.phase[0, 1]
    assert stiff.amplitude[0, 1] > 5 * free.amplitude[0, 1]


def test_one_curve_flat_curves_and_gaps():
    assert phasecast.distances([TIMES]).phase.tolist() == [[0]]
    flat = phasecast.distances([0 * TIMES, 0 * TIMES, TIMES])
    np.testing.assert_allclose(
        [flat.amplitude[0], flat.phase[0]], [[0, 0, 1], [0, 0, 0]], atol=1e-6
    )
    with pytest.raises(InputError, match="NaN"):
        phasecast.distances([TIMES, TIMES * np.nan])
