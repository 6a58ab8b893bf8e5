"""What a chart shows. static/charts.js draws it, and sparklines.py a small copy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from phasecast.daemon.web.dashboard.axes import Axis
from phasecast.models.arrays import Floats, Integers
from phasecast.storage.sql.bulk import Columns


@dataclass(frozen=True)
class Layer:
    """One thing drawn.

    Attributes:
        style: A band lies between ``y`` and ``high``. Threads are many faint lines that count as
            one entry of the legend, and stacks pile up.
        colour: The name of a variable in the style sheet.
        y: A value for each point of the axis, or NaN; for threads, a row of them for each.
    """

    name: str
    style: Literal["line", "dashed", "band", "dots", "bars", "stack", "threads"]
    colour: str
    y: Floats
    high: Floats | None = None


@dataclass(frozen=True)
class Chart:
    """Layers over one axis, the foremost first.

    Attributes:
        marks: Upright lines, as (position, text).
        views: Stretches of the axis to choose from, as (text, from, to). The first is shown.
        scale: The lowest and highest value to show. None: as the layers need.
    """

    axis: Axis
    layers: Sequence[Layer]
    unit: str
    marks: Sequence[tuple[int, str]] = ()
    views: Sequence[tuple[str, int, int]] = ()
    scale: tuple[float, float] | None = None

    def as_json(self) -> dict[str, object]:
        layers = [
            {**vars(layer), "y": _numbers(layer.y), "high": _numbers(layer.high)}
            for layer in self.layers
            if np.isfinite(layer.y).any()
        ]
        axis = {**vars(self.axis), "x": self.axis.x.tolist()}
        return {**vars(self), "axis": axis, "layers": layers}


def laid_on(x: Integers, instants: Integers, values: Floats) -> Floats:
    """Return ``values`` at the positions ``x``, and NaN where they have none."""
    laid = np.full(len(x), np.nan)
    _, among, own = np.intersect1d(x, instants, return_indices=True)
    laid[among] = values[own]
    return laid


def forecast_layers(x: Integers, forecast: Columns) -> list[Layer]:
    """Return a line for the forecast, over each band whose columns it has."""
    laid = {name: laid_on(x, forecast["valid_at"], column) for name, column in forecast.items()}
    bands = (
        ("50% interval", "fan-inner", "q25", "q75"),
        ("90% interval", "fan", "q05", "q95"),
        ("Whole curve, 90%", "fan-outer", "band_low", "band_high"),
    )
    fan = [Layer(name, "band", own, laid[a], laid[b]) for name, own, a, b in bands if a in laid]
    return [Layer("Forecast", "line", "accent", laid["forecast"]), *fan]


def _numbers(values: Floats | None) -> object:
    if values is None:
        return None
    if values.ndim > 1:
        return [_numbers(row) for row in values]
    return [float(f"{v:.8g}") if math.isfinite(v) else None for v in values.tolist()]
