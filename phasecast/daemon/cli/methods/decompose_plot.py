"""Curves, their trend and seasonal shape with bands, and their warps."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from phasecast.daemon.cli import figures
from phasecast.daemon.cli.methods.decompose_printout import Result
from phasecast.daemon.cli.methods.panels import four_panels
from phasecast.daemon.offline.curve_sets import CurveSet
from phasecast.models.arrays import Floats
from phasecast.models.elastic.warps import invert
from phasecast.models.trend.analysis import CONFIDENCE
from phasecast.models.trend.bands import Band


def draw_decompositions(path: Path, results: Sequence[Result]) -> None:
    with four_panels(path, [result.curves for result in results]) as panels:
        for result, (data, trend, warps, seasonal) in zip(results, panels, strict=True):
            curves, analysis = result.curves, result.analysis
            fit, bands = analysis.decomposition, analysis.bands
            _data(data, curves, fit.trend, fit.seasonal)
            _component(trend, curves, fit.trend, bands.trend if bands else None, figures.ORANGE)
            trend.set_title(f"Trend ({fit.basis}, size {fit.size})")
            _component(
                seasonal, curves, fit.seasonal, bands.seasonal if bands else None, figures.BLUE
            )
            seasonal.set_title("Seasonal shape")
            _warps(warps, curves, fit.warps)


def _data(axes: Axes, curves: CurveSet, trend: Floats, seasonal: Floats) -> None:
    axes.plot(curves.axis, curves.values.T, color=figures.GREY, lw=0.6, alpha=0.6)
    axes.plot(curves.axis, trend + seasonal, color=figures.BLUE, lw=1.5, label="trend + seasonal")
    axes.plot(curves.axis, trend, color=figures.ORANGE, lw=1.5, label="trend")
    axes.set_title("Curves")
    figures.legend_above(axes)


def _component(
    axes: Axes, curves: CurveSet, estimate: Floats, band: Band | None, colour: str
) -> None:
    axes.plot(curves.axis, estimate, color=colour, lw=1.5)
    if band is None:
        return
    for low, high, alpha, label in (
        (band.low, band.high, 0.15, f"{CONFIDENCE:.0%}, whole curve"),
        (band.pointwise_low, band.pointwise_high, 0.3, "pointwise"),
    ):
        axes.fill_between(curves.axis, low, high, color=colour, alpha=alpha, lw=0, label=label)
    figures.legend_above(axes)


def _warps(axes: Axes, curves: CurveSet, warps: Floats) -> None:
    # Real warps hug the diagonal, so their distance from it shows more than they would.
    lateness = invert(warps) - np.linspace(0, 1, len(curves.axis))
    axes.plot(curves.axis, 100 * lateness.T, color=figures.GREEN, lw=0.8, alpha=0.7)
    axes.set_title("Warps: how late each curve runs, in % of its length")
