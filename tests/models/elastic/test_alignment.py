import math

import numpy as np
import pytest

import phasecast
from phasecast.errors import InputError
from phasecast.models.elastic import kernel
from phasecast.models.elastic.alignment import TIE_BREAK, align_srvfs, search
from phasecast.models.elastic.distances import amplitude_distance, phase_distance, shape_distance
from phasecast.models.elastic.registration import mean_orbit
from phasecast.models.elastic.sampling import evaluate, grid, resample
from phasecast.models.elastic.srvf import norm, smooth_srvf, warp_srvf
from phasecast.models.elastic.warps import karcher_mean, to_sphere, warp_distance

T = grid(101)


def two_peaks(t):
    return np.exp(-((t - 0.3) ** 2) / 0.01) + 0.7 * np.exp(-((t - 0.7) ** 2) / 0.01)


def bends(count):
    return np.array([np.expm1(a * T) / np.expm1(a) for a in np.linspace(-1, 1, count)])


def plain_best_score(first, second, penalty, moves):
    """The kernel's twin: every move, integrated tick by tick."""
    cells = len(first)
    best = np.full((cells + 1, cells + 1), -np.inf)
    best[0, 0] = 0
    for i, j in np.ndindex(best.shape):
        for a, b in moves:
            if a <= i and b <= j:
                gain = first[i - a : i].repeat(b) @ second[j - b : j].repeat(a) / math.sqrt(a * b)
                departure = a * (1 - math.sqrt(b / a)) ** 2
                best[i, j] = max(best[i, j], best[i - a, j - b] + gain - penalty * departure / 2)
    return best[-1, -1] / cells


def scores(reference, srvfs, warps, penalty):
    """What the kernel maximises."""
    inner = np.mean(reference * warp_srvf(srvfs, warps), axis=1) / (norm(reference) * norm(srvfs))
    return inner - (penalty + TIE_BREAK) * np.mean((1 - to_sphere(warps)) ** 2, axis=1) / 2


def swept(reference, srvfs, penalty, sweeps, start=None):
    warps = np.empty((len(srvfs), srvfs.shape[1] + 1)) if start is None else start.copy()
    search(reference[None], srvfs, penalty, sweeps, warps)
    return warps


def mixed_curves(n_points, count=12):
    """Smooth, strongly warped, noisy and shapeless curves; the first is unwarped."""
    rng = np.random.default_rng(n_points)
    rates = np.linspace(-3.5, 3.5, count)[:, None]
    smooth = two_peaks(np.expm1(rates * grid(n_points)) / np.expm1(rates))
    noise = rng.normal(size=smooth.shape)
    return np.vstack([two_peaks(grid(n_points)), smooth, smooth + noise / 20, noise])


@pytest.mark.parametrize("cells", [1, 2, 8, 9, 16, 17, 25])
@pytest.mark.parametrize(
    ("sweeps", "moves"),
    [
        (kernel.FULL, kernel.MOVES),
        (kernel.SHORT, kernel.SHORT_MOVES),
        (kernel.SCOUT, kernel.SCOUT_MOVES),
    ],
)
def test_kernel_finds_the_score_of_its_plain_twin(cells, sweeps, moves):
    functions = np.random.default_rng(cells).normal(size=(3, cells))
    # These two meet only by way of the steepest moves.
    functions[0, :2] += 9
    functions[1, -2:] += 9
    functions /= norm(functions)[:, None]
    for function, penalty in zip(functions[1:, None], (0, 1.5), strict=True):
        warp = swept(functions[0], function, penalty, sweeps)
        best = plain_best_score(functions[0], function[0], penalty + TIE_BREAK, moves)
        assert scores(functions[0], function, warp, penalty) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("n_points", [34, 101])
