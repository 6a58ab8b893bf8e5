"""Each fast routine against a plain one."""

from types import SimpleNamespace

import numpy as np

from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.monitor import screen
from phasecast.models.monitor.warps import tilt_line, warp_onto
from phasecast.models.robust import Groups
from tests.models.monitor.days import days


def plain_warp(curve, template):
    """Return the delays, the aligned curve, the tilt and the residuals; then those with no warp."""
    times = grid(len(curve))
    hats = np.array([np.interp(times, grid(5), unit) for unit in np.eye(5)])
    shape, slope = template - template.mean(), np.gradient(template, times)
    design = np.vstack([times**0, tilt_line(len(times)), shape, -slope * hats])
    differences = np.diff(np.eye(8)[3:], axis=0)
    penalty = 0.03 * (slope @ slope) * differences.T @ differences
    starts = np.arange(-3, 4) / 24
    fits = [np.corrcoef(np.interp(times - start, times, shape), curve)[0, 1] for start in starts]
    knots, gain, fitted = np.full(5, starts[np.argmax(fits)]), 1, None
    for _ in range(3):
        inside = np.abs(times + knots @ hats - 0.5) <= 0.5 + times[1] / 4
        aligned = evaluate(curve, times + knots @ hats, cubic=True)
        aligned = aligned if fitted is None else np.where(inside, aligned, fitted)
        side = design @ aligned - gain * penalty[:, 3:] @ knots
        weights = np.linalg.solve(design @ design.T + penalty, side)
        fitted, gain = weights[:3] @ design[:3], max(weights[2], 0.3)
        knots = np.clip(knots + weights[3:] / gain, -1 / 6, 1 / 6)
    residuals = inside * (aligned - weights @ design)
    unwarped = np.linalg.lstsq(design[:3].T, curve)[0]
    return (
        (knots @ hats, fitted + residuals, weights[1], residuals),
        (0 * times, curve, unwarped[1], curve - unwarped @ design[:3]),
    )


def test_warps():
    curves, types = days(7, delay_hours=2)[-21:] / 100, np.arange(21) % 7
    templates = days(0, 1).reshape(-1, 7, 24).mean(axis=0) / 100
    curves[5, 11:14] += 1
    warped = warp_onto(curves, templates, types)
    for row, found in enumerate(zip(*vars(warped).values(), strict=True)):
        plain = plain_warp(curves[row], templates[types[row]])[row == 5]
        np.testing.assert_allclose(np.hstack(found), np.hstack(plain), atol=1e-5)


def test_rough_sizes():
    rows = np.random.default_rng(0).normal(size=(40, 3))
    padded = np.pad(rows[5:], ((1, 1), (0, 0)), "edge")
    medians = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
    winsorised = np.where(np.abs(rows[5:] - medians) > 1, medians, rows[5:])
    recent, statistic = np.arange(6, 16), SimpleNamespace(rows=rows, smallest=0.5)
    plain = [winsorised[-n:].mean(axis=0) - winsorised[-n - 20 : -n].mean(axis=0) for n in recent]
    found = screen._rough_sizes(statistic, np.arange(40), recent, np.full(10, 20))
    np.testing.assert_allclose(found, plain)


def test_groups():
    rng = np.random.default_rng(0)
    rows, labels = rng.normal(size=(50, 3)), rng.choice([-1, 0, 1, 3], 50)
    groups = Groups(labels, 4)
    medians, means = groups.medians(rows), groups.trimmed_means(rows, np.array([2, 2, 0, 2]))
    assert not medians[2].any()
    for label in (0, 1, 3):
        ranked = np.sort(rows[labels == label], axis=0)
        np.testing.assert_allclose(medians[label], np.median(ranked, axis=0))
        np.testing.assert_allclose(means[label], ranked[2:-2].mean(axis=0))
