"""Each fast routine against a plain one."""

import numpy as np
import pytest
from scipy import ndimage

from phasecast.models.elastic.sampling import evaluate, grid
from phasecast.models.monitor.noise import Record, estimate_noise
from phasecast.models.monitor.steps import size_steps
from phasecast.models.monitor.warps import tilt_line, warp_onto
from phasecast.models.robust import Groups
from tests.models.monitor.days import days, record_of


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
    starts, windows, one = np.maximum(np.arange(40) - 20, 0), np.array([2, 4, 10]), np.ones(1)
    record = Record([0], values[None], values[None], 5 * one, rho * one, np.array([20]), 30.0)
    found = size_steps(record, slice(1), 0 * starts, windows, np.array([32, 40]), one)
    for (row, k), size in np.ndenumerate(found.sizes[0]):
        end = (32, 40)[row]
        onset = end - windows[k]
        # Generalised least squares on the eve and the window, with the reference's mean as known.
        whiten = np.eye(windows[k] + 1)[1:] - rho * np.eye(windows[k] + 1)[:-1]
        step = whiten @ np.append(0, np.ones(windows[k]))
        rest = values[onset - 1 : end] - values[starts[onset] : onset].mean()
        assert size == pytest.approx(step @ whiten @ rest / (step @ step))
    np.testing.assert_equal(found.lasting[0, [0, 1, 0], [0, 2, 2]] > 0, [True, True, False])


def plain_mean_square(values, lags):
    sizes = np.abs(np.concatenate([values[lag:] - values[:-lag] for lag in lags]))
    most = 2 * max(1.4826 * np.median(sizes), sizes.mean() / 2)
    return np.mean(np.minimum(sizes, most) ** 2) / 0.921 + 1e-12


@pytest.mark.parametrize("learnt", [8, 21, 150])
def test_noise(learnt):
    table = np.random.default_rng(learnt).standard_t(3, (learnt + 6, 4))
    table[:, 1], table[:, 2] = table[:, 1].cumsum(), (table[:, 2] / 4).round()
    table[:, 3] += 0.2 * table[:, 1]
    record, rhos = record_of(table, learnt), np.linspace(0, 0.75, 31)
    ratios = (1 - rhos) / (1 - np.mean([rhos**lag for lag in range(3, 7)], axis=0))
    for k, values in enumerate(table.T):
        near, far = (plain_mean_square(values[:learnt], lags) for lags in ([1], range(3, 7)))
        rho = (learnt * np.interp(-near / far, -ratios, rhos) + 60 * 0.5) / (learnt + 60)
        spread = np.sqrt(near / (2 * (1 - rho) * (1 - 1 / 180)))
        assert (record.correlation[k], record.spread[k]) == pytest.approx((rho, spread))
        around = ndimage.median_filter(values, 5, mode="nearest")
        tamed = np.where(np.abs(values - around) > 2.5 * spread, around, values)
        np.testing.assert_equal(record.tamed[k], tamed)
        misses = [
            sum(
                abs(tamed[t : t + 7].mean() - tamed[max(t - length, 0) : t].mean())
                for t in range(14, learnt - 7)
            )
            for length in (56, 28, 14)
        ]
        assert record.references[k] == (56, 28, 14)[np.argmin(misses / 0.9 ** np.arange(3))]


def test_only_the_columns_that_have_lately_moved_are_examined():
    table = np.zeros((40, 3))
    table[19, 0] = table[20, 1] = table[30, 2] = 1
    rows, moving = np.delete(np.arange(40), 30), (20, np.ones(3))
    record = estimate_noise(table, rows, 30, moving, np.zeros(3), 10.0, 56)
    assert record.columns.tolist() == [1]
    np.testing.assert_equal(record.values, [table[rows, 1]])


def test_no_step_exceeds_the_range_of_the_periods_that_the_screen_looks_at():
    table = np.random.default_rng(0).standard_t(1, (120, 300)).cumsum(axis=0)
    windows, floors = np.arange(2, 29), np.zeros(120, np.int64)
    steps = size_steps(record_of(table), slice(300), floors, windows, np.array([120]), table[0])
    assert (np.abs(steps.sizes).max(axis=(1, 2)) <= np.ptp(table[-28 - 56 - 2 :], axis=0)).all()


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
