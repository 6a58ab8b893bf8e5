"""Shifts that wrap round, and waves that drift, on simulated curves."""

from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.forecast.ensemble.blend import Blend
from phasecast.models.forecast.scores import l2
from phasecast.models.forecast.shape_preserving import shifts, waves
from phasecast.models.forecast.shape_preserving.sp import ShapePreserving
from phasecast.models.forecast.shape_preserving.timing import find_timing, from_centres
from tests.models.forecast.series import history_of, next_curves, step_through, two_peaks
from tests.models.forecast.shape_preserving.simulated import peaks_at, predicted, task_of, tide

MODELS = pytest.mark.parametrize("model", [ShapePreserving(), Blend(("elastic",))], ids=type)
DAYS = np.arange(120)
ALL = np.ones(120, bool)


def test_rolling_by_whole_points_is_numpys():
    curves = np.random.default_rng(0).normal(size=(2, 24))
    rolled = shifts.roll(curves, np.array([5, -2]) / 24)
    np.testing.assert_allclose(rolled, [np.roll(curves[0], 5), np.roll(curves[1], -2)], atol=1e-12)


@pytest.mark.parametrize("n_points", [24, 31, 288])
def test_shifts_are_measured_between_points_whatever_the_level_and_height(n_points):
    true = np.random.default_rng(0).uniform(-0.49, 0.49, 30)
    curves = 7 + peaks_at(0.9 + true, np.arange(1, 31), n_points, noise=0)
    found = shifts.measure_shifts(peaks_at(0.9, 1, n_points, noise=0)[0], curves)
    np.testing.assert_allclose(found, true, atol=3e-4)


def test_the_expected_shift_takes_up_a_share_of_each_surprise_that_was_read():
    drift = shifts.Drift(period=8, offset=0.2, rate=0.1, gain=0.5)
    # The surprises are 0.2, across the period's end, then one unread, then −0.1.
    expected = drift.follow(np.array([-0.4, 0.0, -0.4]), np.array([True, False, True]), 10)
    np.testing.assert_allclose(expected, [0.4, 0.6, 0.7, 0.75])


@pytest.mark.parametrize(("rate", "walks"), [(0, False), (0.037, False), (-0.02, True), (0, True)])
def test_the_drift_is_found(rate, walks):
    noise = np.random.default_rng(0).normal(0, 0.02, 120)
    curves = peaks_at(rate * DAYS + (noise.cumsum() if walks else noise))
    drift = shifts.fit_shifts(curves, ALL, 500, 7).drift
    assert drift.rate == pytest.approx(rate, abs=0.004 if walks and rate else 1e-4)
    assert drift.gain >= 0.6 if walks else drift.gain == 0


@pytest.mark.parametrize(
    "curves",
    [
        pytest.param(np.random.default_rng(0).normal(size=(120, 24)), id="noise"),
        pytest.param(two_peaks(120, jitter=0.002), id="weekends of another height"),
        pytest.param(peaks_at(np.random.default_rng(0).random(120)), id="at any time"),
        pytest.param(np.tile(peaks_at(0.5), (120, 1)), id="all alike"),
    ],
)
def test_curves_that_do_not_drift_get_neither_shifts_nor_waves(curves):
    timing = find_timing(task_of(curves), {})
    assert (timing.expected_shifts, timing.waves) == (None, None)


@pytest.mark.parametrize("span", [2, 3, 5])
def test_a_pattern_that_repeats_within_a_week_is_no_wave(span):
    assert not len(waves.find_frequencies(peaks_at(0.4 + 0.1 * (DAYS % span == 0)), ALL))


def test_a_daily_pattern_that_swells_with_the_seasons_is_no_wave():
    curves = peaks_at(np.full(420, 0.5), 2 + np.cos(2 * np.pi * np.arange(420) / 365))
    assert not len(waves.find_frequencies(curves, np.ones(420, bool)))


def test_waves_are_found_through_a_gap_and_beside_a_weekly_pattern():
    curves, usable = tide(120) + 3 * (DAYS % 7 == 6)[:, None] * np.arange(24) / 24, DAYS // 9 != 5
    curves[~usable] = 50
    found = waves.find_frequencies(curves, usable)
    np.testing.assert_allclose(found, [1.87, 0.91, 1.79], atol=1e-4)
    fit = waves.fit_waves(curves, usable, found)
    np.testing.assert_allclose(fit.at(np.arange(120, 127)), tide(127, noise=0)[120:], atol=0.02)


@MODELS
def test_a_drifting_peak_is_followed_across_midnight(model):
    curves = peaks_at(0.9 + 0.03 * (np.arange(127) - 120))
    [ahead], prediction = predicted(model, curves[:120], horizon=7)
    np.testing.assert_allclose(ahead, curves[120:], atol=0.05)
    phases = prediction.phases
    delays = np.append(phases.delays, (phases.chances * phases.state_delays).sum(axis=1))
    np.testing.assert_allclose(shifts.wrap(np.diff(delays)), 0.03, atol=0.01)


@MODELS
def test_a_peak_that_jumps_across_midnight_keeps_its_height_and_its_states(model):
    late = np.random.default_rng(0).integers(2, size=30).repeat(5)
    curves = peaks_at(np.where(late, 0.06, 0.94))
    [[ahead]], prediction = predicted(model, curves)
    phases = prediction.phases
    assert ahead.max() == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(phases.delays - phases.delays[0], 0.12 * (late - late[0]), atol=0.01)
    assert not set(phases.states[late == 1]) & set(phases.states[late == 0])
    stored = np.array(prediction.details["phase_shifts"])[phases.states] / 1000
    np.testing.assert_allclose(stored, phases.delays, atol=0.01)


