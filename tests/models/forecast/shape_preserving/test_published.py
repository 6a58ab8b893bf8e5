"""The parts of the published method, and its result on the paper's simulation."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.studies.markov_simulation import markov_peaks
from phasecast.models.arrays import part
from phasecast.models.elastic.warps import to_sphere
from phasecast.models.forecast import scores
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.result import SpOptions
from phasecast.models.forecast.shape_preserving import states
from phasecast.models.forecast.shape_preserving.autoregression import fit_autoregression
from phasecast.models.forecast.shape_preserving.means import seasonal_means
from phasecast.models.forecast.shape_preserving.separation import recombine, separate
from phasecast.models.forecast.training_data import prepare
from phasecast.models.linear import project_to_simplex
from tests.models.forecast.series import history_of, next_curves, step_through, two_peaks

PUBLISHED = SpOptions(published=True)


@pytest.mark.parametrize("form", [PUBLISHED, SpOptions()], ids=["published", "default"])
def test_sp_beats_far_on_the_first_simulation(form):
    errors = {"sp": [], "far": []}
    for seed in range(4):
        curves = markov_peaks(300, 101, tau=0.4, stay=0.9, rng=np.random.default_rng(seed))
        for model, found in errors.items():
            forecasts = next_curves(history_of(curves), range(270, 300), model=model, sp=form)
            found.append(scores.l2(forecasts, curves[270:]).mean())
    assert np.mean(errors["sp"]) <= 0.185
    assert np.mean(errors["sp"]) < np.mean(errors["far"])


def test_state_labels_are_stable_from_day_to_day():
    history = history_of(markov_peaks(215, 48, tau=0.2, stay=0.7, rng=np.random.default_rng(0)))
    state, compared = {}, 0
    for row in range(200, 215):
        earlier = part("sp/memory", state).get("phases", ())
        state, [outlook] = step_through(history, [row], state, model="sp", sp=PUBLISHED)
        centres = state["sp/memory/phases"]
        assert outlook.details["phase_states"] >= 4
        if len(earlier) == len(centres):
            assert states.nearest(centres, earlier).tolist() == list(range(len(centres)))
            compared += 1
    assert compared >= 13


def test_spherical_k_means_finds_the_prototypes():
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=90)
    powers = np.array([0.7, 1.0, 1.4])[truth] + rng.normal(0, 0.02, 90)
    roots = to_sphere(np.linspace(0, 1, 30) ** powers[:, None])
    centres = states.seed_centres(roots, 3, rng, spherical=True)
    np.testing.assert_allclose(np.mean(centres**2, axis=1), 1)
    labels = states.nearest(roots, centres)
    assert len(set(zip(truth, labels, strict=True))) == len(set(labels)) == 3


def test_the_transition_matrix_is_least_squares_and_stochastic():
    labels = np.random.default_rng(0).integers(3, size=60)
    indicators = np.eye(4)[labels]
    plain = np.linalg.lstsq(indicators[:-1], indicators[1:])[0]
    matrix = states.transition_matrix(labels[:-1], labels[1:], 4)
    np.testing.assert_allclose(matrix[:3], plain[:3], atol=1e-12)
    np.testing.assert_allclose(matrix[3], 0.25)


def test_the_simplex_projection_matches_a_solver():
    for row in np.random.default_rng(0).normal(size=(5, 4)):
        solved = minimize(
            lambda p, row=row: np.sum((p - row) ** 2),
            np.full(4, 0.25),
            bounds=[(0, 1)] * 4,
            constraints={"type": "eq", "fun": lambda p: p.sum() - 1},
            tol=1e-12,
        )
        np.testing.assert_allclose(project_to_simplex(row), solved.x, atol=1e-5)


def test_ffpe_finds_the_order_and_each_states_operator():
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=3000)
    series = rng.normal(size=(3000, 4)) * [1, 1, 0.01, 0.01]
    for n in range(2, 3000):
        series[n, 0] += (0.6, -0.6)[labels[n - 1]] * series[n - 1, 1]
        series[n, 1] += 0.5 * series[n - 2, 1]
    fit = fit_autoregression(series, labels, 2, np.ones(3000, bool), PUBLISHED)
    assert (fit.order, fit.dimension) == (2, 2)
    # By state and lag, from each point to each point.
    operators = fit.basis.T @ fit.operators.reshape(2, 2, 2, 2) @ fit.basis
    np.testing.assert_allclose(operators[:, 0, 1, 0], [0.6, -0.6], atol=0.06)
    np.testing.assert_allclose(operators[:, 1, 1, 1], 0.5, atol=0.06)


@pytest.mark.parametrize(("effect", "expected"), [(0.0, 0.0), (2.0, 2.0)])
def test_weekday_means_appear_only_where_there_is_an_effect(effect, expected):
    places = np.arange(140) % 7
    curves = np.random.default_rng(1).normal(size=(140, 50)) + effect * (places == 6)[:, None]
    means = seasonal_means(curves, places, 7)
    assert np.mean(means[6] - means[0]) == pytest.approx(expected, abs=0.1)
    assert np.std(means[1] - means[0]) < (0.4 if effect else 0.1)


def test_separating_and_recombining_restores_the_curves():
    past = prepare(history_of(two_peaks(60, 48, jitter=0.03, noise=0.002, weekend=1)))
    timing = separate(ForecastTask(past, 60, 1, 0), {})
    assert np.abs(recombine(timing.amplitudes, timing.warps, 48) - past.curves).mean() < 0.01
    assert timing.amplitudes.std(axis=0).mean() < 0.5 * past.curves.std(axis=0).mean()


def test_the_template_is_kept_until_the_shape_drifts():
    values = two_peaks(100, 48, noise=0.002)
    values[80:] = values[80:] + 60 * np.sin(np.linspace(0, 8 * np.pi, 48))
    past = prepare(history_of(values))
    memory, relearnt = separate(ForecastTask(past.until(60), 60, 1, 0), {}).memory, []
    for row in range(61, 90):
        template = memory["template"]
        memory = separate(ForecastTask(past.until(row), row, 1, 0), memory).memory
        if not np.array_equal(template, memory["template"]):
            relearnt.append(row)
    assert 81 <= relearnt[0] <= 85


def test_weekday_means_are_shrunk_by_what_chance_explains():
    # The mean squares between and within the two places are 16 and 8, so ¾ is kept.
    means = seasonal_means(np.array([[-4.0], [0], [0], [4]]), np.array([0, 0, 1, 1]), 3)
    np.testing.assert_allclose(means[:, 0], [-1.5, 1.5, 0])
    once_each = seasonal_means(np.array([[1.0], [3]]), np.array([0, 1]), 2)
    np.testing.assert_allclose(once_each, 2)
