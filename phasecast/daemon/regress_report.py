"""Fit, test and cross-validate a regression of curves, and print it for people or for programs."""

from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from phasecast.daemon.curve_pairs import CurvePairs, Side
from phasecast.daemon.terminal import number_format, print_json, print_table, printable
from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.regression.inference import DependenceTest
from phasecast.models.regression.model import FittedCurves, Regression, warped_regression
from phasecast.models.regression.validation import Validation, cross_validate

_MODELS = {"warped": "warped regression", "ordinary": "ordinary regression", "mean": "mean curve"}


@dataclass(frozen=True)
class Request:
    """The command's options, with the knots as they were typed."""

    knots_x: str | None
    knots_y: str | None
    components_x: int | None
    components_y: int | None
    test: str
    folds: int
    seed: int


@dataclass(frozen=True)
class Result:
    pairs: CurvePairs
    regression: Regression
    tests: list[DependenceTest]
    validation: Validation


def analyse(pairs: CurvePairs, request: Request) -> Result:
    x, y = pairs.x.curves, pairs.y.curves
    knots_x = _knots(request.knots_x, pairs.x, "--knots-x")
    knots_y = _knots(request.knots_y, pairs.y, "--knots-y")
    fit = partial(
        warped_regression,
        knots_x=knots_x,
        knots_y=knots_y,
        components_x=request.components_x,
        components_y=request.components_y,
    )
    regression, run_length = fit(x, y), pairs.run_length
    tests = [
        regression.test(block, method=request.test, run_length=run_length, seed=request.seed)
        for block in ["all", *(name for name, block in regression.blocks.items() if block.size)]
    ]
    validation = cross_validate(x, y, fit, folds=request.folds, run_length=run_length)
    return Result(pairs, regression, tests, validation)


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


def _knots(text: str | None, side: Side, option: str) -> Floats | None:
    """Read knots given on the side's axis, and return them as fractions of it."""
    if text is None:
        return None
    if text.strip().lower() == "none":
        return np.empty(0)
    try:
        places = np.array([float(word) for word in text.split(",")])
    except ValueError:
        raise InputError(
            f"{option} {text} is not a list of numbers; write it like 8,17.5"
        ) from None
    low, high = side.axis[[0, -1]]
    if not ((low < places) & (places < high)).all():
        raise InputError(
            f"{option} {text} is not inside the curve; give the {side.axis_name}, "
            f"between {low:g} and {high:g}"
        )
    if (np.diff(places) <= 0).any():
        raise InputError(f"{option} {text} is out of order; give increasing, distinct knots")
    return side.to_fractions(places)