@MODELS
def test_a_tide_is_forecast_a_week_ahead_and_runs_later_each_day(model):
    [ahead], prediction = predicted(model, tide(120), horizon=7)
    assert l2(ahead, tide(127, noise=0)[120:]).max() < 0.04
    # The leading wave has 1.87 cycles a day, so two of them take a day and this much.
    assert np.median(np.diff(prediction.phases.delays)) == pytest.approx(2 / 1.87 - 1, abs=0.003)
    crests = 0.5 + prediction.phases.delays + DAYS
    assert np.cos(2 * np.pi * 1.87 * crests + 0.3).min() > 0.95


@pytest.mark.parametrize(
    ("values", "noise"),
    [(tide(130), 0.05), (peaks_at(0.03 * np.arange(130)), 0.01)],
    ids=["tide", "peak"],
)
def test_drift_is_remembered_from_day_to_day_and_earns_autos_weight(values, noise):
    history = history_of(values)
    errors = [
        l2(next_curves(history, range(120, 130), model=name), values[120:]).mean()
        for name in ("auto", "sp")
    ]
    assert max(errors) < 1.4 * noise
    assert step_through(history, [130])[1][0].details["weights"]["elastic"] > 0.5


@pytest.mark.parametrize("values", [tide(70), peaks_at(0.03 * np.arange(70))], ids=["tide", "peak"])
def test_drift_is_learnt_from_nothing_after_each_origin(values):
    changed = task_of(values, 60, 2)
    one = ShapePreserving().predict(changed, {}).curves
    changed.past.curves[64:] = 3 + changed.past.curves[64:, ::-1]
    np.testing.assert_allclose(
        ShapePreserving().predict(changed, {}).curves[:5], one[:5], atol=1e-9
    )


def test_a_series_that_stops_drifting_loses_its_drift():
    memory = find_timing(task_of(peaks_at(0.03 * DAYS)), {}).memory
    task = task_of(peaks_at(np.full(120, 0.5), 1 + DAYS % 3))
    assert find_timing(task, memory).expected_shifts is not None
    assert find_timing(replace(task, full_refit=True), memory).expected_shifts is None


def test_phases_go_to_the_sphere_and_back():
    timing = find_timing(task_of(two_peaks(60, jitter=0.05, weekend=1)), {})
    points = timing.on_sphere()
    assert timing.phases[:, -1].std() > 0.03
    np.testing.assert_allclose(np.mean(points**2, axis=1), 1)
    np.testing.assert_allclose(from_centres(points), timing.phases, atol=1e-9)


@pytest.mark.parametrize("model", ["auto", "sp"])
@pytest.mark.parametrize("late", [DAYS == 110, DAYS >= 110], ids=["one day", "from then on"])
def test_a_late_day_is_reported_late_and_not_cleaned_away(model, late):
    history = history_of(peaks_at(0.4 + 0.08 * late))
    outlook = step_through(history, range(109, 121), model=model)[1][-1]
    delays = outlook.phases.delays
    assert outlook.phases.periods.tolist() == (history.start + DAYS).tolist()
    np.testing.assert_allclose(delays - np.median(delays), 0.08 * late, atol=0.02)
    np.testing.assert_allclose(outlook.forecast, peaks_at(0.4 + 0.08 * late[-1]), atol=0.2)


def test_the_drift_is_found_across_unread_days():
    usable = DAYS % 5 != 2
    curves = peaks_at(np.where(usable, 0.037 * DAYS, 0.5))
    assert shifts.fit_shifts(curves, usable, 0, 7).drift.rate == pytest.approx(0.037, abs=2e-5)


@pytest.mark.parametrize(("gain", "level"), [(1, 0), (1, 40), (30, 5)])
def test_timing_outlives_a_change_of_level_or_unit(gain, level):
    times = 0.4 + 0.08 * (DAYS == 100) + 0.08 * (DAYS >= 112)
    curves = peaks_at(times)
    curves[80:] = gain * curves[80:] + level
    [[ahead]], prediction = predicted(Blend(("elastic",)), curves)
    delays = prediction.phases.delays[82:]
    np.testing.assert_allclose(delays - delays[0], times[82:] - 0.4, atol=0.02)
    np.testing.assert_allclose((ahead - level) / gain, peaks_at(0.48)[0], atol=0.2)


def test_the_elastic_expert_does_not_register_a_wild_reading():
    curves = peaks_at(np.random.default_rng(0).normal(0.4, 0.02, 120))
    clean = predicted(Blend(("elastic",)), curves)[0]
    curves[-1, 40] = 1e6
    np.testing.assert_allclose(predicted(Blend(("elastic",)), curves)[0], clean, atol=0.02)


def test_the_waves_fit_is_plain_least_squares():
    curves, rates = np.random.default_rng(0).normal(size=(30, 5)), np.array([0.6, 0.62, 2.4])
    angles = 2 * np.pi * np.outer(np.arange(150) / 5, rates)
    table = np.hstack([np.cos(angles), -np.sin(angles), np.eye(35)[np.arange(150) % 35]])
    plain = np.linalg.lstsq(table, curves.ravel())[0]
    found = waves.fit_waves(curves, np.ones(30, bool), rates).coefficients
    np.testing.assert_allclose(found, plain[:3] + 1j * plain[3:6], atol=1e-3)
