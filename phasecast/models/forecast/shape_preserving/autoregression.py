"""Functional autoregression on principal component scores, with an operator for each state.

See Jiao and Ombao, sections 2.4.3 and 2.4.4. With one state it is the method of Aue, Dubart
Norinho and Hörmann.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.forecast.result import SpOptions
from phasecast.models.linear import solve_positive

_MOST_ORDER = 3
_MOST_DIMENSION = 8
# A state needs this many more curves than coefficients, or its operator is left at zero.
_SPARE_CURVES = 3
# Beyond the paper: each state also learns from this many curves' worth of all the states', and
# no model is tried that has fewer than this many curves for each of its inputs.
_POOLED_CURVES = 100.0
_CURVES_PER_INPUT = 5


@dataclass(frozen=True)
class Autoregression:
    """Y[n+1] = Σₕ Φₕ(state of n) Y[n+1−h], on the leading principal components.

    Attributes:
        basis: Orthonormal rows, the most important first; shape (dimension, n_points).
        scores: Each curve's coordinates on them.
        operators: Shape (n_states, order × dimension, dimension), the latest lag first.
    """

    basis: Floats
    scores: Floats
    operators: Floats
    order: int

    @property
    def dimension(self) -> int:
        return len(self.basis)

    def forecast(self, origins: Integers, chances: Floats) -> Floats:
        """Return curves of shape (n_origins, horizon, n_points).

        Args:
            chances: Of each state in the period before each one that is forecast; shape
                (n_origins, horizon, n_states).
        """
        lags = _lags(self.scores, origins, self.order).reshape(len(origins), -1)
        steps = []
        for chance in chances.transpose(1, 0, 2):
            steps.append(np.einsum("ok,kod->od", chance, lags @ self.operators))
            lags = np.concatenate([steps[-1], lags], axis=1)[:, : lags.shape[1]]
        return np.asarray(np.stack(steps, axis=1) @ self.basis)


def fit_autoregression(
    curves: Floats, states: Integers, n_states: int, learn_from: Mask, options: SpOptions
) -> Autoregression:
    """Fit each order q and dimension d by least squares, and keep the pair with the least fFPE.

    fFPE(q, d) = Σₖ (Nₖ + qd)/N · tr Σₖ + the variance of the components that are left out.
    Unless ``options.published``, the states' operators are drawn toward a common one, qd counts
    the coefficients as far as they are free, and the order may be 0.

    Args:
        curves: Less their means.
        learn_from: Which rows may be a response. Each must come with the row before it.
    """
    basis = _principal_components(curves[learn_from])[: options.dimension or _MOST_DIMENSION]
    scores, width, deepest = curves @ basis.T, len(basis), options.order or _MOST_ORDER
    rows = np.flatnonzero(learn_from[1:] & learn_from[:-1]) + 1
    table = np.column_stack(
        [scores[rows], _lags(scores, rows, deepest).reshape(len(rows), deepest * width)]
    )
    members = states[rows - 1] == np.arange(n_states)[:, None]
    moments, sizes = (members[:, None, :] * table.T) @ table, members.sum(axis=1)
    energy = np.diagonal(moments, axis1=1, axis2=2)[:, :width]
    jitter = 1e-9 * np.sum(table**2) + 1e-12
    lent = 0.0 if options.published else _POOLED_CURVES / max(len(rows), 1)
    pooled = moments + lent * moments.sum(axis=0)
    # Each state's share in the evidence for its own operator.
    freedom = sizes * (1 + lent) / np.maximum(sizes + lent * len(rows), 1)
    evidence = sizes if options.published else np.full(n_states, len(rows))

    candidates = []
    for order, dimension in _sizes(width, len(rows), options):
        inputs = (width * np.arange(1, order + 1)[:, None] + np.arange(dimension)).ravel()
        fitted = evidence >= len(inputs) + _SPARE_CURVES
        gram = pooled[:, inputs[:, None], inputs] + jitter * np.eye(len(inputs))
        operators = pooled[:, inputs, :dimension] * fitted[:, None, None]
        if order:
            operators = solve_positive(gram, operators.mT).mT
        gained = (
            2 * moments[:, inputs, :dimension] - moments[:, inputs[:, None], inputs] @ operators
        )
        residual = energy[:, :dimension].sum(axis=1) - (operators * gained).sum(axis=(1, 2))
        spent = len(inputs) * fitted * freedom
        criterion = residual @ ((sizes + spent) / np.maximum(sizes - spent, 1))
        # Rounded, so that a larger model never wins by floating-point noise alone.
        share = round((criterion + energy[:, dimension:].sum()) / (energy.sum() + jitter), 9)
        fit = Autoregression(basis[:dimension], scores[:, :dimension], operators, order)
        candidates.append((share, fit))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _sizes(width: int, n_curves: int, options: SpOptions) -> list[tuple[int, int]]:
    """Return the pairs of order and dimension to try, the simplest first."""
    orders = [options.order] if options.order else range(1, _MOST_ORDER + 1)
    dimensions = [width] if options.dimension else range(1, width + 1)
    pairs = [(order, dimension) for order in orders for dimension in dimensions]
    if options.published:
        return pairs
    least = (options.order or 0, dimensions[0])
    return [least, *(pair for pair in pairs if pair[0] * pair[1] * _CURVES_PER_INPUT <= n_curves)]


def _principal_components(curves: Floats) -> Floats:
    if curves.shape[1] <= len(curves) or not len(curves):
        return np.asarray(np.linalg.eigh(curves.T @ curves)[1].T[::-1])
    return np.asarray(np.linalg.svd(curves, full_matrices=False)[2])


def _lags(scores: Floats, rows: Integers, order: int) -> Floats:
    """Return the scores before each row, latest first. Before the first curve they are 0."""
    before = rows[:, None] - np.arange(1, order + 1)
    return np.asarray(scores[np.maximum(before, 0)] * (before >= 0)[:, :, None])
