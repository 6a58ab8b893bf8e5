"""The E-step: each curve's effects given its readings, by Laplace's approximation.

The model is linearised about the most probable effects, which Gauss-Newton steps find for all
curves at once. A pair's effects are the predictor's followed by the response's.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.regression.samples import Sample
from phasecast.models.regression.shapes import Gaussian, Shape
from phasecast.models.regression.splines import combine, evaluate
from phasecast.models.regression.warps import unwarp

_NUDGE = 1e-5
_STEP_LENGTHS = (1.0, 0.4, 0.1, 0.02)
_TRIALS_PER_KNOT = 16
# The search is this much wider than the prior, to reach the rare curve that is far out.
_SEARCH_WIDTH = 1.8
_POLISHING_STEPS = 4


@dataclass(frozen=True)
class Tangent:
    """One set of curves, linearised about given effects.

    Attributes:
        aligned: ω⁻¹ at each reading's time, shape (n_curves, n_points).
        movement: Its derivative by the timing, shape (n_curves, n_points, n_knots).
        residuals: Zero where nothing was read.
        precision: With ``gradient``, the curvature and slope of each curve's log-likelihood.
    """

    aligned: Floats
    movement: Floats
    residuals: Floats
    precision: Floats
    gradient: Floats


@dataclass(frozen=True)
class Posterior:
    effects: Gaussian
    tangents: tuple[Tangent, ...]
    log_likelihood: float


def parts(shapes: Sequence[Shape]) -> list[slice]:
    """Return where each set's effects stand among all."""
    ends = np.cumsum([shape.n_effects for shape in shapes]).tolist()
    return [slice(end - shape.n_effects, end) for shape, end in zip(shapes, ends, strict=True)]


def linearise(sample: Sample, shape: Shape, effects: Floats) -> Tangent:
    timings, weights = effects[:, shape.n_components :], shape.weights(effects)
    aligned = unwarp(shape.knots, timings, sample.times)
    functions = evaluate(shape.coefficients, aligned)
    fitted = (functions @ weights[..., None])[..., 0]
    movement = np.empty((*aligned.shape, len(shape.knots)))
    jacobian = np.concatenate([functions[..., 1:], movement], axis=2)
    for k, nudge in enumerate(_NUDGE * np.eye(len(shape.knots))):
        moved = unwarp(shape.knots, timings + nudge, sample.times)
        movement[..., k] = (moved - aligned) / _NUDGE
        change = combine(shape.coefficients, weights, moved) - fitted
        jacobian[..., shape.n_components + k] = change / _NUDGE
    jacobian[~sample.read] = 0
    residuals = np.where(sample.read, sample.values - fitted, 0)
    precision = jacobian.mT @ jacobian / shape.noise
    gradient = (residuals[:, None] @ jacobian)[:, 0] / shape.noise
    return Tangent(aligned, movement, residuals, precision, gradient)


def expect(
    samples: Sequence[Sample], shapes: Sequence[Shape], prior: Gaussian, start: Floats, steps: int
) -> Posterior:
    """Take ``steps`` from the effects ``start`` toward the most probable, and linearise there."""
    effects, inverse = start, np.linalg.inv(prior.covariance)
    for remaining in range(steps, -1, -1):
        precision = np.tile(inverse, (len(effects), 1, 1))
        gradient = (prior.mean - effects) @ inverse
        costs = np.sum(gradient * (prior.mean - effects), axis=1)
        tangents = []
        for sample, shape, part in zip(samples, shapes, parts(shapes), strict=True):
            tangents.append(tangent := linearise(sample, shape, effects[:, part]))
            precision[:, part, part] += tangent.precision
            gradient[:, part] += tangent.gradient
            costs += np.sum(tangent.residuals**2, axis=1) / shape.noise
        if remaining:
            direction = np.linalg.solve(precision, gradient[..., None])[..., 0]
            effects = _descend(samples, shapes, prior, effects, direction, costs)
    deviance = costs.sum() + np.linalg.slogdet(precision @ prior.covariance)[1].sum()
    for sample, shape in zip(samples, shapes, strict=True):
        deviance += sample.read.sum() * np.log(2 * np.pi * shape.noise)
    covariance = np.asarray(np.linalg.inv(precision), np.float64)
    return Posterior(Gaussian(effects, covariance), tuple(tangents), float(-deviance / 2))


