"""Tests and bands. These few runs catch gross faults; the benchmarks measure the rates."""

from dataclasses import asdict

import numpy as np
import pytest

import phasecast
from benchmarks.trend_simulated import SHAPES, autoregression, simulate
from phasecast.errors import InputError
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.bases import l2_norm, make_basis
from phasecast.models.trend.bootstrap import bootstrap, prepare
from phasecast.models.trend.descent import Settings, fit_cold
from phasecast.models.trend.hypotheses import NULLS
from phasecast.models.trend.resampling import _block_shortfall, draw_counts, draw_means, widen

TIMES = grid(60)
QUICK = {"replicates": 39, "threads": 1}


def samples(count, *arguments, **options):
    return (simulate(np.random.default_rng(seed), *arguments, **options) for seed in range(count))


def rejected(verdicts):
    return np.mean([verdict.p_value <= 0.05 for verdict in verdicts])


def test_no_trend_is_seldom_rejected_except_by_the_published_test():
    sets = list(samples(50))
    assert rejected(phasecast.trend_test(one, **QUICK) for one in sets) <= 0.08
    assert rejected(phasecast.trend_test(one, method="published", **QUICK) for one in sets) > 0.3


def test_a_small_trend_is_found():
    sets = samples(20, 0.15 * np.cos(np.pi * TIMES))
    assert rejected(phasecast.trend_test(one, **QUICK) for one in sets) >= 0.9


def test_the_way_warps_are_centred_does_not_pass_for_a_trend():
    # These warps are centred in their logarithms, and many curves make the difference plain.
    sets = samples(5, shape="two peaks", spread=1.0, noise=0.05, n_curves=100)
    assert rejected(phasecast.trend_test(one, **QUICK) for one in sets) == 0


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_each_null_stands_only_up_to_its_degree(degree):
    # The waves are orthogonal to cosines, but have a part among the polynomials.
    leak = make_basis("legendre", 4, 60).project(SHAPES["five waves"](TIMES))
    (curves,) = samples(1, TIMES**degree - leak)
    stands = [phasecast.trend_test(curves, null, "legendre", 4).p_value > 0.05 for null in NULLS]
    assert stands == [False, degree < 1, degree < 2]


@pytest.mark.parametrize("method", ["calibrated", "published"])
def test_a_null_that_the_basis_cannot_break_stands(method):
    (curves,) = samples(1, TIMES**2)
    verdict = phasecast.trend_test(curves, "linear", "legendre", 2, method=method, **QUICK)
    assert verdict.statistic == 0
    assert verdict.p_value >= 0.5


def test_noise_is_not_taken_for_a_seasonal_shape():
    def verdicts(count, shape):
        sets = samples(count, TIMES[::2] ** 0, shape=shape, n_curves=10, n_points=30)
        return (phasecast.trend_test(one, component="seasonal", **QUICK) for one in sets)

    assert rejected(verdicts(40, "none")) <= 0.1
    assert rejected(verdicts(5, "two peaks")) == 1


def test_a_linear_seasonal_shape_is_told_from_a_constant_one():
    (curves,) = samples(1, 2 * TIMES, shape="none")
    constant, linear = (
        phasecast.trend_test(curves, null, size=1, component="seasonal", **QUICK).p_value
        for null in ("constant", "linear")
    )
    assert constant <= 0.05 < linear


def test_two_windows_of_correlated_days_differ_only_if_their_trends_do():
    def verdicts(count, rise, **options):
        for seed, curves in enumerate(samples(count, n_curves=56, n_points=30, shape="two peaks")):
            days = curves + 0.3 * autoregression(np.random.default_rng([seed, 1]), 0.5, 56, 1)
            yield phasecast.same_trend_test(days[:28], days[28:] + rise, **QUICK, **options)

    assert rejected(verdicts(60, 0.0)) <= 0.08
    assert rejected(verdicts(60, 0.0, block=1)) > 0.1
    assert rejected(verdicts(10, 0.8)) >= 0.9


def test_simultaneous_bands_hold_the_truth_and_are_the_wider():
    truth = {"trend": np.cos(np.pi * TIMES), "seasonal": SHAPES["two peaks"](TIMES)}
    sets = samples(30, truth["trend"], shape="two peaks")
    results = [phasecast.trend_bands(one, replicates=100) for one in sets]
    for name, curve in truth.items():
        bands = [getattr(result, name) for result in results]
        assert np.mean([((b.low <= curve) & (curve <= b.high)).all() for b in bands]) >= 0.9
        ratios = [np.mean((b.high - b.low) / (b.pointwise_high - b.pointwise_low)) for b in bands]
        assert 1 < np.median(ratios) < 2.5


