"""The criteria and the signal estimator, on the registration paper's simulated curves."""

import math
from dataclasses import astuple

import numpy as np
import pytest

import phasecast
from benchmarks.registration_sets import SIGNAL, TIMES, copies_of_signal, simulated_sets
from phasecast.errors import InputError
from phasecast.models.elastic.criteria import alignment_criteria
from phasecast.models.elastic.signal import estimate_signal


def plain_criteria(curves):
    """The numerators of equations 5 to 7, curve by curve and pair by pair."""
    others = [np.delete(curves, row, axis=0).mean(axis=0) for row in range(len(curves))]
    correlations = np.corrcoef(curves)[~np.eye(len(curves), dtype=bool)]
    slopes = np.diff(curves)
    return (
        np.trapezoid((curves - others) ** 2),
        correlations.sum(),
        np.sum((slopes - slopes.mean(axis=0)) ** 2),
    )


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_criteria_match_their_plain_twin_in_any_unit(unit):
    before, after = SIGNAL + np.random.default_rng(0).normal(size=(2, 6, 101)) * [[[1]], [[0.3]]]
    expected = [
        np.mean(a / b) for a, b in zip(plain_criteria(after), plain_criteria(before), strict=True)
    ]
    assert astuple(alignment_criteria(unit * before, unit * after)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("curves", "undefined"),
    [
        (np.zeros((3, 5)), [True, True, True]),
        ([SIGNAL] * 3, [True, False, True]),
        ([SIGNAL, SIGNAL + 1], [False, False, True]),
        ([SIGNAL, -SIGNAL], [False, True, False]),
        ([SIGNAL, 2 * SIGNAL, 0 * SIGNAL + 1], [False, False, False]),
    ],
)
def test_a_criterion_with_nothing_to_divide_by_is_nan(curves, undefined):
    expected = [math.nan if lacking else 1 for lacking in undefined]
    assert astuple(alignment_criteria(curves, curves)) == pytest.approx(expected, nan_ok=True)


def test_waves_that_differ_only_in_timing_are_aligned_almost_perfectly():
    curves = simulated_sets()["4, waves"]
    found = alignment_criteria(curves, phasecast.register(curves).aligned)
    assert max(found.ls, found.sls) < 0.005
    assert found.pc > 10


def test_curves_that_differ_only_in_height_keep_their_peaks_in_place():
    curves = simulated_sets()["2, two peaks unwarped"]
    warps = phasecast.register(curves).warps
    assert np.abs(warps - TIMES)[:, [25, 75]].mean() < 0.01


def test_the_signal_estimate_improves_with_more_curves_where_the_plain_mean_fails():
    def errors(size, seed):
        curves, scales, offsets = copies_of_signal(size, np.random.default_rng(seed))
        estimate = estimate_signal(curves, mean_scale=scales.mean(), mean_offset=offsets.mean())
        plain = (curves.mean(axis=0) - offsets.mean()) / scales.mean()
        return np.sqrt(np.mean((np.array([estimate, plain]) - SIGNAL) ** 2, axis=1))

    few, many = (np.mean([errors(size, seed) for seed in range(4)], axis=0) for size in (5, 80))
    assert many[0] < 0.5 * few[0]
    assert many[0] < 0.3 * many[1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: alignment_criteria([TIMES], [TIMES]), "two or more"),
        (lambda: alignment_criteria([TIMES] * 2, [TIMES] * 3), "same curves"),
        (lambda: estimate_signal([TIMES], mean_scale=0), "mean_scale"),
        (lambda: estimate_signal([TIMES], mean_offset=math.nan), "mean_offset"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
