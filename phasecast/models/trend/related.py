"""Trend-L2 beside the five related models of the dissertation's chapter 6."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats
from phasecast.models.elastic.registration import register
from phasecast.models.elastic.sampling import evaluate
from phasecast.models.elastic.warps import invert
from phasecast.models.trend.bases import integral, make_basis
from phasecast.models.trend.checks import FEWEST_TO_FIT, usable_curves
from phasecast.models.trend.decomposition import decompose


@dataclass(frozen=True)
class ModelFit:
    """One model's estimates, with shapes as in ``Decomposition``. None where it has no such part.

    Attributes:
        cost: The mean over the curves of ∫(curve − fitted)², whatever the model minimises.
    """

    cost: float
    seasonal: Floats
    trend: Floats | None = None
    warps: Floats | None = None


def compare_trend_models(
    curves: ArrayLike,
    basis: str | None = None,
    size: int | None = None,
    *,
    threads: int | None = None,
) -> dict[str, ModelFit]:
    """Fit six models, in the basis that Trend-L2 is given or selects. None has own levels.

    ====================  =====================
    trend-l2              f = h + (g ∘ γ)√γ'
    simple-separation     f = h + g
    trend-warp            f = h + g ∘ γ
    separation-warp       f = (h + g) ∘ γ
    simple-estimation     f = g
    alignment-estimation  f = g ∘ γ
    ====================  =====================
    """
    rows = usable_curves(curves, FEWEST_TO_FIT)
    ours = decompose(rows, basis, size, own_levels=False, threads=threads)
    project = make_basis(ours.basis, ours.size, rows.shape[1]).project

    def cost(fitted: Floats) -> float:
        return float(integral((rows - fitted) ** 2).mean())

    def template_and_warps(functions: Floats) -> tuple[Floats, Floats]:
        registration = register(functions, threads=threads)
        return registration.template, invert(registration.warps)

    mean = rows.mean(axis=0)
    trend = project(mean)
    whole, warps = template_and_warps(rows)
    aligned_cost = cost(evaluate(whole, warps))
    detrended, own_warps = template_and_warps(rows - trend)
    seasonal = detrended - project(detrended)
    trend_warp_cost = cost(trend + evaluate(seasonal, own_warps))
    return {
        "trend-l2": ModelFit(ours.cost, ours.seasonal, ours.trend, ours.warps),
        "simple-separation": ModelFit(cost(mean), mean - trend, trend),
        "trend-warp": ModelFit(trend_warp_cost, seasonal, trend, own_warps),
        "separation-warp": ModelFit(aligned_cost, whole - project(whole), project(whole), warps),
        "simple-estimation": ModelFit(cost(mean), mean),
        "alignment-estimation": ModelFit(aligned_cost, whole, warps=warps),
    }
