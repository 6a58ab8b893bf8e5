import subprocess
import sys

import numpy as np
import pytest

from phasecast.models.forecast import scores
from phasecast.models.forecast.naive import naive_forecast
from tests.models.forecast.series import history_of, two_peaks

FORECAST = np.array([[1.0, 9.0, 3.0], [1.0, 1.0, 1.0]])
ACTUAL = np.array([[4.0, np.nan, 2.0], [np.nan] * 3])


def test_scores_leave_out_what_was_not_read():
    np.testing.assert_allclose(scores.l2(FORECAST, ACTUAL), [np.sqrt(5), np.nan])
    np.testing.assert_allclose(scores.mae(FORECAST, ACTUAL), [2, np.nan])
    np.testing.assert_allclose(scores.peak_error(FORECAST, ACTUAL), [1, np.nan])
    np.testing.assert_allclose(scores.coverage(FORECAST - 1, FORECAST + 1, ACTUAL), [0.5, np.nan])


def test_pinball_weighs_each_side_by_its_level():
    quantiles = np.array([0.0] * 6 + [3.0])[:, None]
    expected = (0.05 + 0.1 + 0.25 + 0.5 + 0.75 + 0.9 + 2 * 0.05) / 7
    assert scores.pinball(quantiles, np.ones(1)) == pytest.approx(expected)


def test_naive_repeats_the_last_season_or_else_the_last_period():
    values = two_peaks(10)
    np.testing.assert_array_equal(
        naive_forecast(history_of(values), 8), values[[3, 4, 5, 6, 7, 8, 9, 3]]
    )
    np.testing.assert_array_equal(naive_forecast(history_of(values[:3])), values[[2]])


def test_naive_reaches_back_past_an_outage():
    values = two_peaks(15)
    values[8] = np.nan
    np.testing.assert_array_equal(naive_forecast(history_of(values)), values[[1]])


def test_scoring_loads_no_compiler():
    code = (
        "import sys, phasecast.models.forecast.scores, phasecast.models.forecast.naive;"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
