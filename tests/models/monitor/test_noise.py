"""The statistics under the screen, against slow and obvious versions."""

import numpy as np
import pytest
from scipy import signal, stats

from phasecast.models.elastic.sampling import grid
from phasecast.models.monitor.budget import student_quantile
from phasecast.models.monitor.limits import heaviness
from phasecast.models.monitor.noise import Record
from phasecast.models.monitor.steps import size_steps
from phasecast.models.monitor.warps import warp_onto
from tests.models.monitor.days import record_of


@pytest.mark.parametrize("degrees", [10, 27.2, 100, 900])
def test_student_matches_the_exact_quantile(degrees):
    deviates = np.array([1.75, 1.96, 3.0, 4.0, 7.9])
    exact = stats.t.isf(stats.norm.sf(deviates), degrees)
    np.testing.assert_allclose([student_quantile(z, degrees) for z in deviates], exact, 1e-9)


def test_noise_is_estimated_through_a_step_and_an_outlier():
    rows = signal.lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=(180, 200)), 0)
    rows[90:] += 10
    rows[30] += 50
    noise = record_of(rows)
    assert np.median(noise.spread) == pytest.approx(1, abs=0.2)
    assert np.median(noise.correlation) == pytest.approx(0.6, abs=0.1)


def test_a_series_that_wanders_gets_a_short_reference():
    still, wandering = np.random.default_rng(0).normal(size=(2, 364))
    assert list(record_of(np.column_stack([still, wandering.cumsum()])).references) == [56, 14]


def test_heavy_tails_raise_the_limits_on_their_own_side():
    scores = np.random.default_rng(0).normal(size=(2000, 1))
    scores[::15] = -3
    (falls,), (rises,) = heaviness(scores)
    assert (falls, rises) == pytest.approx((1.5, 1), abs=0.05)


def test_warps_recover_a_shift_whatever_the_level_and_gain():
    def peaks(times):
        return np.exp(-(((times - 0.35) / 0.08) ** 2)) + np.exp(-(((times - 0.7) / 0.1) ** 2))

    shifts = np.array([-0.1, -0.01, 0, 0.03, 0.12])
    curves = 0.3 + 1.5 * peaks(grid(24) - shifts[:, None])
    warped = warp_onto(curves, peaks(grid(24))[None], np.zeros(5, np.int64))
    np.testing.assert_allclose(warped.delays[:, 6:19].mean(axis=1), shifts, atol=0.003)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.75])
def test_a_step_is_sized_more_closely_than_by_means_and_its_error_is_right(correlation):
    shocks = np.random.default_rng(0).normal(size=100_000)
    values = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)
    rows, one = np.arange(len(values)), np.ones(1)
    record = Record([0], values[None], values[None], one, correlation * one, np.array([56]), 30.0)
    steps = size_steps(record, slice(1), 0 * rows, np.array([6]), rows[100:], one)
    plain = np.convolve(values, np.repeat([1 / 6, -1 / 56], [6, 56]), "valid")
    assert steps.scores.std() == pytest.approx(1, rel=0.03)
    assert steps.sizes.std() <= 1.001 * plain.std()


def test_an_odd_period_is_tamed_and_a_step_is_not():
    rows = np.repeat([0.0, 9.0], 10)[:, None]
    spoilt = rows - 12 * (np.arange(20) == 4)[:, None]
    np.testing.assert_equal(record_of(spoilt).tamed.T, rows)
