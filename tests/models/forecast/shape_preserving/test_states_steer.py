"""The states steer the forecast: simulated curves whose best forecast is known."""

from dataclasses import replace

import numpy as np
import pytest

from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving import states
from phasecast.models.forecast.shape_preserving.autoregression import fit_autoregression
from phasecast.models.forecast.shape_preserving.chain import (
    JointStates,
    calendar_chain,
    markov_chain,
)
from phasecast.models.forecast.shape_preserving.far import Far
from phasecast.models.forecast.shape_preserving.sp import ShapePreserving
from tests.models.forecast.shape_preserving.simulated import peaks_at, predicted

FORMS = pytest.mark.parametrize(
    "form", [SpOptions(published=True), SpOptions()], ids=["published", "default"]
)
# An early warp and a late one, without a shift.
PROTOTYPES = np.pad(np.linspace(0, 1, 47) ** np.array([[0.8], [1.25]]), ((0, 0), (0, 1)))


def switching_heights(n):
    """A height's departure lasts after an early day, and turns over after a late one."""
    rng = np.random.default_rng(0)
    late, departures = rng.integers(2, size=n), rng.normal(0, 0.1, n)
    factors = np.where(late, -0.8, 0.8)
    for day in range(1, n):
        departures[day] += factors[day - 1] * departures[day - 1]
    return peaks_at(0.45 + 0.1 * late, 1 + departures), factors * departures


@FORMS
@pytest.mark.parametrize("predictor", ["binary", "weighted"])
def test_each_phase_state_has_its_own_operator(form, predictor):
    curves, best = switching_heights(420)
    model = ShapePreserving(replace(form, phase_states=2, predictor=predictor))
    forecasts, prediction = predicted(model, curves, 380)
    departures = forecasts[:, 0].max(axis=1) - 1
    assert prediction.details["predictor"] == predictor
    assert np.corrcoef(departures, best[379:])[0, 1] > 0.95
    # Pooling and weighting both draw opposite operators toward 0.
    assert 0.4 < np.polyfit(best[379:], departures, 1)[0] < 1.15


@FORMS
def test_the_amplitude_state_tells_the_next_phase_state(form):
    high = np.random.default_rng(0).integers(2, size=221)
    times = 0.45 + 0.1 * high[:-1]
    forecasts, prediction = predicted(ShapePreserving(form), peaks_at(times, 1 + high[1:]), 200)
    assert prediction.details["amplitude_states"] >= 2
    found = forecasts[:, 0].argmax(axis=1) / 48
    np.testing.assert_allclose(found, 0.45 + 0.1 * high[200:], atol=0.025)


def test_the_weighted_predictor_favours_the_nearer_state():
    # The cosines are 0.8 and 0.6, so the weights are as 1 / 0.2 to 1 / 0.4.
    weights = states.nearness(np.array([[0.8, 0.6], [0.0, 1.0]]), np.eye(2))
    np.testing.assert_allclose(weights, [[2 / 3, 1 / 3], [0, 1]], atol=1e-9)


def test_the_two_predictors_differ_between_states():
    curves, _ = switching_heights(300)
    curves[-1] = peaks_at(0.49, 1.5)
    fixed = SpOptions(2, 1, order=1, dimension=1, published=True)
    binary, weighted = (
        predicted(ShapePreserving(replace(fixed, predictor=name)), curves)[0].max()
        for name in ("binary", "weighted")
    )
    assert binary == pytest.approx(1.4, abs=0.1)
    assert 0.95 < weighted < binary - 0.1


@FORMS
def test_later_periods_are_steered_by_the_states_forecast(form):
    # Early and late days alternate, so a departure goes +, +, −, − from an early day on.
    late, departures = np.arange(301) % 2, np.random.default_rng(0).normal(0, 0.03, 301)
    for day in range(1, 301):
        departures[day] += (0.9, -0.9)[late[day - 1]] * departures[day - 1]
    departures[-1] = 0.2
    model = ShapePreserving(replace(form, phase_states=2, order=1, predictor="binary"))
    [ahead], _ = predicted(model, peaks_at(0.45 + 0.1 * late, 1 + departures, noise=0.002), None, 3)
    assert np.sign(ahead.max(axis=1) - 1).tolist() == [1, -1, -1]
    np.testing.assert_allclose(ahead.argmax(axis=1) / 48, [0.55, 0.45, 0.55], atol=0.02)


def test_the_published_chain_takes_powers_of_its_matrix():
    # From 0: two stays and two moves. From 1: always back. The last steps are not known.
    labels = np.array([0, 0, 1, 0, 0, 1, 0, 1, 1, 1])
    ahead = markov_chain(JointStates(PROTOTYPES, labels), np.arange(10) < 7, np.array([7, 8]), 2)
    expected = [[[0.5, 0.5], [0.75, 0.25]], [[1, 0], [0.5, 0.5]]]
    np.testing.assert_allclose(ahead.chances, expected, atol=1e-12)
    np.testing.assert_allclose(ahead.phases, expected @ PROTOTYPES, atol=1e-12)


