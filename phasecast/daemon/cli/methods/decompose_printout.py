"""What ``phasecast decompose`` prints."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from phasecast.daemon.offline.curve_sets import CurveSet
from phasecast.daemon.terminal import number_format, print_json, print_table
from phasecast.models.trend.analysis import CONFIDENCE, Analysis, Finding
from phasecast.models.trend.bases import integral
from phasecast.models.trend.checks import FEWEST_TO_RESAMPLE
from phasecast.models.trend.decomposition import Decomposition
from phasecast.models.trend.related import ModelFit

_LEVEL = 0.05


@dataclass(frozen=True)
class Result:
    """A set of curves, its analysis, and the related models if they were asked for."""

    curves: CurveSet
    analysis: Analysis
    models: Mapping[str, ModelFit]


def print_for_people(results: Sequence[Result]) -> None:
    for index, result in enumerate(results):
        fit, curves = result.analysis.decomposition, result.curves
        print("\n" * (index > 0) + curves.title, end="\n\n")
        if len(fit.candidates) > 1:
            _print_selection(fit)
        _print_fit(fit)
        _print_findings(result.analysis.findings)
        if result.models:
            print()
            costs = [(name, f"{model.cost:.4g}") for name, model in result.models.items()]
            print_table(["model", "cost"], costs, numeric=["cost"])


def print_for_programs(results: Sequence[Result]) -> None:
    print_json([_as_json(result) for result in results])


def _print_selection(fit: Decomposition) -> None:
    families = list(dict.fromkeys(family for family, _ in fit.candidates))
    sizes = sorted({size for _, size in fit.candidates})
    show = number_format([fit.cost])

    def cell(key: tuple[str, int]) -> str:
        mark = "* " if key == (fit.basis, fit.size) else ""
        return mark + show(fit.candidates[key]) if key in fit.candidates else ""

    print("Cost of each basis (* chosen: the nearest to size 3 that no other clearly beats)")
    rows = [[str(size), *(cell((family, size)) for family in families)] for size in sizes]
    print_table(["size", *families], rows, numeric=["size", *families])
    print()


def _print_fit(fit: Decomposition) -> None:
    show = number_format([*fit.trend, *fit.seasonal])
    shifts = 100 * np.abs(fit.warps - np.linspace(0, 1, len(fit.trend))).max(axis=1)
    print(
        f"basis     {fit.basis}, size {fit.size}; distortion {fit.distortion:.1f}%\n"
        f"trend     mean {show(float(integral(fit.trend)))}; "
        f"starts at {show(fit.trend[0])} and ends at {show(fit.trend[-1])}\n"
        f"seasonal  from {show(fit.seasonal.min())} to {show(fit.seasonal.max())}\n"
        f"timing    a typical curve is off by up to {np.median(shifts):.1f}% of its length\n"
        f"residual  root mean square {show(fit.cost**0.5)}"
        f"{'' if fit.converged else '; the fit did not converge'}\n"
    )


def _print_findings(findings: Sequence[Finding]) -> None:
    if not findings:
        print(f"No tests or bands: they need {FEWEST_TO_RESAMPLE} curves or more.")
        return
    show = number_format(finding.calibrated.statistic for finding in findings)
    rows = [
        [
            f"{'seasonal shape' if f.component == 'seasonal' else 'trend'} is {f.null}",
            show(f.calibrated.statistic),
            f"{f.calibrated.p_value:.3g}",
            _conclusion(f),
        ]
        for f in findings
    ]
    headers = ["hypothesis", "departure", "p-value", f"at {_LEVEL:.0%}"]
    print_table(headers, rows, numeric=headers[1:3])


def _conclusion(finding: Finding) -> str:
    if not finding.calibrated.statistic:
        return "holds in this basis; raise --size to test it"
    return "rejected" if finding.calibrated.p_value <= _LEVEL else "not rejected"


def _as_json(result: Result) -> dict[str, Any]:
    fit, bands = result.analysis.decomposition, result.analysis.bands
    components = {
        "trend": asdict(bands.trend) if bands else {"estimate": fit.trend},
        "seasonal": asdict(bands.seasonal) if bands else {"estimate": fit.seasonal},
    }
    return {
        **result.curves.as_json(),
        "basis": fit.basis,
        "size": fit.size,
        "cost": fit.cost,
        "distortion": fit.distortion,
        "converged": fit.converged,
        "candidates": [
            {"basis": family, "size": size, "cost": cost}
            for (family, size), cost in fit.candidates.items()
        ],
        "tests": [asdict(finding) for finding in result.analysis.findings],
        "model_costs": {name: model.cost for name, model in result.models.items()},
        "confidence": CONFIDENCE,
        **{
            name: {key: values.tolist() for key, values in lines.items()}
            for name, lines in components.items()
        },
        "warps": fit.warps.tolist(),
    }
