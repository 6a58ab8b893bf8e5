"""The spaces that a trend may lie in, and the inner product that they are orthonormal under."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.checks import check_choice, check_count
from phasecast.properties import cached_property

FAMILIES = ("cosine", "legendre", "fourier", "sine")


@dataclass(frozen=True)
class Basis:
    """The first ``size`` functions of a family, on a grid.

    Attributes:
        functions: Orthonormal, shape (size, n_points). The first is 1, except for sines.
    """

    family: str
    functions: Floats

    @property
    def size(self) -> int:
        return len(self.functions)

    def coefficients(self, curves: Floats) -> Floats:
        """Return each curve's inner products with the functions, shape (..., size)."""
        return curves @ self._weighted

    @cached_property
    def _weighted(self) -> Floats:
        return (self.functions * trapezoid_weights(self.functions.shape[1])).T.copy()

    def project(self, curves: Floats) -> Floats:
        """Return the part of each curve that the basis can express."""
        return self.coefficients(curves) @ self.functions


@lru_cache(maxsize=64)
def trapezoid_weights(n_points: int) -> Floats:
    """Return the weights of ∫ over [0, 1]. Plain sums would leak the seasonal shape into h."""
    weights = np.full(n_points, 1 / (n_points - 1))
    weights[[0, -1]] /= 2
    weights.flags.writeable = False
    return weights


def integral(curves: Floats) -> Floats:
    """Return ∫ over [0, 1] of each curve, which is its mean."""
    return np.asarray(curves @ trapezoid_weights(curves.shape[-1]))


def l2_norm(curves: Floats) -> Floats:
    """Return each curve's root mean square."""
    return np.asarray(np.sqrt(integral(curves**2)))


def largest_size(family: str, n_points: int) -> int:
    """Return the most functions that the grid tells apart, leaving room for a seasonal shape."""
    check_choice(family, "basis", FAMILIES)
    # Sines vanish at both ends, and a periodic function has one value for the two.
    return {"sine": n_points - 2, "fourier": max(n_points - 2, 1)}.get(family, n_points - 1)


def make_basis(family: str, size: int, n_points: int) -> Basis:
    """Return the basis, or say why the grid cannot hold it."""
    most = largest_size(family, n_points)
    check_count(size, "size", 1)
    if size > most:
        mend = f"choose a size of at most {most}" if most else "choose another basis"
        raise InputError(
            f"a {family} basis of size {size} is too large for curves of {n_points} points; {mend}"
        )
    return _orthonormal(family, int(size), n_points)


@lru_cache(maxsize=256)
def _orthonormal(family: str, size: int, n_points: int) -> Basis:
    times, order = grid(n_points), np.arange(size)[:, None]
    if family == "cosine":
        raw = np.cos(np.pi * order * times)
    elif family == "sine":
        raw = np.sin(np.pi * (order + 1) * times)
    elif family == "fourier":
        angle = 2 * np.pi * ((order + 1) // 2) * times
        raw = np.where(order % 2, np.sin(angle), np.cos(angle))
    else:
        raw = np.polynomial.legendre.legvander(2 * times - 1, size - 1).T
    # Polynomials are orthogonal under the integral, but not quite under its trapezoid sum.
    root = np.sqrt(trapezoid_weights(n_points))
    columns, triangle = np.linalg.qr((raw * root).T)
    functions = np.ascontiguousarray((columns * np.copysign(1, np.diag(triangle))).T / root)
    functions.flags.writeable = False
    return Basis(family, functions)
