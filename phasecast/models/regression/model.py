"""Warped and ordinary functional regression, as users call them."""

from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from phasecast.errors import InputError
from phasecast.models.arrays import Floats
from phasecast.models.regression import inference
from phasecast.models.regression.em import Fit, run_em
from phasecast.models.regression.inference import BLOCKS, DependenceTest
from phasecast.models.regression.posterior import locate, parts
from phasecast.models.regression.prediction import mean_curves, reading_quantiles
from phasecast.models.regression.samples import (
    CurvesLike,
    Sample,
    as_knots,
    as_pairs,
    as_sample,
    as_times,
)
from phasecast.models.regression.selection import select
from phasecast.models.regression.shapes import Gaussian, Shape
from phasecast.models.regression.splines import evaluate
from phasecast.models.regression.stepwise import find_knots, fit_stepwise, most_components
from phasecast.models.regression.updates import Link, pooled
from phasecast.models.regression.warps import landmarks

_REPLICATES = {"permutation": 999, "bootstrap": 50, "asymptotic": 2}


@dataclass(frozen=True)
class FittedCurves:
    """The predictors or the responses, as the model sees them. Values are in the curves' units.

    Attributes:
        times: The grid of ``mean`` and ``components``.
        mean: The mean of the aligned curves.
        components: Orthonormal over [0, 1], shape (n_components, n_points).
        scores: Each curve's amplitude, shape (n_curves, n_components).
        landmarks: When each curve passes each knot, shape (n_curves, n_knots).
        noise: The standard deviation of a reading about its curve.
    """

    times: Floats
    knots: Floats
    mean: Floats
    components: Floats
    scores: Floats
    landmarks: Floats
    noise: float


@dataclass(frozen=True)
class _FitDetails:
    """What predictions and tests need.

    Attributes:
        apart: The largest fit of each set alone. Unlike the choice of components, it owes nothing
            to the pairing.
    """

    x: Sample
    y: Sample
    joint: Fit
    apart: tuple[Fit, Fit]


