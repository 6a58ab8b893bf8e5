"""The part of a series that covariates such as temperature explain."""

import numpy as np

from phasecast.models.arrays import Floats, Integers, Singles
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.training_data import TrainingData
from phasecast.models.ridge import fit_pointwise
from phasecast.models.smoothing import running_mean

_FEWEST_PERIODS = 14
# The response may bend at these quantiles of a covariate, as load does between cold and heat.
_BENDS = (0.25, 0.5, 0.75, 0.9)
# Buildings and people lag: the covariate also enters smoothed over these fractions of a day.
_LAGS = (0.15, 0.8)
_PERIODS_OF_LAG = 7
# A covariate is believed this many spreads beyond its usual range, and no further.
_OVERSHOOT = 2.0
_STRENGTH = 1.0
_FOLD_LENGTH = 7
# Past the last known period, this share of a covariate's unusualness lasts into each next one.
_PERSISTENCE = 0.6


def covariate_effects(task: ForecastTask) -> tuple[Floats, Floats]:
    """Return the effect on each past curve, and on each forecast as known at its origin.

    Returns:
        Shapes (n_periods, n_points) and (n_origins, horizon, n_points).
    """
    past = task.past
    n_rows, n_points = len(past) + task.horizon, past.curves.shape[1]
    used = past.covariate_leads.nonzero()[0]
    rows = (past.usable[: task.first] & ~past.special_periods[: task.first]).nonzero()[0]
    if not len(used) or len(rows) < _FEWEST_PERIODS:
        n_origins = len(past) + 1 - task.first
        return np.zeros(past.curves.shape), np.zeros((n_origins, task.horizon, n_points))
    terms = np.stack([_terms(task, k, past.covariates[k, :n_rows]) for k in used.tolist()], axis=1)
    coefficients = _fit(past, rows, terms.reshape(n_points, -1, n_rows)).reshape(terms.shape[:3])
    effects = np.einsum("pktr,pkt->krp", terms, coefficients)
    ahead = sum(
        _as_known(task, effect, int(leads))
        for effect, leads in zip(effects, past.covariate_leads[used], strict=True)
    )
    if past.covariates_at:
        ahead += np.array(
            [_version_effects(task, int(at), used, coefficients) for at in task.origins]
        )
    return effects.sum(axis=0)[: len(past)], np.asarray(ahead)


def _version_effects(
    task: ForecastTask, origin: int, used: Integers, coefficients: Floats
) -> Floats:
    """Return how the effects from an origin on differ under the versions that were known then.

    Bands are made from the errors at earlier origins, which must include the weather forecast's.
    """
    past, first = task.past, max(origin - _PERIODS_OF_LAG, 0)
    assert past.covariates_at
    known, change = (
        past.covariates_at(past.start + origin),
        np.zeros((task.horizon, len(coefficients))),
    )
    for place, k in enumerate(used):
        then = known[k, : min(task.horizon, past.covariate_leads[k])]
        if np.isfinite(then).any():
            final = past.covariates[k, first : origin + len(then)]
            earlier = final.copy()
            np.copyto(earlier[-len(then) :], then, where=np.isfinite(then))
            terms = (_terms(task, k, earlier) - _terms(task, k, final))[..., -len(then) :]
            change[: len(then)] += np.einsum("ptr,pt->rp", terms, coefficients[:, place])
    return change


def _terms(task: ForecastTask, k: int, covariate: Floats) -> Floats:
    """Return the regressors of some rows of covariate ``k``, shape (n_points, n_terms, n_rows)."""
    usual = task.past.covariates[k, : task.first]
    low, *bends, high = np.quantile(usual, (0.01, *_BENDS, 0.99))
    values = np.clip(covariate, low - _OVERSHOOT, high + _OVERSHOOT)
    per_day = values.shape[1] if task.past.is_daily else max(values.shape[1] // 31, 1)
    rates = [1 - np.exp(-1 / (lag * per_day)) for lag in _LAGS]
    smoothed = [running_mean(values.reshape(-1, 1), rate, 1)[1:] for rate in rates]
    versions = np.stack(
        [version.reshape(values.shape).T for version in (values, *smoothed)], axis=1
    )
    return np.concatenate([versions, *(np.maximum(versions - bend, 0) for bend in bends)], axis=1)


def _fit(past: TrainingData, rows: Integers, terms: Floats) -> Floats:
    """Return coefficients, shape (n_points, n_terms), shrunk as far as they fail unseen periods."""
    table = np.concatenate([terms[:, :, rows], past.curves[rows].T[:, None]], axis=1)
    # Only changes from the latest periods count: a slow drift of both is no evidence of a link.
    flat = np.ascontiguousarray(table.reshape(-1, len(rows)).T)
    flat -= flat[0].copy()
    flat -= running_mean(flat, 0.3, 1)[:-1]
    if past.is_daily:
        members = np.eye(7)[(past.start + rows) % 7]
        flat -= members @ (members.T @ flat / np.maximum(members.sum(axis=0), 1)[:, None])
    table = flat.T.reshape(table.shape).astype(np.float32, order="C")
    inputs, targets = table[:, :-1], table[:, -1]
    width = 1 / 24 if past.is_daily else 1.0

    def fit(weights: Floats) -> Floats:
        return fit_pointwise(inputs, targets[:, None], weights, strength=_STRENGTH, width=width)

    def explain(coefficients: Floats) -> Floats:
        return np.asarray((coefficients.transpose(0, 2, 1) @ inputs)[:, 0])

    def trust(residuals: Floats | Singles, leeway: float) -> Floats:
        sizes = np.linalg.norm(residuals, axis=0) + 1e-12
        return np.asarray(np.minimum(1, leeway * np.median(sizes) / sizes) ** 2)

    weights = trust(targets - explain(fit(trust(targets, 3))), 1.5)
    fold = np.arange(len(rows)) // _FOLD_LENGTH % 2 == 0
    unseen = np.where(fold, explain(fit(weights * ~fold)), explain(fit(weights * fold)))
    slope = np.sum(weights * unseen * targets) / (np.sum(weights * unseen**2) + 1e-12)
    return np.asarray(np.clip(1.1 * slope, 0, 1) * fit(weights)[..., 0])


def _as_known(task: ForecastTask, effect: Floats, leads: int) -> Floats:
    """Return the effect on each target, had the covariate been known only ``leads`` ahead."""
    last = np.minimum(task.targets, task.origins[:, None] + leads - 1)
    usual = running_mean(np.ascontiguousarray(effect - effect[0]), 0.1, 1)[last + 1] + effect[0]
    kept = _PERSISTENCE ** (task.targets - last)[:, :, None]
    return np.asarray(kept * effect[last] + (1 - kept) * usual)
