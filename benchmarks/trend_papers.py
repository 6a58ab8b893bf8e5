"""Reproduce the tables and the three real studies of Tai's dissertation on Trend-L2.

usage: python -m benchmarks.trend_papers [DATA_DIR]

The studies need DATA_DIR to hold studies/berkeley_height_male.csv, studies/usd_exchange_2015.csv
and long/us_electricity_price_monthly.csv. The dissertation's figures are in brackets.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

import phasecast
from benchmarks.trend_simulated import (
    Shape,
    centred,
    comparison_curves,
    compose_curves,
    relative_error,
)
from phasecast.models.arrays import Floats
from phasecast.models.elastic.sampling import grid
from phasecast.models.trend.analysis import analyse
from phasecast.models.trend.bases import l2_norm, make_basis

TIMES = grid(200)
CURVES = np.arange(1, 21)[:, None] / 20
DRAWS = 10

# Cost, and errors of g, h and the warps.
TABLE_7_4 = {
    "trend-l2": (1.12e-3, 0.0339, 0.0319, 1.03e-3),
    "simple-separation": (0.452, 1.00, 0.131, None),
    "trend-warp": (0.577, 0.700, 0.796, 1.73e-3),
    "separation-warp": (0.0971, 0.0555, 0.163, 1.81e-3),
    "simple-estimation": (0.452, 1.33, None, None),
    "alignment-estimation": (0.0971, 0.968, None, 1.81e-3),
}
TABLE_7_2 = {
    0.0: (4.74e-4, 0.0115, 4.09e-3, 1.04e-3),
    0.2: (0.0374, 0.104, 0.0158, 0.0119),
    0.4: (0.150, 0.194, 0.0309, 0.0192),
    0.6: (0.378, 0.309, 0.0436, 0.0386),
    0.8: (0.651, 0.365, 0.0675, 0.0348),
    1.6: (2.83, 1.30, 0.408, 0.128),
}
TABLE_5_1 = {
    1: (0.0393, 1.21, 0.630, 0.0597),
    2: (7.79e-3, 0.134, 0.222, 1.85e-3),
    3: (1.28e-3, 0.0467, 0.0635, 8.36e-4),
    4: (7.09e-4, 0.0395, 0.0363, 6.10e-4),
    5: (0.104, 0.486, 0.318, 5.39e-3),
    6: (0.0178, 0.301, 0.517, 9.72e-3),
    7: (0.259, 0.788, 0.354, 0.0239),
    8: (0.269, 0.788, 0.417, 0.0140),
    9: (0.230, 1.19, 1.04, 0.0954),
    10: (0.321, 1.08, 0.843, 0.125),
}
# The size of the cosine basis; the models' costs; ρ and p for each null about h, and then g.
STUDIES = {
    "growth": (
        2,
        (0.115, 1.60, 17.8, 3.47, 1.81, 3.47),
        ((1.83, 1.5e-5), (1.83, 1.5e-5), (2.52, 0.37), (6.38, 0), (1.92, 2.1e-4), (30.4, 1.3e-4)),
    ),
    "prices": (
        6,
        (0.710, 0.557, 483, 1.19, 1.09, 1.19),
        ((11.2, 0), (0.431, 0.16), (0.173, 0.48), (0.628, 0.067), (0.628, 0.067), (7.64, 0.067)),
    ),
    "currencies": (
        4,
        (0.0121, 0.0199, 0.0231, 0.0255, 0.0199, 0.0255),
        ((0.0925, 1.1e-3), (0.0914, 4e-3), (0.764, 0.17), (0.149, 0), (0.149, 0), (7.63, 1.8e-4)),
    ),
}


def row(label: object, ours: Sequence[float | None], theirs: Sequence[float | None]) -> None:
    cells = [
        "" if one is None else f"{one:.3g}" + ("" if other is None else f" ({other:.3g})")
        for one, other in zip(ours, theirs, strict=True)
    ]
    print(f"| {label} | {' | '.join(cells)} |")


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def warps_from(speeds: Floats) -> Floats:
    rising = cumulative_trapezoid(speeds, initial=0)
    return centred(rising / rising[:, -1:])


def mean_errors(
    trend: Floats, shape: Shape, warps: Floats, noise: float, basis: str, size: int
) -> list[float]:
    """Return the cost and the errors of g, h and the warps, averaged over draws of the noise."""
    figures = []
    for curves in noisy_curves(trend, shape, warps, noise):
        fit = phasecast.decompose(curves, basis, size)
        errors = relative_error(fit.seasonal, shape(TIMES)), relative_error(fit.trend, trend)
        figures.append([fit.cost, *errors, l2_norm(fit.warps - warps).mean()])
    return list(np.mean(figures, axis=0))


def noisy_curves(trend: Floats, shape: Shape, warps: Floats, noise: float) -> Floats:
    draws = np.random.default_rng(0).normal(0, noise, (DRAWS if noise else 1, *warps.shape))
    return compose_curves(trend, shape, warps) + draws


def model_comparison() -> None:
    curves, trend, seasonal, warps = comparison_curves()
    heading("Table 7.4", "model", "cost", "error of g", "error of h", "error of warps")
    for name, model in phasecast.compare_trend_models(curves, "cosine", 8).items():
        of_trend = None if model.trend is None else relative_error(model.trend, trend)
        of_warps = None if model.warps is None else l2_norm(model.warps - warps).mean()
        errors = relative_error(model.seasonal, seasonal), of_trend, of_warps
        row(name, [model.cost, *errors], TABLE_7_4[name])
    selected = phasecast.decompose(curves)
    print(f"\nSelected: {selected.basis}, size {selected.size} (cosine, size 8)")


def noise_levels() -> None:
    # As printed, the speeds change sign, the peaks are not orthogonal to h, and no basis is named.
    # We square the speeds as section 5.1 does, turn one peak over, and take the one sine that h is.
    rates = 4 * CURVES - 2
    speeds = (3 * np.sin(2 * np.pi * rates * TIMES) + 2 * np.cos(rates * TIMES)) ** 2 + 0.1

    def shape(times: Floats) -> Floats:
        return 2 * np.exp(-0.8 * (10 * times - 7.5) ** 2) - 2 * np.exp(
            -0.8 * (10 * times - 2.5) ** 2
        )

    heading("Table 7.2", "noise", "cost", "error of g", "error of h", "error of warps")
    for noise, published in TABLE_7_2.items():
        ours = mean_errors(-np.sin(np.pi * TIMES), shape, warps_from(speeds), noise, "sine", 1)
        row(noise, ours, published)


def size_selection() -> None:
    trend = 0.05 * np.exp(3 * TIMES) - 0.5
    warps = warps_from((3 * np.cos(np.pi * TIMES - 0.5 + CURVES)) ** 2 + 0.1)

    def shape(times: Floats) -> Floats:
        return 5 * (0.25 - (times - 0.5) ** 2) * np.sin(5 * np.pi * times)

    # The published costs are below the stated noise's variance, so the table cannot have had it.
    heading("Table 5.1, no noise", "size", "cost", "error of g", "error of h", "error of warps")
    for size, published in TABLE_5_1.items():
        row(size, mean_errors(trend, shape, warps, 0.0, "legendre", size), published)
    leak = l2_norm(make_basis("legendre", 4, len(TIMES)).project(shape(TIMES))) / l2_norm(trend)
    print(f"\nThe part of g in the basis of size 4, which must pass to h, is {leak:.3g} of h")
    for noise in (0.0, 0.1):
        draws = noisy_curves(trend, shape, warps, noise)
        sizes = [phasecast.decompose(curves, "legendre").size for curves in draws]
        print(f"Selected with noise {noise}: {sizes} (4)")


def study_curves(folder: Path) -> dict[str, Floats]:
    """Prepare the studies' curves. The dissertation does not say which boys or regions it took."""
    heights = pd.read_csv(folder / "studies/berkeley_height_male.csv", index_col=0).iloc[:, :10]
    growth = CubicSpline(heights.index, heights.to_numpy()).derivative()
    prices = pd.read_csv(folder / "long/us_electricity_price_monthly.csv", index_col=0)
    inland = prices.drop(columns=["New England", "Middle Atlantic", "Pacific Contiguous"])
    rates = pd.read_csv(folder / "studies/usd_exchange_2015.csv", index_col=0).dropna()
    six = rates[["Euro", "United Kingdom", "Switzerland", "Canada", "Australia", "Japan"]]
    return {
        "growth": growth(np.linspace(1, 18, 103)).T,
        "prices": inland.loc["2005-01":"2010-12"].to_numpy().T,
        "currencies": 100 * six.pct_change().iloc[1:].to_numpy().T,
    }


def real_studies(folder: Path) -> None:
    for name, curves in study_curves(folder).items():
        size, costs, tests = STUDIES[name]
        selected = phasecast.decompose(curves)
        heading(f"{name}: selected {selected.basis} {selected.size} (cosine {size})", *TABLE_7_4)
        models = phasecast.compare_trend_models(curves, "cosine", size)
        cells = (f"{m.cost:.3g} ({c:.3g})" for m, c in zip(models.values(), costs, strict=True))
        print(f"| {' | '.join(cells)} |")
        loose = phasecast.decompose(curves, "cosine", size, own_levels=False, stiffness=1e-3)
        print(f"\nWith stiffness 0.001, Trend-L2 costs {loose.cost:.3g}")
        heading(f"{name}: tests", "null", "ρ", "published p", "calibrated p")
        findings = analyse(curves, "cosine", size, replicates=500).findings
        for found, published in zip(findings, tests, strict=True):
            ours = found.published.statistic, found.published.p_value, found.calibrated.p_value
            row(f"{found.component} {found.null}", ours, (*published, None))


if __name__ == "__main__":
    model_comparison()
    noise_levels()
    size_selection()
    if len(sys.argv) > 1:
        real_studies(Path(sys.argv[1]))
