"""The frame that the pictures of sets of curves share: four panels for each set."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from phasecast.daemon.cli.figures import picture
from phasecast.daemon.offline.curve_sets import CurveSet
from phasecast.daemon.terminal import printable

_LABELS = 5


@contextmanager
def four_panels(path: Path, sets: Sequence[CurveSet]) -> Iterator[list[list[Axes]]]:
    """Yield each set's panels, row by row. Then label their axes, and save the picture."""
    with picture(path, len(sets), height=7.2) as figure:
        parts = figure.subfigures(len(sets), squeeze=False)[:, 0]
        panels = [list(part.subplots(2, 2).ravel()) for part in parts]
        yield panels
        for curves, part, own in zip(sets, parts, panels, strict=True):
            part.suptitle(curves.title)
            for axes in own:
                _label_axis(axes, curves)


def _label_axis(axes: Axes, curves: CurveSet) -> None:
    axes.margins(x=0.01)
    axes.set_xlabel(printable(curves.axis_name))
    if curves.labels:
        shown = np.unique(np.linspace(0, len(curves.labels) - 1, _LABELS).round().astype(int))
        places = [curves.label_places[k] for k in shown]
        axes.set_xticks(places, [printable(curves.labels[k]) for k in shown])
