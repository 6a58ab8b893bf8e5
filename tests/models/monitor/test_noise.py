"""The statistics under the screen, against slow and obvious versions."""

import numpy as np
import pytest
from scipy import signal, stats

from phasecast.models.elastic.sampling import grid
from phasecast.models.monitor.budget import student_quantile
from phasecast.models.monitor.noise import Noise, estimate_noise
from phasecast.models.monitor.warps import warp_onto


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.9])
def test_standard_errors_equal_the_quadratic_form(correlation):
    noise = Noise(np.array([2.0]), np.array([correlation]), np.zeros(1), 30.0)
    weights = np.append(np.full(20, -1 / 20), np.full(6, 1 / 6))
    covariance = 4 * correlation ** np.abs(np.subtract.outer(range(26), range(26)))
    error = noise.standard_errors(np.array([6]), np.array([20]))
    assert error.item() == pytest.approx(np.sqrt(weights @ covariance @ weights))


@pytest.mark.parametrize("degrees", [10, 25, 100])
def test_student_matches_the_exact_quantile(degrees):
    deviates = np.array([1.96, 3.0, 4.0])
    exact = stats.t.isf(stats.norm.sf(deviates), degrees)
    np.testing.assert_allclose(student_quantile(deviates, degrees), exact)


def test_noise_is_estimated_through_a_step_and_an_outlier():
    rows = signal.lfilter([0.8], [1, -0.6], np.random.default_rng(0).normal(size=(180, 200)), 0)
    rows[90:] += 10
    rows[30] += 50
    noise = estimate_noise(rows, 0.5, n_fitted=1, stride=28)
    assert np.median(noise.spread) == pytest.approx(1, abs=0.2)
    assert np.median(noise.correlation) == pytest.approx(0.6, abs=0.1)


def test_a_steady_drift_counts_as_noise():
    rows = np.random.default_rng(0).normal(size=(180, 2)) + np.outer(range(180), [0, 0.1])
    still, drifting = estimate_noise(rows, 0.5, n_fitted=1, stride=28).drift
    assert still == 0
    assert 0.1 <= drifting <= 0.16


def test_warps_recover_a_shift_whatever_the_level_and_gain():
    def peaks(times):
        return np.exp(-(((times - 0.35) / 0.08) ** 2)) + np.exp(-(((times - 0.7) / 0.1) ** 2))

    shifts = np.array([-0.1, -0.01, 0, 0.03, 0.12])
    curves = 0.3 + 1.5 * peaks(grid(24) - shifts[:, None])
    warped = warp_onto(curves, peaks(grid(24))[None], np.zeros(5, np.int64))
    np.testing.assert_allclose(warped.delays[:, 6:19].mean(axis=1), shifts, atol=0.003)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.8])
def test_a_step_is_sized_more_closely_than_by_means_and_its_error_is_right(correlation):
    shocks = np.random.default_rng(0).normal(size=(100, 20_000))
    rows = signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks, 0)
    before, after = rows[-62:-6], rows[-6:]
    noise = Noise(np.ones(1), np.array([correlation]), np.zeros(1), 30.0)
    correction, error = noise.step(before - before.mean(axis=0), after - after.mean(axis=0))
    plain = after.mean(axis=0) - before.mean(axis=0)
    assert (plain + correction).std() == pytest.approx(error.item(), rel=0.03)
    assert (plain + correction).std() <= plain.std()


def test_the_return_from_an_odd_period_is_no_step():
    noise = Noise(np.ones(1), np.array([0.5]), np.zeros(1), 30.0)
    before = np.append(np.zeros(30), -12)[:, None]
    assert noise.step(before, np.zeros((6, 1)))[0] == 0