@pytest.mark.parametrize("penalty", [0, 2])
def test_the_band_takes_the_scouts_path_close_to_the_best(n_points, penalty):
    srvfs = smooth_srvf(mixed_curves(n_points))
    scout, band, best = (
        np.sqrt(
            2 - 2 * scores(srvfs[0], srvfs[1:], swept(srvfs[0], srvfs[1:], penalty, s), penalty)
        )
        for s in (kernel.SCOUT, kernel.SCOUT | kernel.BAND, kernel.FULL)
    )
    assert (best <= band + 1e-4).all()
    assert (band <= scout + 1e-4).all()
    assert (band / best).max() < 1.03 < (scout / best).max()
    assert (band / best).mean() < 1.003


def test_short_curves_get_the_band_if_they_fit_closely():
    close = smooth_srvf(np.sin(np.pi * np.vstack([grid(25), resample(bends(6), 25)])))
    loose = np.random.default_rng(0).normal(size=close.shape)
    for srvfs, twin in ((close, kernel.FULL), (loose, kernel.SCOUT)):
        found, expected = (
            scores(srvfs[0], srvfs[1:], swept(srvfs[0], srvfs[1:], 0, sweeps), 0)
            for sweeps in (kernel.SCOUT | kernel.BAND, twin)
        )
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_band_keeps_the_best_path_and_forgets_the_last_curve():
    srvfs = smooth_srvf(mixed_curves(49))
    best = swept(srvfs[0], srvfs, 0, kernel.FULL)
    kept = swept(srvfs[0], srvfs, 0, kernel.BAND, best)
    np.testing.assert_allclose(*(scores(srvfs[0], srvfs, w, 0) for w in (kept, best)), atol=1e-5)
    together = swept(srvfs[3], srvfs, 0, kernel.BAND, best)
    for k, warp in enumerate(together):
        alone = swept(srvfs[3], srvfs[k : k + 1], 0, kernel.BAND, best[k : k + 1])
        np.testing.assert_array_equal(alone[0], warp)


@pytest.mark.parametrize("n_points", [25, 101])
def test_the_default_search_comes_close_to_the_exact_one(n_points):
    curves = mixed_curves(n_points)
    srvfs = smooth_srvf(curves)
    fast, exact = (phasecast.align(curves[0], curves[1:], exact=e) for e in (False, True))
    np.testing.assert_array_equal(exact, swept(srvfs[0], srvfs[1:], 0, kernel.FULL)[:, ::2])
    left = [
        np.sqrt(2 - 2 * scores(srvfs[0], srvfs[1:], resample(w, 2 * n_points - 1), 0))
        for w in (fast, exact)
    ]
    assert 0.98 < left[0].mean() / left[1].mean() < 1.02
    noisy = curves[13:25]
    fast, exact = (phasecast.register(noisy, exact=e).aligned for e in (False, True))
    assert not np.array_equal(fast, exact)
    removed = [1 - left.var(axis=0).sum() / noisy.var(axis=0).sum() for left in (fast, exact)]
    assert removed[0] > 0.98 * removed[1] > 0.8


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


@pytest.mark.parametrize(("n_points", "exact"), [(25, False), (101, False), (101, True)])
def test_threads_and_neighbours_change_no_warp(n_points, exact):
    curves = mixed_curves(n_points, count=200 if n_points < 50 else 12)
    together = phasecast.align(curves[0], curves, exact=exact, threads=3)
    np.testing.assert_array_equal(
        together, [phasecast.align(curves[0], c, exact=exact) for c in curves]
    )
    one, three = (phasecast.register(curves, exact=exact, threads=t).warps for t in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_each_function_may_have_its_own_reference():
    curves = np.random.default_rng(1).normal(size=(90, len(T))).cumsum(axis=1)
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
    sampled = mean_orbit(smooth_srvf(curves))[1][:, ::2]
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
        ((T[:3], [[1e308, -1e308, 1e308]]), {}, "not finite"),
        (([1e308, -1e308, 1e308], T[:3]), {}, "not finite"),
        ((T, [T]), {"penalty": np.nan}, "penalty"),
        ((T, [T]), {"penalty": -1}, "penalty"),
        ((T, [T]), {"threads": 0}, "threads"),
    ],
)
def test_bad_arguments_are_named(arguments, options, words):
    with pytest.raises(InputError, match=words):
        phasecast.align(*arguments, **options)
