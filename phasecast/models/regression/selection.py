"""Choose the numbers of components by leaving out one pair at a time."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.regression.em import Fit
from phasecast.models.regression.prediction import mean_curves
from phasecast.models.regression.samples import Sample
from phasecast.models.regression.shapes import Gaussian

# A model is as good as the best if it errs by no more than this share beyond it.
_INDIFFERENCE = 0.01
_TIMINGS_AVERAGED = 8


def select(predictors: Sequence[Fit], responses: Sequence[Fit], y: Sample) -> tuple[Fit, Fit]:
    """Return the smallest pair of fits that predicts left-out responses as well as any."""
    pairs = sorted(
        product(predictors, responses), key=lambda pair: sum(len(f.prior.mean) for f in pair)
    )
    errors = np.array([_left_out_error(*pair, y) for pair in pairs])
    return pairs[int(np.argmax(errors <= (1 + _INDIFFERENCE) * errors.min()))]


def _left_out_error(predictor: Fit, response: Fit, y: Sample) -> float:
    """Only the regression is refitted: the shapes were fitted apart, and know of no pairing."""
    inputs = predictor.shapes[0].n_effects
    design = np.column_stack([np.ones(len(y)), predictor.posterior.effects.mean])
    solver = np.linalg.pinv(design)
    targets: Floats = response.posterior.effects.mean
    leverage = np.minimum(np.sum(design * solver.T, axis=1), 0.99)
    residuals = targets - design @ (solver @ targets)
    covariance = residuals.T @ residuals / max(len(y) - inputs - 1, 1)
    covariance += response.posterior.effects.covariance.mean(axis=0)
    predicted = Gaussian(targets - residuals / (1 - leverage[:, None]), covariance)
    curves = mean_curves(response.shapes[0], predicted, y.times, _TIMINGS_AVERAGED)
    return float(np.nanmean((y.values - curves) ** 2))