def test_the_calendars_chain_knows_that_saturday_follows_friday():
    places = np.arange(214) % 7
    labels = (places[:207] >= 5).astype(np.int64)
    joint = JointStates(PROTOTYPES, labels)
    ahead = calendar_chain(joint, PROTOTYPES[labels], places, np.ones(207), np.array([207]))
    np.testing.assert_allclose(ahead.chances[0, :, 1], places[207:] >= 5, atol=0.1)
    np.testing.assert_allclose(ahead.chances.sum(axis=2), 1)


def test_the_calendars_chain_follows_timing_within_one_state():
    phases = np.tile(np.append(np.linspace(0, 1, 47), 0), (400, 1))
    phases[:, -1] = np.random.default_rng(0).normal(0, 0.01, 400)
    for day in range(1, 400):
        phases[day, -1] += 0.7 * phases[day - 1, -1]
    phases[-1, -1] = 0.05
    joint = JointStates(phases[:1] * (np.arange(48) < 47), np.zeros(400, np.int64))
    ahead = calendar_chain(joint, phases, np.zeros(402, np.int64), np.ones(399), np.array([400]))
    np.testing.assert_allclose(ahead.phases[0, :, -1], [0.035, 0.0245], atol=0.005)


@FORMS
def test_far_continues_a_second_order_recurrence(form):
    heights = 2 + np.sin(0.9 * np.arange(204))
    curves = peaks_at(np.full(204, 0.5), heights, noise=1e-3)
    [ahead], prediction = predicted(Far(form), curves[:200], horizon=4, season=7)
    assert prediction.details["order"] >= 2
    np.testing.assert_allclose(ahead, curves[200:], atol=0.1)


def test_noise_gets_no_operator_unless_the_papers_form_demands_one():
    noise, alike = np.random.default_rng(0).normal(size=(30, 3)), np.zeros(30, np.int64)
    default, published = (
        fit_autoregression(noise, alike, 1, alike == 0, SpOptions(published=flag))
        for flag in (False, True)
    )
    assert (default.order, published.order) == (0, 1)
    assert not default.forecast(np.array([30]), np.ones((1, 2, 1))).any()


@pytest.mark.parametrize("published", [True, False])
def test_operators_are_least_squares_on_own_and_pooled_curves(published):
    rng = np.random.default_rng(0)
    curves, labels = rng.normal(size=(60, 2)), rng.integers(2, size=60)
    labels[[10, 20]] = 2
    learn_from = np.arange(60) != 30
    options = SpOptions(order=1, dimension=2, published=published)
    fit = fit_autoregression(curves, labels, 3, learn_from, options)
    before = np.setdiff1d(np.arange(59), [29, 30])
    for state, operator in enumerate(fit.basis.T @ fit.operators @ fit.basis):
        roots = np.sqrt((labels[before] == state) + (0 if published else 100 / 57))[:, None]
        plain = np.linalg.lstsq(roots * curves[before], roots * curves[before + 1])[0]
        # Two curves are too few for an operator of their own.
        np.testing.assert_allclose(operator, 0 if published and state == 2 else plain, atol=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_the_chosen_sizes_have_the_least_ffpe(seed):
    rng = np.random.default_rng(seed)
    curves, labels = rng.normal(size=(70, 3)) * [3, 2, 1], rng.integers(2, size=70)
    curves[2:] += 0.5 * curves[1:-1] - 0.4 * curves[:-2]
    fit = fit_autoregression(curves, labels, 2, np.ones(70, bool), SpOptions(published=True))
    scores = np.pad(curves @ np.linalg.svd(curves)[2].T, ((2, 0), (0, 0)))

    def ffpe(order, dimension):
        inputs = np.hstack([scores[3 - lag : -lag, :dimension] for lag in range(1, order + 1)])
        total = np.sum(scores[3:, dimension:] ** 2)
        for own in (labels[:-1] == 0, labels[:-1] == 1):
            left = np.linalg.lstsq(inputs[own], scores[3:][own, :dimension])[1].sum()
            total += left * (own.sum() + order * dimension) / (own.sum() - order * dimension)
        return total

    sizes = [(order, dimension) for order in (1, 2, 3) for dimension in (1, 2, 3)]
    assert (fit.order, fit.dimension) == min(sizes, key=lambda pair: ffpe(*pair))


def test_a_short_history_gets_few_coefficients():
    turning, alike = np.sin(np.outer(np.arange(16), [0.9, 2.1])), np.zeros(16, np.int64)
    default, published = (
        fit_autoregression(turning, alike, 1, alike == 0, SpOptions(published=flag))
        for flag in (False, True)
    )
    assert default.order * default.dimension <= 3 < published.order * published.dimension
