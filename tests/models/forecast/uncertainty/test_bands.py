from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.forecast.scores import coverage
from phasecast.models.forecast.uncertainty.bands import bootstrap_spread
from phasecast.models.forecast.uncertainty.calibration import issued, recalibrate
from phasecast.models.forecast.uncertainty.error_sizes import OutOfSampleErrors
from phasecast.models.forecast.uncertainty.summaries import summarise_paths
from tests.models.forecast.series import history_of, step_through, two_peaks


def width(errors, special=()):
    """Return the mean width from q05 to q95 for the period after ``errors``."""
    errors = np.vstack([errors, np.full(24, np.nan)])[None]
    origins = np.arange(errors.shape[1])
    flags = np.isin(origins, special)[None]
    spread = bootstrap_spread(
        OutOfSampleErrors(np.ones(errors.shape), errors, origins, flags, 7), np.ones(2), 0
    )
    return np.ptp(spread.quantiles, axis=0).mean()


@pytest.fixture
def errors():
    return np.random.default_rng(0).normal(size=(83, 24))


def test_gaussian_errors_give_gaussian_quantiles(errors):
    assert width(errors) == pytest.approx(2 * 1.645, rel=0.07)


def test_bands_widen_in_a_hard_spell_and_on_special_days(errors):
    assert width(errors, special=[83]) > 1.8 * width(errors)
    spell = errors * np.where(np.arange(83) >= 79, 2.5, 1)[:, None]
    assert width(spell) > 1.5 * width(errors)


def test_bands_hold_what_they_claim_at_each_horizon():
    values = two_peaks(304)
    _, outlooks = step_through(history_of(values), range(60, 300), horizon=4)
    for lead in (0, 3):
        actual = values[60 + lead : 300 + lead]
        low, high, band_low, band_high = np.stack(
            [np.stack([*o.quantiles[[0, -1]], o.band_low, o.band_high])[:, lead] for o in outlooks],
            axis=1,
        )
        assert 0.87 < coverage(low, high, actual).mean() < 0.93
        assert 0.85 < np.mean(coverage(band_low, band_high, actual) == 1) < 0.95


def test_bands_grow_with_the_horizon_of_a_random_walk():
    values = np.random.default_rng(0).normal(size=150 * 24).cumsum().reshape(150, 24)
    _, [outlook] = step_through(history_of(values), [150], horizon=7)
    widths = np.ptp(outlook.quantiles, axis=0).mean(axis=1)
    assert widths[6] > 2 * widths[0]


def flat_bounds(band_low, low, high, band_high, n_points):
    ones = np.ones((1, n_points))
    return np.array([low * ones, high * ones]), band_low * ones, band_high * ones


def test_misses_move_the_widening_and_a_reading_on_a_bound_is_no_miss():
    history = history_of(np.array([[60.1, 0.1, 0.0, np.nan]]))
    memory = issued(history.start, *flat_bounds(-0.3, 0.1, 60.1, 60.1, 4), np.ones(2))
    np.testing.assert_allclose(np.log(recalibrate(history, memory)), [0.04 * (1 / 3 - 0.1), -0.004])


def test_bounds_that_were_saved_in_an_earlier_form_leave_the_widening_as_it_was():
    history = history_of(np.ones((5, 24)))
    memory = {
        "period": np.array([history.origin - 1]),
        "bounds": np.eye(4, 24),
        "widening": np.full(2, 1.2),
    }
    assert recalibrate(history, memory).tolist() == [1.2, 1.2]


def test_misses_widen_the_next_bands_and_hits_narrow_them():
    history = history_of(np.ones((5, 24)))
    memory = issued(history.origin - 1, *flat_bounds(-3, -2, 2, 3, 24), np.ones(2))
    assert (recalibrate(history, memory) < 1).all()
    assert (recalibrate(replace(history, values=history.values * 4), memory) > 1).all()
    assert (recalibrate(replace(history, values=history.values * np.nan), memory) == 1).all()


def test_paths_give_the_peaks_height_and_time_and_the_total():
    paths = np.zeros((201, 1, 4))
    paths[:, 0, 1] = np.arange(201) / 2
    paths[:, 0, 2] = 20.5
    paths[:, 0, 3] = 1000
    summary = summarise_paths(paths, np.array([1, 2, 1, 0]))
    np.testing.assert_allclose(summary.peak[:, 0], [20.5, 20.5, 25, 50, 75, 90, 95])
    assert summary.peak_point[:, 0].tolist() == [1, 1, 1, 1, 1, 2, 2]
    np.testing.assert_allclose(summary.total[3], 120.5)


def test_few_paths_are_drawn_in_turn_until_there_are_200():
    paths = np.random.default_rng(0).normal(size=(84, 2, 6))
    few, repeated = summarise_paths(paths), summarise_paths(paths[np.arange(200) % 84])
    for name, quantiles in vars(few).items():
        np.testing.assert_allclose(quantiles, getattr(repeated, name), rtol=1e-12)


def published_width(values, rows):
    """Return the width of the 90% interval over the last three of ``rows``."""
    _, outlooks = step_through(history_of(values), rows)
    return np.mean([np.ptp(outlook.quantiles, axis=0) for outlook in outlooks[-3:]])


@pytest.mark.parametrize("rows", [range(99, 115), [114]], ids=["running", "first fit"])
@pytest.mark.parametrize(
    ("gain", "shift"), [(1e-6, 0), (1e-3, 0), (0.3, 0), (3, 0), (1e3, 0), (1, -50), (1, 1e4)]
)
def test_bands_suit_a_new_scale_or_level_within_two_weeks(gain, shift, rows):
    values = two_peaks(115)
    changed = np.vstack([values[:100], gain * values[100:] + shift])
    assert 0.75 < published_width(changed, rows) / (gain * published_width(values, rows)) < 1.35


@pytest.mark.parametrize("rows", [range(99, 125), [124]], ids=["running", "first fit"])
@pytest.mark.parametrize(("gain", "shift"), [(0.003, 15), (0, 0), (3, 0)])
def test_bands_forget_a_spell_that_ended_ten_days_ago(gain, shift, rows):
    values = two_peaks(125)
    away = values.copy()
    away[100:114] = gain * values[100:114] + shift
    assert 0.75 < published_width(away, rows) / published_width(values, rows) < 1.35


@pytest.mark.parametrize(("weekend", "low", "high"), [(0.3, 1.6, 2.4), (1, 0.99, 1.01)])
def test_bands_widen_at_christmas_only_where_there_is_a_working_week(weekend, low, high):
    drift = np.random.default_rng(0).normal(0, 4, (100, 1)).cumsum(axis=0)
    history = history_of(two_peaks(100, weekend=weekend) + drift)
    days = np.indices(history.special.shape)[0] - 100
    christmas, july = (
        step_through(replace(history, dates=days + np.datetime64(date).astype(int)), [100])[1][0]
        for date in ("2024-12-24", "2024-07-24")
    )
    widths = [np.ptp(outlook.quantiles, axis=0).mean() for outlook in (christmas, july)]
    assert low < widths[0] / widths[1] < high
