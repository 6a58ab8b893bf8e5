"""Parts of Trend-L2 against closed forms, on simulated curves."""

import numpy as np
import pytest

import phasecast
from benchmarks.trend_simulated import history_of, simulate
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.trend.bases import integral, make_basis
from phasecast.models.trend.day_types import ordinary_curves
from phasecast.models.trend.resampling import block_length, widen
from phasecast.models.trend.search import search_warps
from phasecast.models.trend.windows import WindowOptions, advance_group

TIMES = grid(60)


@pytest.mark.parametrize(
    ("family", "functions"),
    [
        ("sine", [np.sin(np.pi * k * TIMES) for k in (1, 2, 3)]),
        ("cosine", [np.cos(np.pi * k * TIMES) for k in (0, 1, 2)]),
        ("fourier", [TIMES**0, np.sin(2 * np.pi * TIMES), np.cos(2 * np.pi * TIMES)]),
        ("legendre", [TIMES**k for k in (0, 1, 2)]),
    ],
)
def test_each_basis_spans_its_first_three_functions(family, functions):
    project = make_basis(family, 3, 60).project
    for function in functions:
        np.testing.assert_allclose(project(function), function, atol=1e-9)


def test_each_related_models_parts_give_its_cost():
    curves = simulate(np.random.default_rng(0), np.cos(np.pi * TIMES))
    models = phasecast.compare_trend_models(curves, "cosine", 3)
    simple, outside, inside = (
        models[n] for n in ("simple-separation", "trend-warp", "separation-warp")
    )
    for model, fitted in (
        (simple, simple.trend + simple.seasonal),
        (outside, outside.trend + evaluate(outside.seasonal, outside.warps)),
        (inside, evaluate(inside.trend + inside.seasonal, inside.warps)),
    ):
        assert model.cost == pytest.approx(integral((curves - fitted) ** 2).mean())


def test_the_search_leaves_a_matching_curve_unwarped_up_to_its_ends():
    shape = np.sin(4 * np.pi * TIMES)
    np.testing.assert_allclose(search_warps(shape[None], shape)[0], TIMES, atol=1e-6)


def test_a_rising_level_stays_in_the_days_and_out_of_the_weekdays():
    level = np.arange(28.0)[:, None] + np.zeros(24)
    history = history_of(level - 10 * (np.arange(28) % 7 >= 5)[:, None], 7, 0)
    found = ordinary_curves(history, 28)
    np.testing.assert_allclose(found.curves, level - 20 / 7, atol=1e-9)
    # Seven weekday effects that sum to zero take six of the 27 degrees of freedom.
    assert found.spread_kept == pytest.approx(21 / 27)


def test_blocks_grow_as_the_cube_root():
    assert [block_length(None, n) for n in (4, 27, 125, 400)] == [2, 3, 5, 7]


@pytest.mark.parametrize(
    ("n_columns", "block", "shortfall", "degrees"),
    # Alternating scores count as uncorrelated: blocks of two then fall short by 24 / 22.
    [(1, 1, 24 / 23, 23), (20, 1, 24 / 23, 18), (1, 2, 24 / 22, 8)],
)
def test_widened_draws_have_students_variance(n_columns, block, shortfall, degrees):
    scores = np.tile([[1.0], [-1]], (12, n_columns))
    draws = widen(np.ones((100_000, n_columns)), scores, block, np.random.default_rng(0))
    assert np.mean(draws**2) == pytest.approx(shortfall * degrees / (degrees - 2), rel=0.01)


def test_the_column_that_varies_sets_the_degrees_of_freedom():
    # A ramp has the highest correlation that is allowed, 0.7, and so 60 × 0.3 / 3.7 degrees.
    scores = np.column_stack([np.arange(60.0), 1e-3 * (-1) ** np.arange(60)])
    draws = widen(np.ones((100_000, 2)), scores, 4, np.random.default_rng(0))
    inverse = draws[:, 0] ** -2
    assert 2 * inverse.mean() ** 2 / inverse.var() == pytest.approx(60 * 0.3 / 3.7, rel=0.03)


def test_a_group_selects_its_basis_again_within_three_windows():
    random, times = np.random.default_rng(0), grid(60)
    waves = np.cos(10 * np.pi * (times + random.normal(0, 0.1, (12, 1)) * np.sin(np.pi * times)))
    waves += random.normal(0, 0.05, waves.shape)
    state, first = advance_group(waves, {}, WindowOptions(2), 0)
    sizes = []
    for _ in range(6):
        state, result = advance_group(waves + 20 * (times - 0.5) ** 2, state, WindowOptions(2), 0)
        sizes.append(result.size)
    assert first.size == sizes[1] < sizes[-1]
