import numpy as np
import pytest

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


def plain_fill(values, season):
    points, seen = np.arange(values.shape[1]), np.isfinite(values)
    counts = seen.sum(axis=1)
    good = np.flatnonzero(counts >= 0.75 * np.quantile(counts[counts > 0], 0.75))

    def bridge(curve):
        read = np.isfinite(curve)
        return np.interp(points, points[read], curve[read]) if read.any() else 0 * points

    filled = []
    for row, curve in enumerate(values):
        earlier = good[good < row]
        choices = earlier[(row - earlier) % season == 0][-4:], earlier[-4:], good[:4]
        profile = np.median([bridge(values[k]) for k in next(filter(len, choices))], axis=0)
        longest = np.diff(points[seen[row]], prepend=-1, append=len(points)).max() - 1
        short = seen[row].any() and longest <= max(1, len(points) / 12)
        filled.append(bridge(curve) if short else profile + bridge(curve - profile))
    return np.clip(filled, np.nanmin(values), np.nanmax(values))


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_fills_as_the_plain_version_does(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(45, [3, 24, 48][seed % 3]))
    values[rng.random(values.shape) < rng.choice([0, 0.1, 0.6, 1], (45, 1))] = np.nan
    np.testing.assert_allclose(fill_gaps(values, 7), plain_fill(values, 7), atol=1e-12)
