"""The cross-validated error of warped regression, beside that of its simpler rivals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.regression.model import Regression, ordinary_regression
from phasecast.models.regression.samples import FEWEST_PAIRS, CurvesLike, Sample, as_pairs


@dataclass(frozen=True)
class Validation:
    """What the models "warped", "ordinary" and "mean" made of responses that they had not seen.

    Attributes:
        errors: Root mean squared, in y's units.
        predictions: Each of shape (n_pairs, n_points), on y's grid.
    """

    errors: dict[str, float]
    predictions: dict[str, Floats]


def cross_validate(
    x: CurvesLike,
    y: CurvesLike,
    fit: Callable[[CurvesLike, CurvesLike], Regression],
    *,
    folds: int = 5,
    run_length: int = 1,
    progress: Callable[[range], Iterable[int]] = iter,
) -> Validation:
    """Predict each fold from the others. Every model is fitted and sized anew in each.

    Args:
        fit: The warped regression, with its options.
        run_length: Runs of this many neighbours are left out together, as they may be alike.
        progress: Passes the folds through, to show how far the work has come.
    """
    xs, ys = as_pairs(x, y)
    fold_of = np.arange(len(xs)) // run_length % folds
    if (fewest := len(xs) - np.bincount(fold_of).max()) < FEWEST_PAIRS:
        raise InputError(
            f"too few curves: {folds} folds of {len(xs)} pairs leave {fewest} to fit, where "
            f"{FEWEST_PAIRS} are needed; add pairs, or use more folds"
        )
    predictions = {
        name: np.empty((len(ys), len(ys.grid))) for name in ("warped", "ordinary", "mean")
    }
    for fold in progress(range(fold_of.max() + 1)):
        out = fold_of == fold
        train_x, train_y, new_x = (
            _listed(xs.take(~out)),
            _listed(ys.take(~out)),
            _listed(xs.take(out)),
        )
        warped, ordinary = fit(train_x, train_y), ordinary_regression(train_x, train_y)
        predictions["warped"][out] = warped.predict(new_x, times=ys.grid)
        predictions["ordinary"][out] = ordinary.predict(new_x, times=ys.grid)
        predictions["mean"][out] = np.interp(ys.grid, ordinary.y.times, ordinary.y.mean)
    errors = {name: _error(curves, ys) for name, curves in predictions.items()}
    return Validation(errors, predictions)


def _listed(sample: Sample) -> list[tuple[Floats, Floats]]:
    readings = sample.units.centre + sample.units.scale * sample.values
    return list(zip(sample.times, readings, strict=True))


def _error(curves: Floats, y: Sample) -> float:
    misses = [
        readings - np.interp(times, y.grid, curve)
        for curve, (times, readings) in zip(curves, _listed(y), strict=True)
    ]
    return float(np.sqrt(np.nanmean(np.square(misses))))
