"""Recover a signal from warped copies of it: section 4 of Srivastava and others."""

import math

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.elastic.registration import register


def estimate_signal(
    curves: ArrayLike,
    *,
    mean_scale: float = 1.0,
    mean_offset: float = 0.0,
    penalty: float = 0.0,
    threads: int | None = None,
) -> Floats:
    """Return g, shape (n_points,), from curves fᵢ = cᵢ (g ∘ γᵢ) + eᵢ with constants cᵢ > 0 and eᵢ.

    The estimate is (mean of the aligned curves − E e) / E c. It tends to g if the γᵢ⁻¹ have the
    identity for their Karcher mean (Theorem 3). The plain mean of the curves does not.

    Args:
        curves: Shape (n_curves, n_points), on an even grid over [0, 1].
        mean_scale: E c. The curves cannot tell it from the size of g.
        mean_offset: E e. Nor can they tell this from its level.
        penalty: As in ``align``.
        threads: None for every available core. The result does not depend on it.
    """
    if not 0 < mean_scale < math.inf:
        raise InputError(f"mean_scale is {mean_scale}; pass a positive number")
    if not math.isfinite(mean_offset):
        raise InputError(f"mean_offset is {mean_offset}; pass a finite number")
    aligned = register(curves, penalty=penalty, threads=threads).aligned
    return np.asarray((aligned.mean(axis=0) - mean_offset) / mean_scale)
