"""The M-step: a set's mean, components and noise, and the distribution of the effects."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.regression.constrained import uncorrelated_regression, unit_minimiser
from phasecast.models.regression.posterior import Tangent
from phasecast.models.regression.samples import Sample
from phasecast.models.regression.shapes import Gaussian, Shape
from phasecast.models.regression.splines import basis, evaluate, normal_equations
from phasecast.models.regression.warps import unwarp

# Floors, for curves without noise and effects that never vary. The readings have variance 1.
LEAST_NOISE = 1e-6
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class Link:
    """How the response's effects z follow the predictor's w: z − μ_z = A (w − μ_w) + e.

    Attributes:
        matrix: A, shape (n_response_effects, n_predictor_effects).
        error: μ_z, and the covariance of e.
    """

    predictor: Gaussian
    matrix: Floats
    error: Gaussian

    @classmethod
    def within(cls, joint: Gaussian, n_inputs: int) -> "Link":
        """Return the link that a joint distribution implies."""
        predictor, response = (joint.marginal(p) for p in (slice(n_inputs), slice(n_inputs, None)))
        cross = joint.covariance[:n_inputs, n_inputs:]
        matrix = np.asarray(np.linalg.solve(predictor.covariance, cross).T, np.float64)
        return cls(predictor, matrix, Gaussian(response.mean, response.covariance - matrix @ cross))

    def response(self, predictor: Gaussian) -> Gaussian:
        """Return the distribution of z, given that of w."""
        mean = self.error.mean + (predictor.mean - self.predictor.mean) @ self.matrix.T
        passed_on = self.matrix @ predictor.covariance @ self.matrix.T
        return Gaussian(mean, passed_on + self.error.covariance)


def update_shape(sample: Sample, shape: Shape, tangent: Tangent, effects: Gaussian) -> Shape:
    """Update the mean, then each component given those before it, and the noise."""
    count, size = shape.n_components, len(shape.coefficients)
    covariance = np.zeros((len(sample), count + 1, count + 1))
    covariance[:, 1:, 1:] = effects.covariance[:, :count, :count]
    with_effects = tangent.movement @ effects.covariance[:, count:]
    drift = np.zeros((*sample.times.shape, count + 2))
    drift[..., 1:-1] = with_effects[..., :count]
    drift[..., -1] = np.einsum("ijk,ijk->ij", with_effects[..., count:], tangent.movement)
    gram, moment = normal_equations(
        size, tangent.aligned, sample.values, shape.weights(effects.mean), covariance, drift
    )

    splines, functions = basis(size), shape.coefficients.T.copy()
    smoothing = shape.smoothing.copy()
    for k in range(count + 1):
        functions[k] = 0
        linear = moment[k] - np.einsum("jab,jb->a", gram[k], functions)
        quadratic = gram[k, k] + smoothing[k] * splines.roughness + 1e-10 * np.eye(size)
        if k:
            back = splines.inverse_root
            earlier = splines.root @ functions[1:k].T
            functions[k] = back @ unit_minimiser(back.T @ quadratic @ back, linear @ back, earlier)
        else:
            functions[k] = np.linalg.solve(quadratic, linear)
        # The Fellner-Schall step toward the penalty of greatest marginal likelihood.
        freedom = max(np.trace(np.linalg.solve(quadratic, gram[k, k])) - 2, 0.1)
        roughness = functions[k] @ splines.roughness @ functions[k]
        smoothing[k] = shape.noise * freedom / (roughness + 1e-6)
    misfit = np.nansum(sample.values**2) - 2 * np.sum(moment * functions)
    misfit += np.einsum("kja,ka->", (gram @ functions[..., None])[..., 0], functions)
    noise = max(float(misfit / sample.read.sum()), LEAST_NOISE)
    return Shape(shape.knots, functions.T, smoothing, noise)


def centred(shape: Shape, spread: Gaussian) -> tuple[Shape, Floats]:
    """Move the effects' mean into the shape, and turn the components to their principal axes.

    The readings hardly tell these from no change, so plain EM would take thousands of steps, and
    the template's peaks could drift away from the knots.

    Returns:
        The shape, and the matrix by which to multiply rows of effects less their mean.
    """
    count, splines = shape.n_components, basis(len(shape.coefficients))
    aligned = unwarp(shape.knots, spread.mean[None, count:], splines.nodes[None])[0]
    functions = splines.projection @ evaluate(shape.coefficients, aligned)
    mean = functions @ shape.weights(spread.mean[None])[0]
    frame, stretch = np.linalg.qr(splines.root @ functions[:, 1:])
    covariance = stretch @ spread.covariance[:count, :count] @ stretch.T
    axes = np.linalg.eigh(covariance).eigenvectors[:, ::-1]
    components = splines.inverse_root @ frame @ axes
    # A component's sign is free. With this one, a higher score is mostly a higher curve.
    signs = np.where(np.sum(components**3, axis=0) < 0, -1, 1)
    turn = np.eye(shape.n_effects)
    turn[:count, :count] = stretch.T @ axes * signs
    smoothing = np.append(shape.smoothing[0], np.exp(np.log(shape.smoothing[1:]) @ axes**2))
    coefficients = np.column_stack([mean, components * signs])
    return Shape(shape.knots, coefficients, smoothing, shape.noise), turn


def pooled(effects: Gaussian) -> Gaussian:
    """Return the distribution of effects over all curves, given each curve's."""
    mean = effects.mean.mean(axis=0)
    offsets = effects.mean - mean
    covariance = offsets.T @ offsets / len(offsets) + effects.covariance.mean(axis=0)
    return Gaussian(mean, covariance + _LEAST_VARIANCE * np.eye(len(mean)))


def constrain(joint: Gaussian, predictor: Shape, response: Shape) -> Gaussian:
    """Return the nearest distribution whose errors and response scores are uncorrelated."""
    n_inputs, count = predictor.n_effects, response.n_components
    free = Link.within(joint, n_inputs)
    inputs, cross = free.predictor.covariance, joint.covariance[n_inputs:, :n_inputs]
    matrix, variances = free.matrix.copy(), np.diag(free.error.covariance)
    matrix[:count] = uncorrelated_regression(inputs, cross[:count], variances[:count])
    given_up = matrix - free.matrix
    errors = np.diag(variances + np.sum(given_up @ inputs * given_up, axis=1))
    across = matrix @ inputs
    return Gaussian(
        joint.mean, np.block([[inputs, across.T], [across, across @ matrix.T + errors]])
    )
