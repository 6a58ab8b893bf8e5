"""What ``phasecast align`` prints and writes."""

import csv
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phasecast.adapters.outputs.formats import spreadsheet_text
from phasecast.daemon.cli.output_files import replacing
from phasecast.daemon.offline.curve_sets import CurveSet
from phasecast.daemon.terminal import print_json, print_table, printable
from phasecast.models.arrays import Floats
from phasecast.models.elastic.criteria import alignment_criteria
from phasecast.models.elastic.registration import Registration
from phasecast.models.elastic.sampling import grid

_MEANINGS = {
    "ls": ("spread of the values", "below 1"),
    "pc": ("correlation between curves", "above 1"),
    "sls": ("spread of the slopes", "below 1"),
}
_COLUMNS = ("series", "curve", "axis", "value", "aligned", "warp", "template")


@dataclass(frozen=True)
class Result:
    """A set of curves, and its registration under ``penalty``."""

    curves: CurveSet
    penalty: float
    registration: Registration

    @property
    def criteria(self) -> dict[str, float | None]:
        """ls, pc and sls. None where the original curves give nothing to compare with."""
        found = alignment_criteria(self.curves.values, self.registration.aligned)
        return {name: None if math.isnan(ratio) else ratio for name, ratio in asdict(found).items()}

    @property
    def warps(self) -> Floats:
        """Where on the axis each curve has what the template has at each point."""
        return np.asarray(self.curves.axis[0] + np.ptp(self.curves.axis) * self.registration.warps)

    @property
    def lateness(self) -> Floats:
        """How far behind the template each curve runs at each point, in % of its length."""
        return 100 * (self.registration.warps - grid(len(self.curves.axis)))


def print_for_people(results: Sequence[Result]) -> None:
    for index, result in enumerate(results):
        curves = result.curves
        print("\n" * (index > 0) + curves.title, end="\n\n")
        rows = [
            [name, "undefined" if ratio is None else f"{ratio:#.3g}", *_MEANINGS[name]]
            for name, ratio in result.criteria.items()
        ]
        headers = ["criterion", "after / before", "measures", "better if"]
        print_table(headers, rows, numeric=headers[1:2])
        shifts = np.abs(result.lateness).max(axis=1)
        print(
            f"\nWith penalty {result.penalty:g}, a typical curve moves by up to "
            f"{np.median(shifts):.1f}% of its length."
        )
        if round(shifts.max(), 1):
            most = printable(curves.curve_names[shifts.argmax()])
            print(f"{most} moves most, by {shifts.max():.1f}%.")


def print_for_programs(results: Sequence[Result]) -> None:
    print_json([_as_json(result) for result in results])


def write_table(path: Path, results: Sequence[Result]) -> None:
    """Write a row for each point of each curve."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for result in results:
            curves, fit = result.curves, result.registration
            lines = curves.axis, curves.values, fit.aligned, result.warps, fit.template
            table = np.stack(np.broadcast_arrays(*lines), axis=-1)
            for name, points in zip(curves.curve_names, table, strict=True):
                key = spreadsheet_text(curves.name), spreadsheet_text(name)
                writer.writerows([*key, *map("{:.12g}".format, point)] for point in points)


def _as_json(result: Result) -> dict[str, Any]:
    return {
        **result.curves.as_json(),
        "penalty": result.penalty,
        "criteria": result.criteria,
        "template": result.registration.template.tolist(),
        "aligned": result.registration.aligned.tolist(),
        "warps": result.warps.tolist(),
    }
