"""Functional autoregression on principal component scores, with an operator for each state.

See Jiao and Ombao, sections 2.4.3 and 2.4.4. With one state it is the method of Aue, Dubart
Norinho and Hörmann.
"""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.linear import solve_positive

MAX_ORDER = 3
MAX_DIMENSION = 8
# A state needs this many more curves than coefficients, or its operator is left at zero.
_SPARE_CURVES = 3


@dataclass(frozen=True)
class Components:
    """Curves as a mean for each place in the season, plus scores on principal components.

    Attributes:
        means: Shape (season, n_points).
        basis: Orthonormal rows, the most important first; shape (n_components, n_points).
    """

    means: Floats
    basis: Floats

    def scores(self, curves: Floats, places: Integers) -> Floats:
        """Return the curves' coordinates, shape (n_curves, n_components)."""
        return np.asarray((curves - self.means[places]) @ self.basis.T)

    def curves(self, scores: Floats, places: Integers) -> Floats:
        """Return the curves that have these leading scores."""
        return np.asarray(self.means[places] + scores @ self.basis[: scores.shape[-1]])


@dataclass(frozen=True)
class Autoregression:
    """Y[n+1] = Σₕ Φₕ(state of n) Y[n+1−h], on the leading scores.

    Attributes:
        operators: Shape (n_states, order × dimension, dimension), the latest lag first.
    """

    operators: Floats
    order: int
    dimension: int

    def forecast(self, scores: Floats, origins: Integers, chances: Floats) -> Floats:
        """Return scores of shape (n_origins, horizon, dimension).

        Args:
            chances: Of each state in the period before each one that is forecast; shape
                (n_origins, horizon, n_states).
        """
        lags = _lags(scores[:, : self.dimension], origins, self.order).reshape(len(origins), -1)
        steps = []
        for chance in chances.transpose(1, 0, 2):
            steps.append(np.einsum("ok,kod->od", chance, lags @ self.operators))
            lags = np.concatenate([steps[-1], lags[:, : -self.dimension]], axis=1)
        return np.stack(steps, axis=1)


def find_components(curves: Floats, places: Integers, season: int) -> Components:
    """Estimate the seasonal means and the principal components of what they leave."""
    means = _seasonal_means(curves, places, season)
    rest = curves - means[places]
    if rest.shape[1] <= len(rest):
        basis = np.linalg.eigh(rest.T @ rest)[1].T[::-1]
    else:
        basis = np.linalg.svd(rest, full_matrices=False)[2]
    return Components(means, basis[:MAX_DIMENSION])


def fit_autoregression(
    scores: Floats, states: Integers, n_states: int, learn_from: Mask
) -> Autoregression:
    """Fit each order q and dimension d by least squares, and keep the pair with the least fFPE.

    fFPE(q, d) = Σₖ (Nₖ + qd)/N · tr Σₖ + the variance of the components that are left out.

    Args:
        learn_from: Which rows may be a response. Each must come with the row before it.
    """
    rows = np.flatnonzero(learn_from[1:] & learn_from[:-1]) + 1
    width = scores.shape[1]
    table = np.column_stack(
        [scores[rows], _lags(scores, rows, MAX_ORDER).reshape(len(rows), MAX_ORDER * width)]
    )
    members = states[rows - 1] == np.arange(n_states)[:, None]
    moments = (members[:, None, :] * table.T) @ table
    sizes = members.sum(axis=1)
    energy = np.diagonal(moments, axis1=1, axis2=2)[:, :width]
    jitter = 1e-9 * np.sum(table**2) + 1e-12

    candidates = []
    for order in range(1, MAX_ORDER + 1):
        for dimension in range(1, width + 1):
            inputs = (width * np.arange(1, order + 1)[:, None] + np.arange(dimension)).ravel()
            fitted = sizes >= len(inputs) + _SPARE_CURVES
            cross = moments[:, inputs, :dimension] * fitted[:, None, None]
            gram = moments[:, inputs[:, None], inputs] + jitter * np.eye(len(inputs))
            operators = solve_positive(gram, cross.mT).mT
            residual = energy[:, :dimension].sum(axis=1) - (operators * cross).sum(axis=(1, 2))
            spent = len(inputs) * fitted
            criterion = residual @ ((sizes + spent) / np.maximum(sizes - spent, 1))
            # Rounded, so that a larger model never wins by floating-point noise alone.
            share = round((criterion + energy[:, dimension:].sum()) / (energy.sum() + jitter), 9)
            candidates.append((share, Autoregression(operators, order, dimension)))
    return min(candidates, key=lambda candidate: candidate[0])[1]


def _lags(scores: Floats, rows: Integers, order: int) -> Floats:
    """Return the scores before each row, latest first. Before the first curve they are 0."""
    before = rows[:, None] - np.arange(1, order + 1)
    return np.asarray(scores[np.maximum(before, 0)] * (before >= 0)[:, :, None])


def _seasonal_means(curves: Floats, places: Integers, season: int) -> Floats:
    """Return each place's mean, drawn toward the overall mean as far as chance could explain it."""
    overall = curves.mean(axis=0)
    members = np.eye(season)[places]
    sizes = members.sum(axis=0)
    offsets = members.T @ (curves - overall) / np.maximum(sizes, 1)[:, None]
    groups = np.count_nonzero(sizes)
    between = float(sizes @ (offsets**2).sum(axis=1))
    if not 1 < groups < len(curves) or between <= 0:
        return np.tile(overall, (season, 1))
    within = float(((curves - overall) ** 2).sum()) - between
    by_chance = within * (groups - 1) / (len(curves) - groups)
    return np.asarray(overall + offsets * max(0.0, 1 - (by_chance / between) ** 2))
