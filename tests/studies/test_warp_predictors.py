"""The three predictors of a warp, and the simulations that they are compared on."""

import numpy as np
import pytest

from benchmarks.prediction_papers import errors, forecasts
from benchmarks.studies.drifting_simulation import drifting_peaks, stalling_warps
from benchmarks.studies.warp_predictors import by_jupp, by_log_derivative, by_markov_chain
from phasecast.errors import InputError
from phasecast.models.elastic.sampling import grid

T = grid(45)


@pytest.fixture(params=["chain", "jupp", "log-derivative"])
def predict(request):
    return {
        "chain": lambda *given: by_markov_chain(*given, n_states=3, rng=np.random.default_rng(0)),
        "jupp": lambda *given: by_jupp(*given, n_knots=10),
        "log-derivative": lambda *given: by_log_derivative(*given, n_components=5),
    }[request.param]


def stalling(stall, count=60, beta=0.8):
    return stalling_warps(count, len(T), beta=beta, stall=stall, rng=np.random.default_rng(0))


def test_a_cycle_of_warps_is_continued(predict):
    # Straight between the Jupp knots, so that every predictor can give them exactly.
    cycle = [np.interp(T, grid(12), knots) for knots in (grid(12) ** 2, grid(12) ** 0.5, grid(12))]
    warps = np.tile(cycle, (12, 1))
    np.testing.assert_allclose(predict(warps[:-1], 30), warps[30:], atol=1e-8)


@pytest.mark.parametrize("stall", [0, 0.5, 1])
def test_forecasts_are_warps_even_after_flat_stretches(predict, stall):
    ahead = predict(stalling(stall), 50)
    assert ahead.shape == (11, len(T))
    np.testing.assert_allclose(ahead[:, [0, -1]], [[0, 1]] * 11, atol=1e-12)
    assert np.diff(ahead).min() >= 0


def test_no_forecast_sees_its_own_warp_or_a_later_one(predict):
    warps = stalling(0.3)
    np.testing.assert_allclose(predict(warps[:54], 50), predict(warps, 50)[:5], atol=1e-12)


@pytest.mark.parametrize(
    ("warps", "first", "words"),
    [
        (stalling(0), 4, "pass more warps"),
        (stalling(0), 61, "first is 61 of 60"),
        (2 * stalling(0), 50, "does not rise from 0 to 1"),
    ],
)
def test_bad_arguments_are_named(predict, warps, first, words):
    with pytest.raises(InputError, match=words):
        predict(warps, first)


@pytest.mark.parametrize("beta", [0, 0.3, 0.5])
def test_simulated_timing_is_a_moving_average(beta):
    curves = drifting_peaks(3000, 201, beta=beta, rng=np.random.default_rng(0))
    for timing in (curves.argmax(axis=1), stalling(0.3, 3000, beta)[:, 22]):
        correlations = [np.corrcoef(timing[lag:], timing[:-lag])[0, 1] for lag in (1, 2)]
        expected = beta * (1 - beta) / (beta**2 + (1 - beta) ** 2)
        assert correlations == pytest.approx([expected, 0], abs=0.06)


def test_simulated_heights_are_an_autoregression():
    heights = drifting_peaks(3000, 101, beta=0.5, rng=np.random.default_rng(0)).max(axis=1)
    assert np.corrcoef(heights[1:], heights[:-1])[0, 1] == pytest.approx(0.8, abs=0.04)


def test_simulated_warps_are_flat_in_the_middle_only_if_they_stall():
    assert np.abs(np.diff(stalling(1))[:, 21]).max() < 1e-12
    assert np.diff(stalling(0)).min() > 0
    with pytest.raises(InputError, match="stall is 2"):
        stalling(2)


def test_registration_keeps_the_shape_better_in_the_second_simulation():
    curves = drifting_peaks(300, 101, beta=0.3, rng=np.random.default_rng(0))
    ours, unregistered = (errors(f, curves) for f in forecasts(curves, [4], 0))
    assert ours[0] < 1.1 * unregistered[0]
    assert ours[1] < 0.9 * unregistered[1]