def locate(sample: Sample, shape: Shape, prior: Gaussian, start: Floats | None = None) -> Posterior:
    """Find one set's effects anew, for steps alone cannot bring a peak home from afar.

    Args:
        start: Effects that are kept where the search finds none more probable.
    """
    found = _search(sample, shape, prior)
    found = expect([sample], [shape], prior, found, _POLISHING_STEPS).effects.mean
    if start is not None:
        old, new = (_costs([sample], [shape], prior, effects) for effects in (start, found))
        found = np.where((new < old)[:, None], found, start)
    return expect([sample], [shape], prior, found, _POLISHING_STEPS)


def _search(sample: Sample, shape: Shape, prior: Gaussian) -> Floats:
    """Try timings from all over the prior, each with its best scores, and keep the best."""
    best, least = np.tile(prior.mean, (len(sample), 1)), np.full(len(sample), np.inf)
    if not len(shape.knots):
        return best
    count, inverse = shape.n_components, np.linalg.inv(prior.covariance)
    timing = Gaussian(prior.mean[count:], _SEARCH_WIDTH**2 * prior.covariance[count:, count:])
    for trial in [timing.mean, *timing.points(_TRIALS_PER_KNOT * len(shape.knots))]:
        effects = np.tile(np.concatenate([prior.mean[:count], trial]), (len(sample), 1))
        functions = evaluate(
            shape.coefficients, unwarp(shape.knots, effects[:, count:], sample.times)
        )
        functions[~sample.read] = 0
        residuals = np.nan_to_num(sample.values) - functions @ shape.weights(effects)[0]
        components, offset = functions[..., 1:], prior.mean - effects[0]
        precision = components.mT @ components / shape.noise + inverse[:count, :count]
        gradient = (residuals[:, None] @ components)[:, 0] / shape.noise + inverse[:count] @ offset
        step = np.linalg.solve(precision, gradient[..., None])[..., 0]
        effects[:, :count] += step
        costs = np.sum(residuals**2, axis=1) / shape.noise + offset @ inverse @ offset
        costs -= np.sum(step * gradient, axis=1)
        best, least = np.where((costs < least)[:, None], effects, best), np.minimum(costs, least)
    return best


def _descend(
    samples: Sequence[Sample],
    shapes: Sequence[Shape],
    prior: Gaussian,
    effects: Floats,
    direction: Floats,
    costs: Floats,
) -> Floats:
    """Move each curve's effects by the longest step that lowers its cost."""
    moved, rows = effects.copy(), np.arange(len(effects))
    for length in _STEP_LENGTHS:
        trial = effects[rows] + length * direction[rows]
        pending = [sample.take(rows) for sample in samples]
        lower = _costs(pending, shapes, prior, trial) <= costs[rows] + 1e-6
        moved[rows[lower]] = trial[lower]
        if not len(rows := rows[~lower]):
            break
    return moved


def _costs(
    samples: Sequence[Sample], shapes: Sequence[Shape], prior: Gaussian, effects: Floats
) -> Floats:
    """Return −2 log density of each curve's readings and effects, up to a constant."""
    offsets = effects - prior.mean
    costs: Floats = np.sum(offsets @ np.linalg.inv(prior.covariance) * offsets, axis=1)
    for sample, shape, part in zip(samples, shapes, parts(shapes), strict=True):
        residuals = sample.values - shape.curves(effects[:, part], sample.times)
        costs += np.nansum(residuals**2, axis=1) / shape.noise
    return costs