def test_replicates_are_as_good_as_fits_from_nothing():
    curves, fit = prepare(next(samples(1, shape="two peaks", warps="wavy")), "cosine", 3, 1)
    sample = bootstrap(curves, fit, 1, 20, np.random.default_rng(0), 1)
    counts = draw_counts(len(curves), 1, 20, np.random.default_rng(0)).astype(int)
    cold = [fit_cold(np.repeat(curves, row, axis=0), fit.basis, Settings()).trend for row in counts]
    assert l2_norm(sample.trends - cold).mean() < 0.2 * l2_norm(cold - fit.trend).mean()


@pytest.mark.parametrize(
    "run",
    [
        lambda c, **k: phasecast.trend_bands(c, block=4, replicates=20, **k),
        lambda c, **k: phasecast.trend_test(c, component="seasonal", replicates=20, **k),
        lambda c, **k: phasecast.same_trend_test(c[:10], c[10:], replicates=20, **k),
        lambda c, **k: phasecast.significant_sets([c[:8], c[6:14], c[12:]], **k),
    ],
)
def test_results_depend_on_the_seed_and_not_on_the_threads(run):
    (curves,) = samples(1, shape="none", n_points=20)
    one, three, other = (
        asdict(run(curves, seed=seed, threads=threads))
        for seed, threads in [(0, 1), (0, 3), (1, 1)]
    )
    np.testing.assert_equal(one, three)
    assert repr(one) != repr(other)


def test_blocks_are_consecutive_and_every_curve_is_equally_likely():
    counts = draw_counts(12, 4, 4000, np.random.default_rng(0))
    assert (counts.sum(axis=1) == 12).all()
    np.testing.assert_allclose(counts.mean(axis=0), 1, atol=0.05)
    neighbours = np.roll(counts, 1, axis=1) + np.roll(counts, -1, axis=1)
    assert (neighbours >= counts).all()


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_widened_intervals_hold_a_correlated_mean(correlation):
    random = np.random.default_rng(0)
    scores = autoregression(random, correlation, 28, 2000)
    deviations = draw_counts(28, 3, 400, random) @ scores / 28 - scores.mean(axis=0)
    reach = np.quantile(np.abs(widen(deviations, scores, 3, random)), 0.95, axis=0)
    assert 0.93 < np.mean(np.abs(scores.mean(axis=0)) <= reach) < 0.985


def test_sets_with_a_trend_or_a_shape_are_discovered_and_noise_is_not():
    small = {"n_curves": 12, "n_points": 16}
    noise = list(samples(20, shape="none", **small))
    signal = [*samples(2, 0.3, shape="none", **small), *samples(2, shape="two waves", **small)]
    result = phasecast.significant_sets(noise + signal)
    assert result.significant.tolist() == [False] * 20 + [True] * 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: phasecast.trend_test(c[:3]), "too few curves: 3"),
        (lambda c: phasecast.trend_test(c, null="flat"), "choose one of zero"),
        (lambda c: phasecast.trend_test(c, component="noise"), "choose one of trend"),
        (lambda c: phasecast.trend_test(c, method="exact"), "choose one of calibrated"),
        (lambda c: phasecast.trend_test(c, block=11), "at most 10"),
        (lambda c: phasecast.trend_test(c, replicates=5), "20 or more"),
        (lambda c: phasecast.trend_test(c, seed=-1), "seed is -1"),
        (lambda c: phasecast.trend_bands(c, confidence=95), "between 0 and 1"),
        (lambda c: phasecast.same_trend_test(c, c[:, :30]), "one grid"),
        (lambda c: phasecast.significant_sets([]), "empty"),
        (lambda c: phasecast.significant_sets([c, c[0]]), "set 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(next(samples(1)))


@pytest.mark.parametrize(("count", "block"), [(28, 3), (9, 1), (12, 4)])
def test_means_from_block_sums_equal_those_from_counts(count, block):
    scores = np.random.default_rng(0).normal(size=(count, 3))
    plain = draw_counts(count, block, 50, np.random.default_rng(1)) @ scores / count
    np.testing.assert_allclose(draw_means(scores, block, 50, np.random.default_rng(1)), plain)


def test_the_shortfall_of_blocks_equals_its_quadratic_form():
    column = np.convolve(np.random.default_rng(0).normal(size=29), [1, 0.2], "valid")
    centred, rows = column - column.mean(), np.arange(28)
    plain = centred[1:] @ centred[:-1] / (centred @ centred)
    correlation = plain + (1 + 4 * plain) / 28
    assert 0 < correlation < 0.7
    lags = np.abs(rows[:, None] - rows)
    whole = np.mean(correlation**lags)
    within = np.mean((correlation**lags * (1 - lags / 28))[:3, :3])
    shortfall = np.empty(1)
    degrees = _block_shortfall(column[None], 3, shortfall)
    assert shortfall[0] == pytest.approx(whole / (within - whole) * 28 / 3)
    assert degrees == pytest.approx(28 * (1 - correlation) / (3 + correlation))
