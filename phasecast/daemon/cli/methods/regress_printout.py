"""What ``phasecast regress`` prints."""

from dataclasses import asdict

import numpy as np

from phasecast.daemon.offline.curve_pairs import Side
from phasecast.daemon.offline.regress import Result
from phasecast.daemon.terminal import number_format, print_json, print_table, printable
from phasecast.models.regression.model import FittedCurves

_MODELS = {"warped": "warped regression", "ordinary": "ordinary regression", "mean": "mean curve"}


def print_for_people(result: Result) -> None:
    pairs, fit = result.pairs, result.regression
    print(printable(f"{pairs.y.name} from {pairs.x.name}: {pairs.description}"))
    if fit.converged:
        print(f"EM converged in {fit.iterations} iterations.")
    else:
        print(f"EM DID NOT CONVERGE in {fit.iterations} iterations; try fewer knots or components.")
    for role, side, fitted in (("x", pairs.x, fit.x), ("y", pairs.y, fit.y)):
        knots = ", ".join(f"{place:.4g}" for place in side.to_places(fitted.knots))
        warp = f"knots at {knots} ({side.axis_name})" if knots else "no knots"
        count = len(fitted.components)
        noise = number_format([fitted.noise])(fitted.noise)
        print(printable(f"{role}: {count} component{'s' * (count > 1)}, {warp}, noise {noise}"))

    print("\nRegression matrix, in standard deviations of y's effect for one of x's")
    columns, rows = effect_names(fit.x, "x"), effect_names(fit.y, "y")
    entries = ([f"{entry:z.2f}" for entry in row] for row in fit.standardised_matrix)
    lines = ([name, *row] for name, row in zip(rows, entries, strict=True))
    print_table(["", *columns], lines, numeric=columns)

    print(f"\nTests of no dependence ({result.tests[0].method})")
    lines = ([_block_words(t.block), f"{t.statistic:.3f}", _p(t.p_value)] for t in result.tests)
    print_table(["block", "statistic", "p"], lines, numeric=["statistic", "p"])

    print("\nCross-validated root mean squared error")
    errors = result.validation.errors
    shown, ordinary = number_format(errors.values()), errors["ordinary"] or np.nan
    lines = ([_MODELS[name], shown(e), f"{e / ordinary:.2f}"] for name, e in errors.items())
    print_table(["model", "error", "ratio"], lines, numeric=["error", "ratio"])


def print_for_programs(result: Result) -> None:
    pairs, fit = result.pairs, result.regression

    def described(side: Side, fitted: FittedCurves) -> dict[str, object]:
        return {
            "name": side.name,
            "axis": side.axis_name,
            "knots": side.to_places(fitted.knots).tolist(),
            "components": len(fitted.components),
            "noise": fitted.noise,
        }

    print_json(
        {
            "pairs": len(pairs.names),
            "x": described(pairs.x, fit.x),
            "y": described(pairs.y, fit.y),
            "converged": fit.converged,
            "iterations": fit.iterations,
            "blocks": {name: block.tolist() for name, block in fit.blocks.items()},
            "tests": [asdict(test) for test in result.tests],
            "cross_validated_error": result.validation.errors,
        }
    )


def effect_names(fitted: FittedCurves, role: str) -> list[str]:
    counts = {"amplitude": len(fitted.components), "timing": len(fitted.knots)}
    return [f"{role} {kind} {k + 1}" for kind, count in counts.items() for k in range(count)]


def _block_words(block: str) -> str:
    return "whole matrix" if block == "all" else "y " + block.replace("_on_", " on x ")


def _p(p_value: float) -> str:
    return f"{p_value:.3f}" if p_value >= 0.001 else "<0.001"
