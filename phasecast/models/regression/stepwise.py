"""Fit one set of curves by itself, from its mean and with one more component at a time.

Starting small leaves timing to the warps. Spare components would imitate it, and EM would stay
there.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import find_peaks

from phasecast.models.arrays import Floats
from phasecast.models.regression.em import Fit, run_em
from phasecast.models.regression.posterior import locate
from phasecast.models.regression.samples import Sample
from phasecast.models.regression.shapes import Gaussian, Shape
from phasecast.models.regression.splines import basis, evaluate, normal_equations
from phasecast.models.regression.updates import LEAST_NOISE

_LARGEST_BASIS = 30
_MOST_KNOTS = 3
# Of the mean's range. Peaks that stand out less are not landmarks.
_PROMINENCE = 0.1
_TIMING_VARIANCE = 0.1
_WARM_UP = 8
_MOST_EFFECTS = 8
_CURVES_PER_EFFECT = 5


def find_knots(sample: Sample) -> Floats:
    """Return the mean's most prominent peaks; failing those, its valleys or the middle."""
    grid = np.linspace(0, 1, 201)
    mean = evaluate(_smooth_mean(sample).coefficients, grid)[:, 0]
    for signed in (mean, -mean):
        peaks, found = find_peaks(signed, prominence=_PROMINENCE * np.ptp(mean))
        if len(peaks):
            return np.sort(grid[peaks[np.argsort(-found["prominences"])[:_MOST_KNOTS]]])
    return np.array([0.5])


def most_components(sample: Sample) -> int:
    """Return how many components the curves and their basis can hold at the very most."""
    return min(_basis_size(sample) - 2, len(sample) // 3)


def fit_stepwise(sample: Sample, knots: Floats, count: int | None = None) -> list[Fit]:
    """Return fits with 1, 2, ... components: ``count``, or as many as raise the likelihood."""
    effects = min(_MOST_EFFECTS, len(sample) // _CURVES_PER_EFFECT)
    most = count or min(max(1, effects - len(knots)), most_components(sample))
    fits = [_first_fit(sample, knots)]
    while len(fits) < most:
        larger = _add_component(sample, fits[-1])
        gain = larger.posterior.log_likelihood - fits[-1].posterior.log_likelihood
        # Akaike's rule, with a smoothed component counted as half its coefficients.
        if not count and gain < _basis_size(sample) / 2 + larger.shapes[0].n_effects:
            break
        fits.append(larger)
    return fits


def refit(sample: Sample, shape: Shape, prior: Gaussian, effects: Floats | None = None) -> Fit:
    """Run EM from a given shape, after a search for each curve's timing."""
    return run_em([sample], [shape], prior, locate(sample, shape, prior, effects).effects.mean)


def _basis_size(sample: Sample) -> int:
    return min(_LARGEST_BASIS, 3 + round(0.55 * len(np.unique(sample.times[sample.read]))))


def _smooth_mean(sample: Sample) -> Shape:
    """Return the mean of the unaligned curves, smoothed by generalised cross-validation."""
    size, count, n_readings = _basis_size(sample), len(sample), sample.read.sum()
    certain = np.zeros((count, 1, 1)), np.zeros((*sample.times.shape, 2))
    grams, moments = normal_equations(
        size, sample.times, sample.values, np.ones((count, 1)), *certain
    )
    gram, moment = grams[0, 0], moments[0]
    penalties = np.logspace(-3, 3, 19)
    inverses = np.linalg.inv(gram + penalties[:, None, None] * basis(size).roughness)
    means = inverses @ moment
    misfits = np.nansum(sample.values**2) + np.sum((means @ gram - 2 * moment) * means, axis=1)
    # Counting freedom double keeps the noise of sparse curves from making peaks.
    spare = np.maximum(n_readings - 2 * np.sum(inverses * gram, axis=(1, 2)), 1)
    best = int(np.argmin(misfits / spare**2))
    noise = max(float(misfits[best] / n_readings), LEAST_NOISE)
    return Shape(np.empty(0), means[best][:, None], penalties[best : best + 1], noise)


def _first_fit(sample: Sample, knots: Floats) -> Fit:
    """Warm up with the curves' height and level free, and keep the larger of the two."""
    start = _smooth_mean(sample)
    mean, splines = start.coefficients[:, 0], basis(len(start.coefficients))
    guesses = splines.root @ np.column_stack([mean - mean.min(), np.ones(len(mean))])
    coefficients = np.column_stack([mean, splines.inverse_root @ np.linalg.qr(guesses).Q])
    smoothing = start.smoothing * [1, start.noise, start.noise]
    shape = Shape(knots, coefficients, smoothing, start.noise / 2)
    variances = [start.noise / 2] * 2 + [_TIMING_VARIANCE] * len(knots)
    prior = Gaussian(np.zeros(len(variances)), np.diag(variances))
    warm = run_em([sample], [shape], prior, locate(sample, shape, prior).effects.mean, _WARM_UP)

    kept, shape = np.delete(np.arange(len(variances)), 1), warm.shapes[0]
    noise = shape.noise + warm.prior.covariance[1, 1]
    shape = Shape(knots, shape.coefficients[:, :2], shape.smoothing[:2], noise)
    prior = Gaussian(warm.prior.mean[kept], warm.prior.covariance[np.ix_(kept, kept)])
    return refit(sample, shape, prior, warm.posterior.effects.mean[:, kept])


def _add_component(sample: Sample, fit: Fit) -> Fit:
    """Start a further component along the residuals' main direction."""
    shape, tangent = fit.shapes[0], fit.posterior.tangents[0]
    count, splines = shape.n_components, basis(len(shape.coefficients))
    free = np.linalg.qr(splines.root @ shape.coefficients[:, 1:], mode="complete").Q[:, count:]
    candidates = splines.inverse_root @ free
    design = evaluate(candidates, tangent.aligned) * sample.read[..., None]
    scores = (tangent.residuals[:, None] @ design)[:, 0]
    # Each reading's product with itself is mostly noise, and would favour rough directions.
    alone = (design * tangent.residuals[..., None]).reshape(-1, free.shape[1])
    direction = np.linalg.eigh(scores.T @ scores - alone.T @ alone).eigenvectors[:, -1]
    variance = np.mean((scores @ direction / sample.read.sum(axis=1)) ** 2) + LEAST_NOISE

    larger = replace(
        shape,
        coefficients=np.column_stack([shape.coefficients, candidates @ direction]),
        smoothing=np.append(shape.smoothing, 0.1 * shape.noise),
    )
    order = np.insert(np.arange(shape.n_effects), count, shape.n_effects)
    covariance = block_diag(fit.prior.covariance, variance * np.eye(1))[np.ix_(order, order)]
    prior = Gaussian(np.insert(fit.prior.mean, count, 0), covariance)
    return refit(sample, larger, prior, np.insert(fit.posterior.effects.mean, count, 0, axis=1))
