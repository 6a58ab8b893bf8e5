"""Warped against ordinary functional regression, on simulated pairs.

usage: python -m benchmarks.regression_simulated prediction|recovery|level [REPEATS]
"""

import sys
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.studies.regression_simulation import DEPENDENCE, simulate_pairs
from phasecast.models.arrays import Floats
from phasecast.models.regression.model import ordinary_regression, warped_regression

TRAIN, TEST = 60, 200


def rmse(predicted: Floats, actual: Floats) -> float:
    return float(np.sqrt(np.mean((predicted - actual) ** 2)))


def bridged(curves: Floats, width: float) -> Floats:
    points = np.arange(curves.shape[1])
    whole = np.array([np.interp(points, points[c == c], c[c == c]) for c in curves])
    return gaussian_filter1d(whole, width, axis=1, mode="nearest")


def hindsight_predictions(x: Floats, y: Floats, new_x: Floats) -> list[Floats]:
    """Ridge and principal-component regressions at many settings, for the test set to pick from."""
    predictions = []
    for width in (0.1, 0.7, 1.5):
        inputs, outputs, new = bridged(x, width), bridged(y, min(width, 0.7)), bridged(new_x, width)
        left, sizes, right = np.linalg.svd(inputs - inputs.mean(axis=0), full_matrices=False)
        offsets = outputs - outputs.mean(axis=0)
        axes = np.linalg.svd(offsets, full_matrices=False).Vh
        filters = [sizes / (sizes**2 + ridge) for ridge in np.logspace(-2, 2, 13)]
        filters += [(np.arange(len(sizes)) < k) / (sizes + 1e-12) for k in range(1, 13)]
        for weights, rank in product(filters, (2, 3, 4, 6, 8, 12, len(axes))):
            change = (new - inputs.mean(axis=0)) @ right.T * weights @ (left.T @ offsets)
            predictions.append(outputs.mean(axis=0) + change @ axes[:rank].T @ axes[:rank])
    return predictions


def prediction(repeats: int) -> None:
    print("peaks warp     points  warped ordinary ratio worst ratio on noisy y  coverage converged")
    for peaks, warp, sparse in product((1, 2), ("hermite", "shift", "smooth"), (False, True)):
        rows = []
        for seed in range(repeats):
            rng = np.random.default_rng(seed)
            train = simulate_pairs(TRAIN, rng, peaks=peaks, warp=warp, sparse=sparse)
            test = simulate_pairs(TEST, rng, peaks=peaks, warp=warp, sparse=sparse)
            fit = warped_regression(train.x, train.y)
            rivals = hindsight_predictions(train.x, train.y, test.x)
            rivals.append(ordinary_regression(train.x, train.y).predict(test.x))
            best = min(rmse(rival, test.true_y) for rival in rivals)
            low, high = fit.bands(test.x[:50])
            held = ((low <= test.y[:50]) & (test.y[:50] <= high))[np.isfinite(test.y[:50])]
            rows.append([rmse(fit.predict(test.x), test.true_y), best, held.mean(), fit.converged])
        ours, theirs, coverage, converged = np.array(rows).T
        noisy = np.hypot(ours, 0.05).mean() / np.hypot(theirs, 0.05).mean()
        print(
            f"{peaks:5} {warp:8} {'10-20' if sparse else '40':6} {ours.mean():7.4f} "
            f"{theirs.mean():8.4f} {ours.mean() / theirs.mean():5.2f} {max(ours / theirs):5.2f} "
            f"{noisy:16.2f} {coverage.mean():9.2f} {converged.mean():9.2f}"
        )


def recovery(repeats: int) -> None:
    """The relative error of the matrix, with scores restated as the heights of the peaks."""
    for sparse, count in product((False, True), (50, 100, 200)):
        errors = []
        for seed in range(repeats):
            pairs = simulate_pairs(count, np.random.default_rng(seed), sparse=sparse)
            fit = warped_regression(
                pairs.x, pairs.y, knots_x=[0.4], knots_y=[0.6], components_x=1, components_y=1
            )
            heights = [np.array([side.components.max(), 1]) for side in (fit.x, fit.y)]
            matrix = fit.matrix * heights[1][:, None] / heights[0]
            errors.append(np.linalg.norm(matrix - DEPENDENCE) / np.linalg.norm(DEPENDENCE))
        print(f"{'10-20' if sparse else '40':5} points, {count:3} pairs: {np.mean(errors):.3f}")


def level(repeats: int) -> None:
    """How often a true null is rejected at the 10% level, with 50 pairs."""
    nulls = {"all": np.zeros((2, 2)), "amplitude_on_timing": DEPENDENCE * [[1, 0], [1, 1]]}
    for (block, dependence), sparse in product(nulls.items(), (False, True)):
        methods, p_values = ("permutation", "asymptotic"), []
        for seed in range(repeats):
            rng = np.random.default_rng(seed)
            pairs = simulate_pairs(50, rng, dependence=dependence, sparse=sparse)
            fit = warped_regression(pairs.x, pairs.y, knots_x=[0.4], knots_y=[0.6])
            p_values.append([fit.test(block, method=m, seed=seed).p_value for m in methods])
        rates = zip(methods, np.mean(np.array(p_values) <= 0.1, axis=0), strict=True)
        print(block, "10-20" if sparse else "40", "points:", *(f"{m} {r:.3f}" for m, r in rates))


if __name__ == "__main__":
    study = {"prediction": prediction, "recovery": recovery, "level": level}[sys.argv[1]]
    study(int(sys.argv[2]) if len(sys.argv) > 2 else 10)
