"""A regression of curves: both sets aligned, the matrix and surface, and left-out predictions."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from phasecast.daemon.cli import figures
from phasecast.daemon.cli.methods.regress_printout import effect_names
from phasecast.daemon.offline.curve_pairs import Side
from phasecast.daemon.offline.regress import Result
from phasecast.daemon.terminal import printable
from phasecast.models.regression.model import FittedCurves

_MOST_CURVES = 60
_EXAMPLES = {"A good": 0.1, "A typical": 0.5, "A poor": 0.9}


def draw_regression(path: Path, result: Result) -> None:
    pairs, fit = result.pairs, result.regression
    with figures.picture(path, 3, height=3.3) as figure:
        panels = figure.subplot_mosaic("XXXYYY;MMMSSS;aabbcc")
        _curves(panels["X"], "x", pairs.x, fit.x)
        _curves(panels["Y"], "y", pairs.y, fit.y)
        _matrix(panels["M"], result)
        _surface(panels["S"], result)
        _examples([panels[name] for name in "abc"], result)


def _curves(axes: Axes, role: str, side: Side, fitted: FittedCurves) -> None:
    for curve in side.values[:: -(-len(side.values) // _MOST_CURVES)]:
        read = np.isfinite(curve)
        axes.plot(side.axis[read], curve[read], color=figures.GREY, alpha=0.35, lw=0.6)
    places = side.to_places(fitted.times)
    axes.plot(places, fitted.mean, color=figures.BLUE, lw=2, label="aligned mean")
    for k, times in enumerate(side.to_places(fitted.landmarks).T):
        label = None if k else "middle half of landmarks"
        axes.axvspan(
            *np.quantile(times, [0.25, 0.75]), color=figures.ORANGE, alpha=0.2, label=label
        )
    axes.set(title=f"{role}: {printable(side.name)}", xlabel=printable(side.axis_name))
    axes.margins(x=0)
    axes.legend(loc="upper left")


def _matrix(axes: Axes, result: Result) -> None:
    fit = result.regression
    matrix = fit.standardised_matrix
    axes.imshow(matrix, cmap="RdBu_r", vmin=-1.5, vmax=1.5, aspect="auto")
    for (row, column), entry in np.ndenumerate(matrix):
        ink = "white" if abs(entry) > 0.9 else figures.INK
        axes.text(column, row, f"{entry:z.2f}", ha="center", va="center", color=ink)
    axes.axvline(len(fit.x.components) - 0.5, color=figures.INK, lw=1)
    axes.axhline(len(fit.y.components) - 0.5, color=figures.INK, lw=1)
    axes.set_xticks(range(matrix.shape[1]), effect_names(fit.x, "x"), rotation=25, ha="right")
    axes.set_yticks(range(matrix.shape[0]), effect_names(fit.y, "y"))
    axes.grid(False)
    axes.set_title("Regression matrix, in standard deviations")


def _surface(axes: Axes, result: Result) -> None:
    fit, x, y = result.regression, result.pairs.x, result.pairs.y
    reach = np.abs(fit.surface).max() or 1
    places = x.to_places(fit.x.times), y.to_places(fit.y.times)
    filled = axes.contourf(*places, fit.surface.T, np.linspace(-reach, reach, 21), cmap="RdBu_r")
    axes.figure.colorbar(filled, ax=axes, format="%.4g")
    axes.set(xlabel=f"x: {printable(x.axis_name)}", ylabel=f"y: {printable(y.axis_name)}")
    axes.grid(False)
    axes.set_title("Regression surface of the aligned curves")


def _examples(panels: list[Axes], result: Result) -> None:
    y, predictions = result.pairs.y, result.validation.predictions
    places = y.to_places(result.regression.y.times)
    warped = np.array([np.interp(y.axis, places, curve) for curve in predictions["warped"]])
    ranked = np.argsort(np.nanmean((y.values - warped) ** 2, axis=1))
    for axes, (words, share) in zip(panels, _EXAMPLES.items(), strict=True):
        row = ranked[int(share * len(ranked))]
        axes.plot(y.axis, y.values[row], ".", color=figures.INK, ms=4, label="readings")
        for model, colour in (("ordinary", figures.ORANGE), ("warped", figures.BLUE)):
            axes.plot(places, predictions[model][row], color=colour, lw=1.5, label=model)
        title = f"{words} prediction, left out: {printable(result.pairs.names[row])}"
        axes.set(title=title, xlabel=printable(y.axis_name))
    panels[0].legend()
