"""Keep the model of a sliding window of curves up to date, from one period to the next."""

from dataclasses import dataclass

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Mask, State
from phasecast.models.regression.em import run_em
from phasecast.models.regression.posterior import locate
from phasecast.models.regression.samples import Sample, Units, as_knots, as_sample, standardised
from phasecast.models.regression.shapes import Gaussian, Shape
from phasecast.models.regression.stepwise import find_knots, fit_stepwise

# Peaks move with the seasons, so after this many periods knots and components are found anew.
_LIFETIME = 56
_MOST_POINTS = 96
# Readings are cut off at this many times the usual range beyond it, or one would own a component.
_REACH = 2


@dataclass(frozen=True)
class WindowFit:
    """A window's curves as effects.

    Attributes:
        effects: Shape (n_periods, n_effects). NaN for a period that is not usable.
    """

    shape: Shape
    units: Units
    effects: Floats
    state: State


def fit_window(
    curves: Floats,
    usable: Mask,
    start: int,
    knots: tuple[float, ...] | None,
    state: State,
    name: str,
) -> WindowFit:
    """Fit the ``usable`` rows of ``curves``, which begin at period ``start``.

    Raises:
        InputError: If the curves are flat or the fit does not converge. ``name`` names them.
    """
    sample, periods = _thinned(winsorised(curves[usable]), name), start + np.flatnonzero(usable)
    if state and 0 <= periods[-1] - state["begun"][0] < _LIFETIME:
        sample, begun = sample.in_units(Units(*state["units"])), state["begun"]
        shape = Shape(state["knots"], state["coefficients"], state["smoothing"], state["noise"][0])
        prior = Gaussian(state["mean"], state["covariance"])
        effects = np.empty((len(sample), shape.n_effects))
        seen = np.isin(periods, state["periods"])
        effects[seen] = state["effects"][np.isin(state["periods"], periods)]
        if not seen.all():
            effects[~seen] = locate(sample.take(~seen), shape, prior).effects.mean
        fit = run_em([sample], [shape], prior, effects)
    else:
        sample, begun = standardised(sample, name), periods[-1:]
        given = find_knots(sample) if knots is None else as_knots(knots, f"the knots of {name}")
        fit = fit_stepwise(sample, given)[-1]
    if not fit.converged:
        raise InputError(
            f"the warped regression did not converge on {name}; set its knots to the usual times "
            "of its peaks, or use fewer"
        )
    shape, found = fit.shapes[0], fit.posterior.effects.mean
    effects = np.full((len(curves), shape.n_effects), np.nan)
    effects[usable] = found
    memory = {
        "begun": begun,
        "periods": periods,
        "units": np.array([sample.units.centre, sample.units.scale]),
        "knots": shape.knots,
        "coefficients": shape.coefficients,
        "smoothing": shape.smoothing,
        "noise": np.array([shape.noise]),
        "mean": fit.prior.mean,
        "covariance": fit.prior.covariance,
        "effects": found,
    }
    return WindowFit(shape, sample.units, effects, memory)


def winsorised(curves: Floats) -> Floats:
    """Return ``curves`` with outliers cut off."""
    low, high = np.nanquantile(curves, [0.01, 0.99])
    reach = _REACH * (high - low) or np.inf
    return np.asarray(np.clip(curves, low - reach, high + reach))


def _thinned(curves: Floats, name: str) -> Sample:
    """Keep evenly spread readings, since the splines can hold no finer detail."""
    whole = as_sample(curves, name)
    stride = -(-whole.values.shape[1] // _MOST_POINTS)
    return Sample(whole.times[:, ::stride], whole.values[:, ::stride], whole.grid)
