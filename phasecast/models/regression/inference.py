"""Tests that the regression matrix, or one of its blocks, is zero."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space, orthogonal_procrustes
from scipy.special import chdtrc

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.regression.em import Fit, run_em
from phasecast.models.regression.samples import Sample
from phasecast.models.regression.shapes import Shape
from phasecast.models.regression.splines import basis
from phasecast.models.regression.updates import Link

BLOCKS = (
    "amplitude_on_amplitude",
    "amplitude_on_timing",
    "timing_on_amplitude",
    "timing_on_timing",
)


@dataclass(frozen=True)
class DependenceTest:
    """The evidence against "this block of the regression matrix is zero"."""

    block: str
    method: str
    statistic: float
    p_value: float


def block_of(block: str, predictor: Shape, response: Shape) -> tuple[Mask, Mask]:
    """Tell which of the response's effects and which of the predictor's are in a block."""

    def chosen(shape: Shape, kind: str) -> Mask:
        is_score = np.arange(shape.n_effects) < shape.n_components
        return {"amplitude": is_score, "timing": ~is_score, "all": is_score | True}[kind]

    kinds = block.split("_on_")
    return chosen(response, kinds[0]), chosen(predictor, kinds[-1])


def permutation_test(
    predictor: Fit, response: Fit, block: str, orders: Integers
) -> tuple[float, float]:
    """Return Pillai's trace and its p-value among the pairings ``orders``, (n_orders, n_pairs).

    The two fits never saw the pairing, which makes the test of the whole matrix exact. For a block
    the residuals from the other inputs are permuted (Freedman and Lane 1983).
    """
    rows, columns = block_of(block, predictor.shapes[0], response.shapes[0])
    inputs = predictor.posterior.effects.mean
    others = np.column_stack([np.ones(len(inputs)), inputs[:, ~columns]])
    frame = np.linalg.qr(np.column_stack([others, inputs[:, columns]])).Q
    nuisance, tested = frame[:, : others.shape[1]], frame[:, others.shape[1] :]
    outputs = _unmixed_effects(response, rows)
    outputs = outputs - nuisance @ (nuisance.T @ outputs)
    paired = np.concatenate([outputs[None], outputs[orders]])
    paired -= nuisance @ (nuisance.T @ paired)
    explained = tested.T @ paired
    traces = np.sum(explained @ np.linalg.pinv(paired.mT @ paired) * explained, axis=(1, 2))
    return float(traces[0]), float(np.mean(traces >= traces[0] * (1 - 1e-9)))


def _unmixed_effects(fit: Fit, wanted: Mask) -> Floats:
    """Estimate some effects with no prior on the rest, whose dependence would leak into them."""
    tangent, offsets = fit.posterior.tangents[0], fit.posterior.effects.mean - fit.prior.mean
    prior = np.diag(1e-3 / np.diag(fit.prior.covariance))
    prior[np.ix_(wanted, wanted)] = np.linalg.inv(fit.prior.covariance[np.ix_(wanted, wanted)])
    pull = tangent.gradient[..., None] + tangent.precision @ offsets[..., None]
    return np.asarray(np.linalg.solve(tangent.precision + prior, pull)[:, wanted, 0])


def wald_test(fit: Fit, block: str, covariance: Floats) -> tuple[float, float]:
    """Return Wald's statistic and its χ² p-value, given the covariance of the flattened matrix."""
    entries = np.outer(*block_of(block, *fit.shapes)).ravel()
    estimate = _link(fit).matrix.ravel()[entries]
    variances, axes = np.linalg.eigh(covariance[np.ix_(entries, entries)])
    # The constraints leave some combinations of entries no freedom.
    free = variances > 1e-10 * variances.max()
    statistic = float(np.sum((estimate @ axes)[free] ** 2 / variances[free]))
    return statistic, float(chdtrc(max(free.sum(), 1), statistic))


def asymptotic_covariance(fit: Fit) -> Floats:
    """Return the covariance of the flattened matrix, by the paper's Theorem 1.

    The information about A and Σ_w is the scores' outer product, on the constraints' tangent space.
    """
    link, effects = _link(fit), fit.posterior.effects
    matrix, spread = link.matrix, link.predictor.covariance
    inputs, upper = len(spread), np.triu_indices(len(spread))
    offsets = effects.mean - fit.prior.mean
    moments = effects.covariance + offsets[:, :, None] * offsets[:, None]
    own, cross = moments[:, :inputs, :inputs], moments[:, inputs:, :inputs]

    def by_spread(derivative: Floats) -> Floats:
        return np.asarray(((derivative + derivative.mT) / (1 + np.eye(inputs)))[..., *upper])

    inverse = np.linalg.inv(spread)
    by_matrix = np.linalg.solve(link.error.covariance, cross - matrix @ own)
    scores = np.hstack(
        [by_matrix.reshape(len(own), -1), by_spread((inverse @ own @ inverse - inverse) / 2)]
    )
    constraints = [np.zeros(scores.shape[1])]
    for i, j in zip(*np.triu_indices(fit.shapes[1].n_components, 1), strict=True):
        slope = np.zeros_like(matrix)
        slope[i], slope[j] = spread @ matrix[j], spread @ matrix[i]
        constraints.append(np.append(slope, by_spread(np.outer(matrix[i], matrix[j]))))
    # The parameters differ in size by orders of magnitude, which a pseudo-inverse would not bear.
    scales = 1 / (np.linalg.norm(scores, axis=0) + 1e-12)
    tangent = scales[:, None] * null_space(np.array(constraints) * scales)
    half = tangent[: matrix.size] @ np.linalg.pinv(scores @ tangent)
    return np.asarray(half @ half.T)


def bootstrap_covariance(fit: Fit, x: Sample, y: Sample, resamples: Integers) -> Floats:
    """Return the covariance of the flattened matrix over refits to the rows of ``resamples``."""
    matrices = []
    for rows in resamples:
        start = fit.posterior.effects.mean[rows]
        again = run_em([x.take(rows), y.take(rows)], fit.shapes, fit.prior, start)
        inputs, outputs = map(_rotation, again.shapes, fit.shapes)
        matrices.append((outputs.T @ _link(again).matrix @ inputs).ravel())
    return np.atleast_2d(np.cov(matrices, rowvar=False))


def _rotation(shape: Shape, reference: Shape) -> Floats:
    """Return what restates effects in the components of ``reference``, however turned."""
    root, count = basis(len(shape.coefficients)).root, shape.n_components
    turn = np.eye(shape.n_effects)
    own, wanted = root @ shape.coefficients[:, 1:], root @ reference.coefficients[:, 1:]
    turn[:count, :count] = orthogonal_procrustes(own, wanted)[0]
    return turn


def _link(fit: Fit) -> Link:
    return Link.within(fit.prior, fit.shapes[0].n_effects)


def shuffles(n_pairs: int, run: int, count: int, rng: np.random.Generator) -> Integers:
    """Return ``count`` orders of the pairs that keep runs of ``run`` neighbours together."""
    runs = (np.arange(n_pairs) + rng.integers(run, size=(count, 1))) // run
    keys = np.take_along_axis(rng.random((count, n_pairs + 1)), runs, axis=1)
    return np.argsort(keys, axis=1, kind="stable")


def resamples(n_pairs: int, run: int, count: int, rng: np.random.Generator) -> Integers:
    """Return ``count`` circular bootstrap samples of the pairs, drawn in runs of ``run``."""
    starts = rng.integers(n_pairs, size=(count, -(-n_pairs // run), 1))
    return (starts + np.arange(run)).reshape(count, -1)[:, :n_pairs] % n_pairs
