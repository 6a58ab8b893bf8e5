"""What Trend-L2 asks of its arguments."""

import numpy as np
from numpy.typing import ArrayLike

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, as_curves

FEWEST_TO_FIT = 2
FEWEST_TO_RESAMPLE = 4
# Costs are squares, and must stay within the range of a float.
_LARGEST, _SMALLEST = 1e100, 1e-100


def usable_curves(curves: ArrayLike, fewest: int, name: str = "curves") -> Floats:
    """Return ``curves`` as floats of shape (n_curves, n_points), or say why they will not do."""
    rows = as_curves(curves, name)
    if len(rows) < fewest:
        raise InputError(
            f"too few curves: {len(rows)}, where at least {fewest} are needed; "
            f"add {fewest - len(rows)} more"
        )
    check_extent(np.abs(rows).max(), np.ptp(rows, axis=1).max())
    return rows


def check_extent(height: float, widest: float) -> None:
    """Refuse curves by their largest absolute value, and by the widest range that one spans."""
    if height > _LARGEST or 0 < height < _SMALLEST:
        raise InputError(f"the curves' largest value is {height:.3g}; rescale them to nearer 1")
    if widest <= 1e-12 * height:
        raise InputError(
            "every curve is flat, so there is no shape to tell from a trend; "
            "check that the source is not stuck"
        )


def check_share(value: float, name: str) -> None:
    """Refuse a confidence or an error rate that is not strictly between 0 and 1."""
    if not 0 < value < 1:
        raise InputError(f"{name} is {value}; pass a number between 0 and 1")


def check_choice(value: str, name: str, choices: tuple[str, ...]) -> None:
    """Refuse a name that is not on offer."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}")


def check_count(value: int, name: str, least: int) -> None:
    """Refuse what is not a whole number of at least ``least``."""
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}; pass a whole number, {least} or more")
