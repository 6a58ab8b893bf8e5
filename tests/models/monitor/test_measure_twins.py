"""The kernels that measure each period, against plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from phasecast.models.monitor.jumps import Jumps
from phasecast.models.monitor.ordinary import coarsen
from phasecast.models.monitor.plain_fits import plain_fits
from phasecast.models.monitor.scaling import scale
from phasecast.models.monitor.templates import at_level_zero, fit_templates
from phasecast.models.monitor.warps import smooth, tilt_line
from phasecast.models.monitor.weighted_fits import departures, weighted_fits
from phasecast.models.simulation import simulate_days

TYPES, LEARNT, TYPICAL = np.arange(80) % 7, 73, slice(13, 73)
every_form = pytest.mark.parametrize(
    ("n_points", "relative"), [(24, True), (24, False), (7, True), (31, True)]
)


def sample(n_points, relative):
    curves = simulate_days(TYPES, n_points, np.random.default_rng(0)) / 100
    curves[40, 3] = -1
    templates, levels, _ = fit_templates(curves, TYPES, TYPICAL, relative)
    return curves, levels, templates


def plain_levels(means, usual, types, relative):
    rises, scales = means - usual[types], np.maximum(usual, usual.mean() / 2)[types]
    return np.log1p(rises / scales) if relative else rises


def trimmed_means(rows, types):
    groups = [np.sort(rows[types == kind], axis=0) for kind in range(7)]
    return np.array([own[(cut := (len(own) + 1) // 6) : -cut].mean(axis=0) for own in groups])


def plain_departures(rows):
    mean, moves = np.median(rows[:14], axis=0), np.empty(rows.shape)
    for k, row in enumerate(rows):
        moves[k], mean = row - mean, 0.85 * mean + 0.15 * row
    sizes = (moves**2).sum(axis=1) + 1e-18
    return moves, np.minimum(1, 1.5**2 * np.median(sizes) / sizes)


def regress(design, precision, residuals):
    gram = design @ precision @ design.mT
    ridge = np.diag(0.01 * gram.mean(axis=0).diagonal() + 1e-9)
    return np.vecdot(np.linalg.solve(gram + ridge, design @ precision)[TYPES], residuals[:, None])


def delayed(templates):
    return -np.gradient(templates, 1 / (templates.shape[1] - 1), axis=1)


def test_scaling_leaves_out_a_rare_weekday():
    numbers = np.array([day for day in range(70) if day % 7 != 2 or day < 14])
    curves = 1e-200 * np.random.default_rng(0).uniform(size=(len(numbers), 5))
    found, kept = scale(curves, numbers, 7, 56, 30), numbers % 7 != 2
    np.testing.assert_equal(found.rows, np.flatnonzero(kept))
    np.testing.assert_equal(found.types, np.unique(numbers[kept] % 7, return_inverse=True)[1])
    assert (found.typical, found.learnt, found.relative) == (24, 54, True)
    np.testing.assert_allclose(found.curves * found.size, curves[kept])
    assert np.mean(found.curves[24:54] ** 2) == pytest.approx(1)


def test_scaling_of_short_records_and_of_readings_about_zero():
    curves, numbers = np.random.default_rng(0).normal(size=(40, 5)), np.arange(40)
    assert not scale(curves, numbers, 52, 35, 30).types.any()
    assert scale(curves, numbers, 7, 35, 20).typical == 0
    assert not scale(curves, numbers, 7, 35, 30).relative
    assert scale(0 * curves, numbers, 7, 35, 30).size == 1


@every_form
def test_templates(n_points, relative):
    curves, levels, templates = sample(n_points, relative)
    means, types = curves.mean(axis=1), TYPES[TYPICAL]
    first = plain_levels(means[TYPICAL], trimmed_means(means[TYPICAL], types), types, relative)
    around = ndimage.median_filter(first, 7, mode="nearest")
    plain = trimmed_means(at_level_zero(curves[TYPICAL], around, relative), types)
    np.testing.assert_allclose(templates, plain)
    np.testing.assert_allclose(levels, plain_levels(means, plain.mean(axis=1), TYPES, relative))
    height = fit_templates(curves, TYPES, TYPICAL, relative)[2]
    assert height == pytest.approx(np.ptp(plain, axis=1).mean())


@pytest.mark.parametrize("count", [1, 2, 13, 50, 51])
def test_departures(count):
    rows = np.random.default_rng(count).standard_t(2, (count, 3)).round()
    for found, plain in zip(departures(rows), plain_departures(rows), strict=True):
        np.testing.assert_allclose(found, plain, atol=1e-12)


@every_form
def test_weighted_fits(n_points, relative):
    curves, levels, templates = sample(n_points, relative)
    found, lifted = weighted_fits(curves, levels, templates, TYPES, LEARNT, relative)
    curves, lifts = at_level_zero(curves, levels, relative), np.ones(templates.shape)
    if relative:
        lifts = templates / np.hypot(templates, 0.4)
        curves, templates = np.arcsinh(curves / 0.4), np.arcsinh(templates / 0.4)
    residuals = curves - templates[TYPES]
    np.testing.assert_allclose(lifted, residuals + levels[:, None] * lifts[TYPES], atol=1e-12)
    moves, weights = plain_departures(coarsen(lifted[:LEARNT], 24))
    weights *= 0.5 ** (np.arange(LEARNT)[::-1] / 90)
    scatter = (moves.T * weights) @ moves
    spread = scatter.diagonal().mean()
    precision = np.linalg.inv(scatter / spread + 3 / weights.sum() * np.eye(len(scatter)))
    design = coarsen(np.stack([lifts, delayed(templates)], axis=1), 24)
    fits = regress(design, precision, coarsen(residuals, 24)) + np.outer(levels, [1, 0])
    leverages = weights * np.vecdot(moves @ precision, moves) / spread
    fits[:LEARNT] += plain_departures(fits[:LEARNT])[0] * (leverages / (1 - leverages))[:, None]
    np.testing.assert_allclose(found, fits.T, atol=1e-9)


@every_form
def test_plain_fits(n_points, relative):
    curves, levels, templates = sample(n_points, relative)
    found, parts, timed = plain_fits(curves, levels, templates, TYPES, TYPICAL, relative)
    curves, usual = smooth(at_level_zero(curves, levels, relative)), smooth(templates)
    first, shapes = np.arange(n_points) < n_points / 2, usual - usual.mean(axis=1, keepdims=True)
    terms = 1, tilt_line(n_points), shapes, delayed(usual) * first, delayed(usual) * ~first
    design = np.stack(np.broadcast_arrays(*terms), axis=1)
    fits = regress(design, np.eye(n_points), curves - usual[TYPES])
    whole = np.average(fits[:, 3:], axis=1, weights=(design[TYPES, 3:] ** 2).sum(axis=2))
    rest = curves - usual[TYPES] - (fits[:, None] @ design[TYPES])[:, 0]
    np.testing.assert_allclose(found, [fits[:, 1], whole, *fits.T[3:]], atol=1e-10)
    np.testing.assert_allclose(parts, coarsen(rest, 12).T, atol=1e-10)
    assert timed


def test_noise_has_no_timing():
    curves = np.random.default_rng(0).normal(size=(80, 24))
    templates, levels, _ = fit_templates(curves, TYPES, TYPICAL, relative=False)
    assert not plain_fits(curves, levels, templates, TYPES, TYPICAL, relative=False)[2]


def test_coarsening_averages_what_was_read():
    values = np.array([[1, 3, 2, 4, 9], [1, np.nan, np.nan, np.nan, np.nan]])
    np.testing.assert_equal(coarsen(values, 2), [[2, 5], [1, np.nan]])


def test_a_jump_is_not_ruled_out_by_the_quick_check():
    residuals = np.random.default_rng(0).normal(0, 0.01, (80, 24))
    residuals.reshape(-1)[75 * 24 + 9 :] += 0.15
    jumps = Jumps(residuals, np.arange(80), LEARNT)
    assert np.flatnonzero(jumps.at(np.arange(80))).tolist() == [75]
    assert jumps.may_be_under(jumps.at(np.array(75)))
    assert not jumps.at(np.arange(70)).any()
    assert not jumps.may_be_under(0.05)
