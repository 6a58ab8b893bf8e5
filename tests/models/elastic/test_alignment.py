import math

import numpy as np
import pytest

import phasecast
from phasecast.errors import InputError
from phasecast.models.elastic.alignment import TIE_BREAK, align_srvfs
from phasecast.models.elastic.distances import amplitude_distance, phase_distance, shape_distance
from phasecast.models.elastic.kernel import MOVES
from phasecast.models.elastic.registration import mean_orbit
from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.elastic.srvf import smooth_srvf, warp_srvf
from phasecast.models.elastic.warps import karcher_mean, to_sphere, warp_distance

T = grid(101)


def two_peaks(t):
    return np.exp(-((t - 0.3) ** 2) / 0.01) + 0.7 * np.exp(-((t - 0.7) ** 2) / 0.01)


def bends(count):
    return np.array([np.expm1(a * T) / np.expm1(a) for a in np.linspace(-1, 1, count)])


def plain_best_score(first, second, penalty):
    """The kernel's twin: every move, integrated tick by tick."""
    cells = len(first)
    best = np.full((cells + 1, cells + 1), -np.inf)
    best[0, 0] = 0
    for i, j in np.ndindex(best.shape):
        for a, b in MOVES:
            if a <= i and b <= j:
                gain = first[i - a : i].repeat(b) @ second[j - b : j].repeat(a) / math.sqrt(a * b)
                departure = a * (1 - math.sqrt(b / a)) ** 2
                best[i, j] = max(best[i, j], best[i - a, j - b] + gain - penalty * departure / 2)
    return best[-1, -1] / cells


@pytest.mark.parametrize("cells", [1, 2, 7, 15, 16, 17, 33])
@pytest.mark.parametrize("penalty", [0, 1.5])
def test_kernel_finds_the_score_of_its_plain_twin(cells, penalty):
    functions = np.random.default_rng(cells).normal(size=(4, cells))
    functions /= np.sqrt(np.mean(functions**2, axis=1, keepdims=True))
    warps = align_srvfs(functions[0], functions[1:], penalty=penalty)
    for function, warp in zip(functions[1:], warps, strict=True):
        inner = np.mean(functions[0] * warp_srvf(function, warp))
        score = inner - (penalty + TIE_BREAK) * np.mean((1 - to_sphere(warp)) ** 2) / 2
        best = plain_best_score(functions[0], function, penalty + TIE_BREAK)
        assert score == pytest.approx(best, abs=1e-5)


def test_align_undoes_known_warps():
    curves = two_peaks(bends(6))
    warps = phasecast.align(two_peaks(T), curves)
    assert np.abs(evaluate(curves, warps) - two_peaks(T)).max() < 0.05
    assert (np.diff(warps) > 0).all()
    assert (warps[:, [0, -1]] == [0, 1]).all()


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_do_not_matter(scale):
    curves = two_peaks(bends(4))
    plain = phasecast.align(two_peaks(T), curves, penalty=1)
    scaled = phasecast.align(scale * two_peaks(T), scale * curves, penalty=1)
    np.testing.assert_allclose(scaled, plain, atol=0.011)


def test_flat_stretches_are_left_alone():
    daylight = np.maximum(np.sin(2 * np.pi * (T - 0.25)), 0)
    warps = phasecast.align(daylight, [2 * daylight, np.zeros_like(T)])
    np.testing.assert_allclose(warps, [T, T], atol=1e-12)


def test_a_penalty_keeps_warps_from_chasing_noise():
    noisy = two_peaks(T) + np.random.default_rng(0).normal(0, 0.05, (20, len(T)))
    free, held = (phasecast.align(two_peaks(T), noisy, penalty=p) for p in (0, 5))
    assert warp_distance(held, T).mean() < warp_distance(free, T).mean() / 3


def test_threads_and_neighbours_change_no_warp():
    curves = np.random.default_rng(1).normal(size=(90, len(T))).cumsum(axis=1)
    together = phasecast.align(curves[0], curves, threads=3)
    np.testing.assert_array_equal(together, [phasecast.align(curves[0], c) for c in curves])
    paired = align_srvfs(curves[::-1], curves, threads=3)
    singly = [align_srvfs(r, c[None])[0] for r, c in zip(curves[::-1], curves, strict=True)]
    np.testing.assert_array_equal(paired, singly)


def test_register_recovers_the_shape_with_centred_warps():
    curves = np.linspace(0.9, 1.1, 12)[:, None] * two_peaks(bends(12)) + 5
    result = phasecast.register(curves)
    assert warp_distance(karcher_mean(result.warps), T) < 0.02
    np.testing.assert_allclose(result.aligned, evaluate(curves, result.warps))
    assert result.aligned.var(axis=0).mean() < 0.05 * curves.var(axis=0).mean()
    assert result.template.max() == pytest.approx(6, abs=0.03)
    assert curves.mean(axis=0).max() < 5.8


def test_register_takes_the_grids_zigzag_out_of_the_warps():
    curves = two_peaks(bends(12))
    sampled = mean_orbit(smooth_srvf(curves)[0])[1][:, ::2]
    warps = phasecast.register(curves).warps
    assert np.abs(warps - sampled).max() < T[1] / 2
    assert np.mean(np.diff(warps, 2) ** 2) < 0.8 * np.mean(np.diff(sampled, 2) ** 2)


@pytest.mark.parametrize("curves", [np.full((3, 10), 7.0), two_peaks(T)[None]])
def test_register_leaves_flat_or_single_curves_as_they_are(curves):
    result = phasecast.register(curves)
    np.testing.assert_allclose(result.aligned, curves, atol=1e-12)
    np.testing.assert_allclose(result.template, curves[0], atol=1e-12)


def test_distances_tell_timing_from_height():
    base = two_peaks(T)[None]
    later, higher = two_peaks(bends(1)), 4 * base
    assert amplitude_distance(base, later) < 0.1 * amplitude_distance(base, higher)
    assert shape_distance(base, higher) < 1e-6
    assert phase_distance(base, higher) < 1e-6
    assert phase_distance(base, later) == pytest.approx(warp_distance(bends(1), T), rel=0.25)
    assert amplitude_distance(base, later) == pytest.approx(amplitude_distance(later, base), 1e-3)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((T, [[1, 2, 3]]), {}, "same grid"),
        ((T[:3], [[1, np.nan, 3]]), {}, "row 0, point 1"),
        ((T[:2], [[1, 2], [1]]), {}, "equal length"),
        ((T, np.empty((0, 101))), {}, "one row of 2"),
        ((T, [T]), {"penalty": -1}, "penalty"),
        ((T, [T]), {"threads": 0}, "threads"),
    ],
)
def test_bad_arguments_are_named(arguments, options, words):
    with pytest.raises(InputError, match=words):
        phasecast.align(*arguments, **options)
