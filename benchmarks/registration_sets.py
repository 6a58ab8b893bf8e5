"""The curves of Srivastava, Wu, Kurtek, Klassen and Marron, as far as they can be rebuilt."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import make_smoothing_spline

from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import grid
from phasecast.models.elastic.srvf import norm
from phasecast.models.elastic.warps import from_sphere, invert

TIMES = grid(101)
AGES = 1 + 17 * TIMES
SIGNAL = np.sin(5 * np.pi * TIMES)


def bends(most: float, count: int) -> Floats:
    """Return the warps (eᵃᵗ − 1) / (eᵃ − 1), for a evenly spaced from −``most`` to ``most``."""
    rates = np.linspace(-most, most, count)
    return np.array([np.expm1(a * TIMES) / np.expm1(a) if a else TIMES for a in rates])


def simulated_sets(seed: int = 0) -> dict[str, Floats]:
    """Return the four simulated sets of section 3.5."""
    rng = np.random.default_rng(seed)
    right, left = rng.normal(1, 0.25, (2, 21, 1))

    def bimodal(warps: Floats) -> Floats:
        t = 6 * warps - 3
        return right * np.exp(-((t - 1.5) ** 2) / 2) + left * np.exp(-((t + 1.5) ** 2) / 2)

    # The paper only draws its third set, so these centres, widths and heights are ours.
    centres, heights = np.linspace(0.35, 0.65, 29)[:, None], rng.normal(1, 0.05, (29, 1))
    waves = bends(1.5, 9)
    return {
        "1, two peaks": bimodal(bends(1, 21)),
        "2, two peaks unwarped": bimodal(TIMES),
        "3, shifted peak": heights * np.exp(-(((TIMES - centres) / 0.08) ** 2) / 2),
        "4, waves": (1 - (waves - 0.5) ** 2) * np.sin(9 * np.pi * waves),
    }


def growth_sets(folder: Path) -> dict[str, Floats]:
    """Return the Berkeley children's growth in cm a year, at ``AGES``.

    The paper does not say how it smooths. Here cross-validation chooses for each child.
    """
    sets = {}
    for name, sex in (("girls", "female"), ("boys", "male")):
        table = pd.read_csv(folder / f"studies/berkeley_height_{sex}.csv", index_col=0)
        splines = (make_smoothing_spline(table.index, table[child]) for child in table)
        sets[f"growth, {name}"] = np.array([spline(AGES, 1) for spline in splines])
    return sets


def copies_of_signal(count: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Return curves c·(SIGNAL ∘ γ) + e as in section 4, and their c and e.

    The paper asks only that the γ⁻¹ have the identity for their mean. Ours leave the identity
    along great circles, in directions that are as likely as their opposites.
    """
    middles = (TIMES[1:] + TIMES[:-1]) / 2
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer([1, 2, 3], middles))
    directions = rng.normal(0, 0.1, (count, 3)) @ cosines
    angles = norm(directions)[:, None]
    warps = invert(from_sphere(np.cos(angles) + np.sin(angles) * directions / angles))
    scales, offsets = rng.exponential(1, count), rng.normal(0, 1, count)
    return scales[:, None] * np.sin(5 * np.pi * warps) + offsets[:, None], scales, offsets
