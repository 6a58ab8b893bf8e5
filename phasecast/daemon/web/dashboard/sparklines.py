"""Small charts as SVG paths, for lists that would be slow with the chart library."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phasecast.daemon.web.dashboard.charts import Layer
from phasecast.models.arrays import Floats

# The box that the template's <svg> declares.
_WIDTH, _HEIGHT = 1000, 100
_MOST_POINTS = 150


@dataclass(frozen=True)
class Stroke:
    style: str
    colour: str
    path: str


def sparkline(layers: Sequence[Layer]) -> list[Stroke]:
    """Return the paths of lines and bands whose points are evenly spaced. Of nothing, none."""
    edges = [[_fewer(e) for e in (layer.y, layer.high) if e is not None] for layer in layers]
    values = np.concatenate([np.empty(0), *(edge for own in edges for edge in own)])
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return []
    top, span = values.max(), np.ptp(values)
    strokes = []
    for layer, own in zip(layers, edges, strict=True):
        heights = [_HEIGHT * ((top - edge) / span if span else edge * 0 + 0.5) for edge in own]
        strokes.append(Stroke(layer.style, layer.colour, _path(heights)))
    return strokes[::-1]


def _path(edges: Sequence[Floats]) -> str:
    """Return each unbroken run: along the first edge, and back along the second if there is one."""
    across = np.linspace(0, _WIDTH, len(edges[0]))
    known = np.flatnonzero(np.isfinite(edges[0]))
    path = ""
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []:
        x = np.concatenate([across[run], across[run[::-1]]])
        y = np.concatenate([edges[0][run], *(edge[run[::-1]] for edge in edges[1:])])
        points = zip(x.tolist(), y.tolist(), strict=False)
        # The stroke of no length shows a lone reading as a dot.
        path += "M" + " ".join(f"{a:.0f} {b:.0f}" for a, b in points) + "h0"
    return path


def _fewer(values: Floats) -> Floats:
    """Average neighbours, leaving out gaps, until there are few enough."""
    cells = np.arange(len(values)) // (1 + len(values) // _MOST_POINTS)
    known = np.isfinite(values)
    counts = np.bincount(cells, known)
    return np.asarray(
        np.bincount(cells, np.where(known, values, 0)) / np.where(counts, counts, np.nan)
    )
