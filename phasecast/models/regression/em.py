"""Maximum likelihood by EM, for one set of curves or for pairs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.regression.posterior import Posterior, expect, parts
from phasecast.models.regression.samples import Sample
from phasecast.models.regression.shapes import Gaussian, Shape
from phasecast.models.regression.updates import centred, constrain, pooled, update_shape

MOST_ITERATIONS = 300
# The gain in log-likelihood, for each reading and iteration, below which EM has converged.
_TOLERANCE = 1e-4
_CALM_ITERATIONS = 2


@dataclass(frozen=True)
class Fit:
    """One shape for each set of curves, and the distribution of their effects together."""

    shapes: tuple[Shape, ...]
    prior: Gaussian
    posterior: Posterior
    iterations: int
    converged: bool


def run_em(
    samples: Sequence[Sample],
    shapes: Sequence[Shape],
    prior: Gaussian,
    effects: Floats,
    most_iterations: int = MOST_ITERATIONS,
) -> Fit:
    """Improve the given start until the likelihood settles."""
    tolerance = _TOLERANCE * sum(sample.read.sum() for sample in samples)
    posterior = expect(samples, shapes, prior, effects, 1)
    iterations = calm = 0
    while calm < _CALM_ITERATIONS and iterations < most_iterations:
        shapes, prior, effects = _maximise(samples, shapes, posterior)
        previous, posterior = posterior, expect(samples, shapes, prior, effects, 1)
        calm = (
            calm + 1 if abs(posterior.log_likelihood - previous.log_likelihood) < tolerance else 0
        )
        iterations += 1
    return Fit(tuple(shapes), prior, posterior, iterations, calm == _CALM_ITERATIONS)


def _maximise(
    samples: Sequence[Sample], shapes: Sequence[Shape], posterior: Posterior
) -> tuple[list[Shape], Gaussian, Floats]:
    """Take an M-step, and restate the effects in the new shapes."""
    spread = pooled(posterior.effects)
    turn, updated = np.eye(len(spread.mean)), []
    for k, part in enumerate(parts(shapes)):
        own = posterior.effects.marginal(part)
        shape = update_shape(samples[k], shapes[k], posterior.tangents[k], own)
        shape, turn[part, part] = centred(shape, spread.marginal(part))
        updated.append(shape)
    prior = Gaussian(np.zeros(len(turn)), turn.T @ spread.covariance @ turn)
    if len(updated) == 2:
        prior = constrain(prior, updated[0], updated[1])
    return updated, prior, (posterior.effects.mean - spread.mean) @ turn
