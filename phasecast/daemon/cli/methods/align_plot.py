"""Curves before and after registration, their template, and their warps."""

from collections.abc import Sequence
from pathlib import Path

from phasecast.daemon.cli import figures
from phasecast.daemon.cli.methods.align_printout import Result
from phasecast.daemon.cli.methods.panels import four_panels


def draw_registrations(path: Path, results: Sequence[Result]) -> None:
    with four_panels(path, [result.curves for result in results]) as panels:
        for result, (before, after, warps, means) in zip(results, panels, strict=True):
            curves, fit = result.curves, result.registration
            after.sharey(before)
            for axes, lines, colour, title in (
                (before, curves.values, figures.GREY, "Curves"),
                (after, fit.aligned, figures.BLUE, "Aligned"),
                (
                    warps,
                    result.lateness,
                    figures.GREEN,
                    "Warps: how late each runs, in % of length",
                ),
            ):
                axes.plot(curves.axis, lines.T, color=colour, lw=0.7, alpha=0.6)
                axes.set_title(title)
            means.plot(curves.axis, curves.values.mean(axis=0), figures.GREY, label="plain mean")
            means.plot(curves.axis, fit.aligned.mean(axis=0), figures.BLUE, label="aligned mean")
            means.plot(curves.axis, fit.template, figures.ORANGE, label="template")
            means.set_title("Common shape")
            figures.legend_above(means)
