"""Lay a series' curves out as the one sequence that the model reads, and its answer back."""

import math
from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, Singles
from phasecast.models.forecast.expert import ExpertInput

# The cost grows with the context. More of it helped only where a period is a year.
_CONTEXT, _CONTEXT_FOR_YEARS = 2048, 4096
# What the model forecasts in one pass. Denser readings are averaged until the usual horizon fits.
_STEPS_AHEAD = 1024
# From so few days the model cannot tell the calendar. Told of it, it is better on some series and
# worse on others, and the mean of both answers is the safest.
_FEW_DAYS = 14
# In the context's spreads. The model scales by the standard deviation, which one typo would rule.
_FARTHEST = 50.0


@dataclass(frozen=True)
class ModelInput:
    """A series without its units.

    Attributes:
        context: Shape (n,), NaN in the gaps.
        covariates: Shape (n_covariates, n + n_ahead), NaN where unknown.
        positions: How many steps after the context each point lies, shape (horizon, n_points).
    """

    context: Singles
    covariates: Singles
    positions: Floats
    centre: float
    scale: float

    @property
    def n_ahead(self) -> int:
        return int(self.covariates.shape[1]) - len(self.context)

    def to_curves(self, quantiles: Singles) -> Floats:
        """Take the model's answer, shape (n_levels, n_ahead), to the series' grid and unit."""
        steps = np.arange(self.n_ahead)
        curves = np.array([np.interp(self.positions, steps, own) for own in quantiles])
        return np.asarray(self.centre + self.scale * curves)


def to_model_inputs(series: ExpertInput) -> list[ModelInput]:
    """Return the inputs whose answers are to be averaged: one, or two for a young series."""
    if series.season != 7 or len(series.curves) > _FEW_DAYS:
        return [_to_model_input(series)]
    clock = np.broadcast_to(np.linspace(0, 1, series.curves.shape[1]), series.weekday.shape)
    told = np.concatenate([series.covariates, [series.weekday >= 5, clock]])
    return [_to_model_input(series), _to_model_input(replace(series, covariates=told))]


def _to_model_input(series: ExpertInput) -> ModelInput:
    """The context ends with the partial period's last reading, or else with the last period."""
    n_periods, n_points = series.curves.shape
    steps = series.steps
    if steps is None:
        steps = np.arange(series.weekday.size).reshape(series.weekday.shape)
    values = np.full(steps.shape, np.nan)
    values[:n_periods] = np.where(series.observed, series.curves, np.nan)
    end = int(steps[n_periods, 0])
    if series.partial is not None and np.isfinite(series.partial).any():
        values[n_periods] = series.partial
        end = min(steps[n_periods, np.isfinite(series.partial)].max() + 1, steps.max())

    usual_horizon = 7 if series.season == 7 else 1
    width = math.ceil(usual_horizon * n_points / _STEPS_AHEAD)
    longest = _CONTEXT_FOR_YEARS if series.season == 1 else _CONTEXT
    length = min(math.ceil(end / width), longest)
    bins = (steps - end) // width + length
    context = _means(values, bins)[:length]
    if not np.isfinite(context).any():  # After a long outage, only the filled-in curves are left.
        context = _means(series.curves, bins[:n_periods])[:length]
    centre, scale = _units(context[np.isfinite(context)])

    covariates = [_means(own, bins) for own in (*series.covariates, series.special.astype(float))]
    # Each costs as much as the series itself, and one that has never varied can teach nothing.
    varied = [own for own in covariates if len(set(own[:length][np.isfinite(own[:length])])) > 1]
    return ModelInput(
        ((context - centre) / scale).clip(-_FARTHEST, _FARTHEST).astype(np.float32),
        np.array(varied, np.float32).reshape(len(varied), bins.max() + 1),
        (steps[n_periods:] - end - (width - 1) / 2) / width,
        centre,
        scale,
    )


def _means(values: Floats, bins: Integers) -> Floats:
    """Return the mean of the finite values in each bin from 0 on; NaN where there is none."""
    used, size = (bins >= 0) & np.isfinite(values), bins.max() + 1
    counts = np.bincount(bins[used], minlength=size)
    return np.bincount(bins[used], values[used], size) / np.where(counts, counts, np.nan)


def _units(readings: Floats) -> tuple[float, float]:
    low, centre, high = np.quantile(readings, (0.01, 0.5, 0.99), method="nearest").tolist()
    return centre, (high - low) / 4 or float(np.ptp(readings)) or 1.0
