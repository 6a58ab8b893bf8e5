"""Find which of many sets of curves hold any signal (chapter 9 of the dissertation)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import false_discovery_control

from phasecast.errors import InputError
from phasecast.models.arrays import Floats, Integers, Mask
from phasecast.models.compiled import in_slices
from phasecast.models.trend.bases import Basis, make_basis
from phasecast.models.trend.bootstrap import generator
from phasecast.models.trend.checks import FEWEST_TO_RESAMPLE, check_share, usable_curves
from phasecast.models.trend.sign_flips import draw_signs, quick_fit

# A set is given up once this many flipped copies have fitted as well as it does.
_DEFEATS = 8
_BATCH = 16


@dataclass(frozen=True)
class Significance:
    """One entry for each set, in the order given.

    Attributes:
        significant: The discoveries.
        p_values: Valid, but only as small as it took to decide.
        q_values: The same, adjusted for the number of sets.
    """

    significant: Mask
    p_values: Floats
    q_values: Floats


def significant_sets(
    sets: Iterable[ArrayLike],
    basis: str = "cosine",
    size: int = 3,
    *,
    false_discovery_rate: float = 0.05,
    dependent: bool = False,
    seed: int = 0,
    threads: int | None = None,
) -> Significance:
    """Test each set for a trend or a seasonal shape, against independent curves of pure noise.

    Under that null a curve is as likely as its negative, so a set's cost is set against those of
    copies with random signs. Copies are added until the set is discovered or given up (Besag and
    Clifford's sequential p-value), since a fixed few could never pass a bar divided by many sets.

    Args:
        sets: Each of shape (n_curves, n_points); they may differ. The p-value of n curves cannot
            go much below 2 / 2ⁿ.
        false_discovery_rate: The expected share of the discoveries that are false.
        dependent: The sets share curves or noise. Uses the Benjamini-Yekutieli adjustment in
            place of Benjamini-Hochberg.
        threads: None for every available core. The result does not depend on it.
    """
    check_share(false_discovery_rate, "false_discovery_rate")
    groups = [usable_curves(one, FEWEST_TO_RESAMPLE, f"set {k}") for k, one in enumerate(sets)]
    if not groups:
        raise InputError("sets is empty; pass one array of curves for each set")
    bases = [make_basis(basis, size, rows.shape[1]) for rows in groups]
    randoms = generator(seed).spawn(len(groups))
    costs = [_cost(rows, space) for rows, space in zip(groups, bases, strict=True)]
    wins, defeats = np.zeros((2, len(groups)), np.int64)

    def work(undecided: Integers, some: slice) -> None:
        for k in undecided[some]:
            for signs in draw_signs(len(groups[k]), 1, _BATCH, randoms[k]):
                if defeats[k] == _DEFEATS:
                    break
                tally = wins if _cost(signs[:, None] * groups[k], bases[k]) > costs[k] else defeats
                tally[k] += 1

    while True:
        p_values = _DEFEATS / (_DEFEATS + wins)
        q_values = false_discovery_control(p_values, method="by" if dependent else "bh")
        undecided = np.flatnonzero((q_values > false_discovery_rate) & (defeats < _DEFEATS))
        if not len(undecided):
            return Significance(q_values <= false_discovery_rate, p_values, q_values)
        in_slices(partial(work, undecided), len(undecided), threads=threads)


def _cost(curves: Floats, basis: Basis) -> float:
    return float(quick_fit(curves, basis).costs.mean())
