import numpy as np
import pytest

from phasecast.models.forecast.pipeline import revise
from phasecast.models.forecast.result import ForecastOptions
from phasecast.models.forecast.scores import coverage, l2
from tests.models.forecast.series import (
    assert_publishable,
    before,
    history_of,
    step_through,
    two_peaks,
)


def revised(history, row, state, partial, **settings):
    options = ForecastOptions(**settings)
    return revise(before(history, row, options.horizon), state, options, 0, partial)


def until(curve, point):
    return np.where(np.arange(len(curve)) < point, curve, np.nan)


def test_the_morning_tells_when_the_evening_peak_comes_and_the_bands_hold():
    rows = []
    # Noise moves the highest point, so one series says little about the error in its time.
    for seed in range(3):
        values = two_peaks(160, 48, jitter=0.04, seed=seed)
        history, state = history_of(values), {}
        for row in range(100, 160):
            state, [first] = step_through(history, [row], state)
            second = revised(history, row, state, until(values[row], 24))
            rest = values[row, 24:]
            rows.append(
                [
                    *(l2(outlook.forecast[0, 24:], rest) for outlook in (first, second)),
                    abs(second.forecast[0, 24:].argmax() - rest.argmax()),
                    coverage(*second.quantiles[[0, -1], 0, 24:], rest),
                ]
            )
    error_before, error_after, peak_points, covered = np.mean(rows, axis=0)
    assert error_after < 0.4 * error_before
    assert peak_points < 0.375
    assert 0.85 < covered < 0.95


@pytest.mark.parametrize("n_days", [1, 2, 9, 40])
@pytest.mark.parametrize("n_read", [0, 1, 13, 24])
def test_any_stage_of_any_history(n_days, n_read):
    values = two_peaks(41)
    history, partial = history_of(values), until(values[n_days], n_read)
    state, [first] = step_through(history, [n_days], horizon=3)
    outlook = revised(history, n_days, state, partial, horizon=3)
    assert_publishable(outlook, 3, 24)
    assert (outlook.model, outlook.reason) == (first.model, first.reason)
    assert (outlook.paths[:, 0, :n_read] == partial[:n_read]).all()
    if n_read == 0:
        np.testing.assert_allclose(outlook.forecast[0], first.forecast[0], rtol=1e-5)


def test_a_wild_reading_does_not_carry_into_the_rest():
    values = two_peaks(81)
    history, partial = history_of(values), until(values[80], 12)
    state, _ = step_through(history, [80])
    sound = revised(history, 80, state, partial)
    partial[11] = 1e6
    assert l2(revised(history, 80, state, partial).forecast[0, 12:], sound.forecast[0, 12:]) < 3


def test_a_constant_series_stays_constant():
    history = history_of(np.full((9, 4), 2.0))
    state, _ = step_through(history, [9])
    outlook = revised(history, 9, state, np.array([3.0, np.nan, np.nan, np.nan]))
    assert outlook.forecast.tolist() == [[3, 2, 2, 2]]
