import numpy as np

from phasecast.models.gaps import fill_gaps, well_read

PEAK = 10 * np.exp(-((np.arange(24) - 12) ** 2) / 8)
WEEKS = np.tile([1, 1, 1, 1, 1, 0.5, 0.4], 3)[:, None] * PEAK + 1


def test_a_short_gap_is_bridged():
    values = WEEKS.copy()
    values[9, 8] = np.nan
    assert fill_gaps(values, 7)[9, 8] == np.mean(WEEKS[9, [7, 9]])


def test_long_gaps_keep_the_peak_and_the_weekday():
    values = WEEKS.copy()
    values[12:14] = values[16, 6:18] = np.nan
    np.testing.assert_allclose(fill_gaps(values, 7), WEEKS)
    assert np.flatnonzero(~well_read(values)).tolist() == [12, 13, 16]


def test_points_that_are_never_read_spoil_no_curve():
    values = WEEKS.copy()
    values[:, :8] = np.nan
    assert well_read(values).all()
    assert np.isfinite(fill_gaps(values, 7)).all()
