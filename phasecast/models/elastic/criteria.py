"""How well a registration lines curves up: section 5.2 of Srivastava and others."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, as_curves

# Differences below this share of the curves' size are rounding errors.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Criteria:
    """Each is a ratio of aligned to original, so 1 means that aligning changed nothing.

    NaN means that the original curves give nothing to divide by: they do not differ in that
    respect, or, for ``pc``, their mean correlation is not positive.

    Attributes:
        ls: Each curve's squared distance from the mean of the others; the mean of the ratios.
            Smaller is better.
        pc: The sum of the correlations between pairs of curves. Larger is better.
        sls: The variance between the curves' slopes. Smaller is better.
    """

    ls: float
    pc: float
    sls: float


def alignment_criteria(curves: ArrayLike, aligned: ArrayLike) -> Criteria:
    """Compare curves before and after registration. Both have shape (n_curves, n_points)."""
    before, after = as_curves(curves), as_curves(aligned, "aligned")
    if before.shape != after.shape:
        raise InputError(
            f"curves has shape {before.shape} but aligned has {after.shape}; "
            "pass the same curves on the same grid"
        )
    if len(before) < 2:
        raise InputError("there is one curve, and the criteria compare curves; pass two or more")
    size = np.abs(before).max() or 1.0
    before, after = before / size, after / size
    return Criteria(
        ls=_mean_ratio(_residuals(after), _residuals(before)),
        pc=_mean_ratio(_correlation(after), _correlation(before), floor=_ROUNDING),
        sls=_mean_ratio(_slope_variance(after), _slope_variance(before)),
    )


def _mean_ratio(after: Floats, before: Floats, floor: float = _ROUNDING**2) -> float:
    return float(np.mean(after / before)) if np.all(before > floor) else math.nan


def _residuals(curves: Floats) -> Floats:
    # Leaving a curve out of the mean stretches its departure by N/(N − 1), which cancels.
    squares = (curves - curves.mean(axis=0)) ** 2
    return np.asarray(np.trapezoid(squares, dx=1 / (curves.shape[1] - 1)))


def _correlation(curves: Floats) -> Floats:
    """Return the sum over pairs, without a table of them. A flat curve counts as uncorrelated."""
    centred = curves - curves.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1)
    varying = lengths > _ROUNDING
    total = (centred[varying] / lengths[varying, None]).sum(axis=0)
    return np.asarray(total @ total - varying.sum())


def _slope_variance(curves: Floats) -> Floats:
    return np.asarray(np.diff(curves).var(axis=0).mean())
