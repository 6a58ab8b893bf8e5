"""The compiled filter against the textbook's matrix equations."""

import numpy as np
import pytest

from phasecast.models.forecast.long_periods import kalman
from phasecast.models.forecast.long_periods.calendar_effects import mirrored_median

STEP = np.diag([1, 0.9, 0.6, *np.ones(9)])
STEP[0, 1] = 1


def plain_filter(values, loadings, weekday, prior, shocks, noise, breaks):
    """Yield the state before each step."""
    state, covariance = np.zeros(len(prior)), np.diag(prior)
    usual, seen, bias, biases, aftermath = 1.0, 0, 0.0, np.zeros(7), 0.0
    unrest = 0.0
    for value, loading, day, own_noise in zip(values, loadings, weekday, noise, strict=True):
        yield state.copy()
        if np.isfinite(value):
            state[0], seen = state[0] if seen else value, seen + 1
            surprise = value - loading @ state
            cut = np.clip(
                surprise / np.sqrt(usual * (loading @ covariance @ loading + own_noise)), -3, 3
            )
            bias += 0.2 * (cut - bias)
            unrest += 0.03 * (bias**2 - unrest)
            biases[day] += 0.5 * (cut - bias - biases[day])
            if breaks and bias * cut > 0 and abs(bias) > 1.8:
                covariance[0, 0] += (abs(bias) - 1.8) * surprise**2 / usual
                aftermath = max(aftermath, abs(bias) - 1.8)
            elif breaks and biases[day] * cut > 0 and abs(biases[day]) > 2:
                covariance[3 + day, 3 + day] += (abs(biases[day]) - 2) * surprise**2 / usual
            usual *= 1 + max(0.012, 1 / (seen + 5)) * (cut**2 - 1)
            variance = loading @ covariance @ loading + own_noise
            variance *= max(1, abs(surprise) / np.sqrt(variance * usual) / 1.5)
            gain = covariance @ loading / variance
            state, covariance = (
                state + gain * surprise,
                covariance - np.outer(gain, gain) * variance,
            )
        covariance += aftermath * np.diag([1.5, 5e-5, 0, *[0.2] * 7, 0, 0])
        aftermath *= 0.99
        covariance[0, 0] += 3 * breaks * max(unrest - 0.2, 0)
        state, covariance = STEP @ state, STEP @ covariance @ STEP.T + np.diag(shocks)


@pytest.mark.parametrize("breaks", [False, True])
def test_filter_and_projection(breaks):
    rng, weekday = np.random.default_rng(0), np.arange(200) % 7
    regressors = np.column_stack([np.eye(7)[weekday], rng.normal(size=(200, 2))])
    values = rng.normal(size=200) + 30 * (np.arange(200) > 150)
    values[70::7] -= 25
    values[[0, 17]] = np.nan
    prior, shocks = rng.uniform(0.5, 2, 12), rng.uniform(0.001, 0.02, 12)
    noise, origins = rng.uniform(0.5, 1, 200), np.arange(0, 190, 9)
    loadings = np.column_stack([np.tile([1, 0, 1], (200, 1)), regressors])
    plain = np.array(list(plain_filter(values, loadings, weekday, prior, shocks, noise, breaks)))

    start = np.zeros(12), np.diag(prior), np.array(kalman.NO_ERRORS)

    def go_on(begin, origins):
        inputs = values[begin:], regressors[begin:], weekday[begin:], *start, shocks, 0.9, 0.6
        return kalman.run_filter(*inputs, noise[begin:], breaks, 3.0 * breaks, origins - begin)

    # The second call takes over just after the level has jumped.
    states = np.vstack([go_on(0, origins[:18]), go_on(origins[17], origins[18:])])
    np.testing.assert_allclose(states, plain[origins], atol=1e-7)
    ahead = [
        [loadings[at + k] @ np.linalg.matrix_power(STEP, k) @ plain[at] for k in range(8)]
        for at in origins
    ]
    np.testing.assert_allclose(
        kalman.project(states, regressors, 0.9, 0.6, origins, 8), ahead, atol=1e-7
    )


def test_the_running_median_is_right_for_sequences_of_any_length():
    for length in range(2, 32):
        values = np.random.default_rng(length).normal(size=length)
        there_and_back = np.append(values, values[-2:0:-1])
        windows = there_and_back.take(np.arange(length)[:, None] + np.arange(-14, 15), mode="wrap")
        np.testing.assert_array_equal(mirrored_median(values, 29), np.median(windows, axis=1))
