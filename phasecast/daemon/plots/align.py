"""Curves before and after registration, their template, and their warps."""

from collections.abc import Sequence
from pathlib import Path

from phasecast.daemon.plots import files
from phasecast.daemon.plots.curve_sets import four_panels
from phasecast.daemon.printouts.align import Result


def draw_registrations(path: Path, results: Sequence[Result]) -> None:
    with four_panels(path, [result.curves for result in results]) as panels:
        for result, (before, after, warps, means) in zip(results, panels, strict=True):
            curves, fit = result.curves, result.registration
            after.sharey(before)
            for axes, lines, colour, title in (
                (before, curves.values, files.GREY, "Curves"),
                (after, fit.aligned, files.BLUE, "Aligned"),
                (warps, result.lateness, files.GREEN, "Warps: how late each runs, in % of length"),
            ):
                axes.plot(curves.axis, lines.T, color=colour, lw=0.7, alpha=0.6)
                axes.set_title(title)
            means.plot(curves.axis, curves.values.mean(axis=0), files.GREY, label="plain mean")
            means.plot(curves.axis, fit.aligned.mean(axis=0), files.BLUE, label="aligned mean")
            means.plot(curves.axis, fit.template, files.ORANGE, label="template")
            means.set_title("Common shape")
            files.legend_above(means)
