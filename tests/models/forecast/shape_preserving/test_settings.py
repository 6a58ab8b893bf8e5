"""What the settings fix, and what cross-validation chooses."""

import numpy as np
import pytest

from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving.selection import registered_share
from phasecast.models.forecast.shape_preserving.sp import ShapePreserving
from tests.models.forecast.series import history_of, step_through, two_peaks
from tests.models.forecast.shape_preserving.simulated import peaks_at, predicted


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("n_days", [15, 120])
def test_fixed_sizes_are_kept_from_day_to_day(published, n_days):
    fixed = {"phase_states": 10, "amplitude_states": 10, "order": 5, "dimension": 9}
    options = SpOptions(**fixed, predictor="weighted", published=published)
    history = history_of(two_peaks(n_days))
    for outlook in step_through(history, [n_days - 1, n_days], model="sp", sp=options)[1]:
        assert (outlook.model, outlook.reason) == ("sp", None)
        assert outlook.details.items() >= {**fixed, "predictor": "weighted"}.items()
        assert outlook.phases.chances.shape == (1, 10)
        assert len(outlook.details["phase_history"]) == min(len(outlook.phases.states), 28)


def test_far_reads_the_order_and_the_dimension():
    options = SpOptions(order=4, dimension=2)
    [outlook] = step_through(history_of(two_peaks(60)), [60], model="far", sp=options)[1]
    assert outlook.details == {"order": 4, "dimension": 2}


def test_the_warp_penalty_holds_the_warps_back():
    times = np.random.default_rng(0).normal(0.5, 0.03, 40)
    free, stiff = (
        predicted(ShapePreserving(SpOptions(warp_penalty=own, published=True)), peaks_at(times))[1]
        for own in (0.1, 1e6)
    )
    assert np.polyfit(times, free.phases.delays, 1)[0] == pytest.approx(1, abs=0.2)
    assert np.abs(stiff.phases.delays).max() < 1e-4


def test_the_papers_form_has_no_shifts_and_no_share_for_far():
    curves = peaks_at(0.03 * np.arange(60))
    _, prediction = predicted(ShapePreserving(SpOptions(published=True)), curves)
    assert "phase_shifts" not in prediction.details
    assert prediction.details["registered_share"] == 1


def test_cross_validation_finds_three_states_that_follow_one_another():
    curves = peaks_at(np.array([0.4, 0.5, 0.6])[np.arange(120) % 3])
    details = predicted(ShapePreserving(SpOptions(published=True)), curves)[1].details
    assert details["phase_states"] >= 3
    assert max(details["phase_odds"]) > 0.45


@pytest.mark.parametrize(
    ("bias", "other", "n", "share"),
    [
        (0, 1, 40, 1),
        (1, 0, 40, 0),
        (1, -1, 40, 0.5),
        (-1, 3, 40, 0.75),
        (0, 0, 40, 0),
        (0, 1, 4, 0),
    ],
)
def test_the_registered_share_is_the_mix_that_errs_least(bias, other, n, share):
    actual = peaks_at(np.full(n, 0.5))
    error = 0.1 * peaks_at(0.45, noise=0)
    assert registered_share(actual + bias * error, actual + other * error, actual) == share


def test_a_gain_that_may_be_luck_earns_registration_no_share():
    actual, error = peaks_at(np.full(8, 0.5)), 0.1 * peaks_at(0.45, noise=0)
    sizes = np.array([0, 0, 0, 0, 0, 2, 2, 2])[:, None]
    assert registered_share(actual + sizes * error, actual + error, actual) == 0
    sizes, actual = np.tile(sizes, (30, 1)), np.tile(actual, (30, 1))
    assert registered_share(actual + sizes * error, actual + error, actual) == 1


@pytest.mark.parametrize("model", ["auto", "sp"])
def test_the_forecast_has_a_peak_of_full_height_where_the_median_has_not(model):
    curves = peaks_at(np.random.default_rng(0).normal(0, 0.07, 150))
    [outlook] = step_through(history_of(curves), [150], model=model)[1]
    assert outlook.model == model
    assert outlook.forecast.max() == pytest.approx(1, abs=0.04)
    assert np.median(curves, axis=0).max() < 0.8
    assert outlook.quantiles[3].max() < outlook.forecast.max()
