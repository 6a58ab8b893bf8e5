"""Each fast routine against a plain one."""

import numpy as np
import pytest
from scipy import ndimage

from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.monitor.steps import size_steps
from phasecast.models.monitor.warps import tilt_line, warp_onto
from phasecast.models.robust import Groups, running_median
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


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_steps(rho):
    values = np.random.default_rng(0).normal(size=40) + 3 * (np.arange(40) >= 30)
    starts, windows = np.maximum(np.arange(40) - 20, 0), np.array([2, 4, 10])
    found = size_steps(values, values, 5.0, rho, starts, windows, np.array([32, 40]))
    for (row, k), size in np.ndenumerate(found.sizes):
        end = (32, 40)[row]
        onset = end - windows[k]
        # Generalised least squares on the eve and the window, with the reference's mean as known.
        whiten = np.eye(windows[k] + 1)[1:] - rho * np.eye(windows[k] + 1)[:-1]
        step = whiten @ np.append(0, np.ones(windows[k]))
        rest = values[onset - 1 : end] - values[starts[onset] : onset].mean()
        assert size == pytest.approx(step @ whiten @ rest / (step @ step))
    np.testing.assert_equal(found.lasting[[0, 1, 0], [0, 2, 2]], [1, 1, 0])


def test_running_median():
    rows = np.random.default_rng(0).normal(size=(20, 3))
    plain = ndimage.median_filter(rows, (5, 1), mode="nearest")
    np.testing.assert_equal(running_median(rows, 5), plain)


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
