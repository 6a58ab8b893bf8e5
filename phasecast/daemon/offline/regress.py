"""Fit, test and cross-validate a regression of curves."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from phasecast.daemon.offline.curve_pairs import CurvePairs, Side
from phasecast.daemon.progress import track
from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.regression.inference import DependenceTest
from phasecast.models.regression.model import Regression, warped_regression
from phasecast.models.regression.validation import Validation, cross_validate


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
    run_length = pairs.run_length
    (regression,) = (fit(*curves) for curves in track([(x, y)], "Fitting", 1))
    blocks = ["all", *(name for name, block in regression.blocks.items() if block.size)]
    tests = [
        regression.test(block, method=request.test, run_length=run_length, seed=request.seed)
        for block in track(blocks, "Testing", len(blocks))
    ]
    validation = cross_validate(
        x,
        y,
        fit,
        folds=request.folds,
        run_length=run_length,
        progress=lambda folds: track(folds, "Cross-validating", len(folds)),
    )
    return Result(pairs, regression, tests, validation)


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