@dataclass(frozen=True)
class Regression:
    """A fitted regression of one set of curves on another.

    Attributes:
        matrix: A. Its rows are the response's scores and then its timings, and its columns the
            predictor's. A timing is the knots' Jupp coordinate less the curve's: more is later.
        converged: False if EM was stopped before its likelihood had settled.
    """

    x: FittedCurves = field(repr=False)
    y: FittedCurves = field(repr=False)
    matrix: Floats
    converged: bool
    iterations: int
    _workings: _FitDetails = field(repr=False)

    @property
    def blocks(self) -> dict[str, Floats]:
        """The matrix in four. "timing_on_amplitude" is the response's timing on x's amplitude."""
        shapes = self._workings.joint.shapes
        return {name: self.matrix[np.ix_(*inference.block_of(name, *shapes))] for name in BLOCKS}

    @property
    def standardised_matrix(self) -> Floats:
        """The matrix without units: each effect is counted in its own standard deviations."""
        fit = self._workings.joint
        spreads, inputs = np.sqrt(np.diag(fit.prior.covariance)), fit.shapes[0].n_effects
        return Link.within(fit.prior, inputs).matrix * spreads[:inputs] / spreads[inputs:, None]

    @property
    def surface(self) -> Floats:
        """β, shape (points of x, points of y): once aligned, y(t) gains ∫ β(s, t) x(s) ds."""
        return self.x.components.T @ self.blocks["amplitude_on_amplitude"].T @ self.y.components

    def predict(self, new_x: CurvesLike, *, times: ArrayLike | None = None) -> Floats:
        """Return the expected responses, shape (n_new, n_points), on y's grid or at ``times``."""
        shape, units = self._workings.joint.shapes[1], self._workings.y.units
        return units.centre + units.scale * mean_curves(shape, self._expect(new_x), self._at(times))

    def bands(
        self, new_x: CurvesLike, *, level: float = 0.9, times: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """Return the low and high curves that hold each new reading with probability ``level``."""
        if not 0 < level < 1:
            raise InputError(f"level is {level}; pass a probability between 0 and 1, such as 0.9")
        shape, units = self._workings.joint.shapes[1], self._workings.y.units
        levels = np.array([1 - level, 1 + level]) / 2
        low, high = reading_quantiles(shape, self._expect(new_x), self._at(times), levels)
        return units.centre + units.scale * low, units.centre + units.scale * high

    def test(
        self,
        block: str = "all",
        *,
        method: str = "permutation",
        replicates: int | None = None,
        run_length: int = 1,
        seed: int = 0,
    ) -> DependenceTest:
        """Test that the matrix, or one of its ``blocks``, is zero.

        Args:
            method: "permutation" keeps its level. "asymptotic" and "bootstrap" are the paper's
                Wald tests, which reject too often.
            replicates: 999 permutations or 50 bootstrap fits if not given.
            run_length: Resample runs of this many neighbours, for pairs that follow each other.
        """
        own, n_pairs = self._workings, len(self._workings.x)
        testable = ["all", *(name for name, entries in self.blocks.items() if entries.size)]
        if block not in testable:
            raise InputError(f"this fit has no block '{block}'; choose from {', '.join(testable)}")
        if method not in _REPLICATES:
            raise InputError(f"there is no method '{method}'; choose from {', '.join(_REPLICATES)}")
        count = _REPLICATES[method] if replicates is None else replicates
        if count < 2:
            raise InputError(f"replicates is {replicates}; pass 2 or more, or leave it out")
        if not 1 <= run_length <= n_pairs // 2:
            raise InputError(f"run_length is {run_length}; pass from 1 to {n_pairs // 2}")
        rng = np.random.default_rng(seed)
        if method == "permutation":
            orders = inference.shuffles(n_pairs, run_length, count, rng)
            result = inference.permutation_test(*own.apart, block, orders)
        elif method == "bootstrap":
            rows = inference.resamples(n_pairs, run_length, count, rng)
            covariance = inference.bootstrap_covariance(own.joint, own.x, own.y, rows)
            result = inference.wald_test(own.joint, block, covariance)
        else:
            covariance = inference.asymptotic_covariance(own.joint)
            result = inference.wald_test(own.joint, block, covariance)
        return DependenceTest(block, method, *result)

    def _at(self, times: ArrayLike | None) -> Floats:
        return self.y.times if times is None else as_times(times, "times")

    def _expect(self, new_x: CurvesLike) -> Gaussian:
        """Return the distribution of the effects of each new predictor's response."""
        fit, known = self._workings.joint, self._workings.x
        sample, shape = as_sample(new_x, "new_x").in_units(known.units), fit.shapes[0]
        # The constraints make the matrix easy to read, but a prediction is better off without.
        link = Link.within(pooled(fit.posterior.effects), shape.n_effects)
        # The matrix was estimated, and on the same pairs as the errors.
        used = min(shape.n_effects + 1, len(known) - 1)
        errors = link.error.covariance * (len(known) + used) / (len(known) - used)
        link = Link(link.predictor, link.matrix, Gaussian(link.error.mean, errors))
        return link.response(locate(sample, shape, link.predictor).effects)


def warped_regression(
    x: CurvesLike,
    y: CurvesLike,
    *,
    knots_x: ArrayLike | None = None,
    knots_y: ArrayLike | None = None,
    components_x: int | None = None,
    components_y: int | None = None,
) -> Regression:
    """Regress the amplitude and timing of the curves ``y`` on those of ``x`` (Gervini 2014).

    Args:
        x: With ``y``, shape (n_curves, n_points), on even grids over [0, 1] that may differ, with
            NaN where nothing was read. Or a list of (times, values), with times in [0, 1].
        knots_x: With ``knots_y``, the usual times of the features that move. The mean's peaks if
            not given; no warping if empty.
        components_x: With ``components_y``, the number of amplitude components. Chosen by
            cross-validation if not given.
    """
    xs, ys = as_pairs(x, y)
    requests = [_request(xs, "x", knots_x, components_x), _request(ys, "y", knots_y, components_y)]
    predictors, responses = (fit_stepwise(*request) for request in requests)
    chosen = select(
        predictors[-1:] if components_x else predictors,
        responses[-1:] if components_y else responses,
        ys,
    )
    independent = Gaussian(
        np.concatenate([fit.prior.mean for fit in chosen]),
        block_diag(*(fit.prior.covariance for fit in chosen)),
    )
    effects = np.hstack([fit.posterior.effects.mean for fit in chosen])
    joint = run_em([xs, ys], [fit.shapes[0] for fit in chosen], independent, effects)

    described, scales = [], []
    for sample, shape, part in zip((xs, ys), joint.shapes, parts(joint.shapes), strict=True):
        described.append(_describe(sample, shape, joint.posterior.effects.mean[:, part]))
        scales.append(np.repeat([sample.units.scale, 1], [shape.n_components, len(shape.knots)]))
    matrix = Link.within(joint.prior, len(scales[0])).matrix * scales[1][:, None] / scales[0]
    workings = _FitDetails(xs, ys, joint, (predictors[-1], responses[-1]))
    iterations = joint.iterations + sum(fit.iterations for fit in chosen)
    return Regression(described[0], described[1], matrix, joint.converged, iterations, workings)


def ordinary_regression(
    x: CurvesLike,
    y: CurvesLike,
    *,
    components_x: int | None = None,
    components_y: int | None = None,
) -> Regression:
    """Regress the principal components of ``y`` on those of ``x``: the same model, unwarped."""
    return warped_regression(
        x, y, knots_x=(), knots_y=(), components_x=components_x, components_y=components_y
    )


def _request(
    sample: Sample, name: str, knots: ArrayLike | None, count: int | None
) -> tuple[Sample, Floats, int | None]:
    """Check what was asked for one set of curves, and find its knots if none were given."""
    most = most_components(sample)
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= most):
        raise InputError(
            f"components_{name} is {count}; these curves allow a whole number from 1 to {most}"
        )
    found = find_knots(sample) if knots is None else as_knots(knots, f"knots_{name}")
    if len(found) > len(sample) // 3:
        raise InputError(
            f"too few curves: {len(sample)} pairs for {len(found)} knots of {name}; "
            f"give at most {len(sample) // 3} knots, or add pairs"
        )
    return sample, found, count


def _describe(sample: Sample, shape: Shape, effects: Floats) -> FittedCurves:
    functions, units = evaluate(shape.coefficients, sample.grid).T, sample.units
    return FittedCurves(
        times=sample.grid,
        knots=shape.knots,
        mean=units.centre + units.scale * functions[0],
        components=functions[1:],
        scores=units.scale * effects[:, : shape.n_components],
        landmarks=landmarks(shape.knots, effects[:, shape.n_components :]),
        noise=units.scale * shape.noise**0.5,
    )
