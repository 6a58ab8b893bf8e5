"""Choose the states' numbers and the predictor by Monte-Carlo cross-validation (section 2.4.2)."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.elastic.distances import squared_shape_distance
from phasecast.models.forecast.result import MOST_STATES
from phasecast.models.forecast.scores import l2, peak_error
from phasecast.models.forecast.shape_preserving.far import unregistered_forecast
from phasecast.models.forecast.shape_preserving.sample import Sample
from phasecast.models.forecast.shape_preserving.separation import unit_srvfs
from phasecast.models.smoothing import smoother

_MOST_AMPLITUDE_STATES = 3
_CURVES_PER_STATE = 10
_SPLITS = 4
_TRAINING_SHARE = 0.8
# Among dozens of choices one wins by this much through luck, so the simplest such is taken.
_TOLERANCE = 0.01
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
# Fewer held-out curves say nothing of whether registration pays.
_FEWEST_TESTS = 5
# A gain is discounted by 1 + this / n standard errors, as few errors may agree by chance.
_DOUBT = 12
# Curves are smoothed over this share of the period before their shapes are compared. Their noise
# would otherwise count as shape.
_SMOOTHING = 1 / 32


class Choice(NamedTuple):
    phase_states: int
    amplitude_states: int
    weighted: bool


def cross_validate(sample: Sample, rng: np.random.Generator) -> tuple[Choice, float]:
    """Return the best choice, and the share that its forecast should have beside ``far``'s.

    Each split learns from a random run of consecutive curves and forecasts the others. The choice
    has the least sum of l2 error and amplitude distance, each relative to its best. What the
    options fix is not varied.
    """
    rows, options = np.flatnonzero(sample.known), sample.options
    if (
        options.published
        and options.phase_states
        and options.amplitude_states
        and options.predictor
    ):
        weighted = options.predictor == "weighted"
        return Choice(options.phase_states, options.amplitude_states, weighted), 1.0
    length = int(_TRAINING_SHARE * len(rows))
    forecasts: dict[Choice, list[Floats]] = defaultdict(list)
    tested, plain = [], []
    for offset in rng.integers(len(rows) - length + 1, size=_SPLITS):
        training = np.zeros_like(sample.known)
        training[rows[offset : offset + length]] = True
        tests = rows[~training[rows] & (rows > 0)]
        # A short history's only held-out curve may be the first, which nothing can forecast.
        tests, part = tests if len(tests) else rows[-1:], sample.knowing(training)
        for choice, curves in _forecasts(part, tests, rng):
            forecasts[choice].append(curves)
        tested.append(tests)
        plain.append(unregistered_forecast(part.unregistered, tests, options)[0][:, 0])
    tests = np.concatenate(tested)
    actual = sample.task.past.curves[tests]
    stacked = {choice: np.vstack(own) for choice, own in forecasts.items()}
    choice = _best(stacked, actual, 1e-6 if options.published else _TOLERANCE)
    if options.published:
        return choice, 1.0
    # The splits overlap, and a curve is evidence only once.
    once = np.unique(tests, return_index=True)[1]
    registered, unregistered = stacked[choice][once], np.vstack(plain)[once]
    return choice, registered_share(registered, unregistered, actual[once])


def registered_share(registered: Floats, unregistered: Floats, actual: Floats) -> float:
    """Return the mix of two forecasts that surely gains the most over the unregistered one.

    The gain is the mean of those in l2 error, peak error and amplitude distance, less its
    standard error. Curves that keep to the clock lose detail by registration, and get a low share.
    """
    if len(actual) < _FEWEST_TESTS:
        return 0.0
    mixes = (share * registered + (1 - share) * unregistered for share in _SHARES)
    smooth = smoother(actual.shape[1], _SMOOTHING).T
    srvfs = unit_srvfs(actual @ smooth)
    errors = np.array(
        [[l2(m, actual), peak_error(m, actual), _distances(m @ smooth, srvfs)] for m in mixes]
    )
    gains = ((errors[0] - errors) / (errors[0].mean(axis=1, keepdims=True) + 1e-6)).mean(axis=1)
    doubt = (1 + _DOUBT / len(actual)) * gains.std(axis=1, ddof=1) / np.sqrt(len(actual))
    sure = gains.mean(axis=1) - doubt
    return _SHARES[int(sure.round(6).argmax())]


def _forecasts(
    sample: Sample, tests: Integers, rng: np.random.Generator
) -> Iterator[tuple[Choice, Floats]]:
    """Forecast the ``tests`` by each choice, the simplest first."""
    options, most = sample.options, max(1, int(sample.known.sum()) // _CURVES_PER_STATE)
    predictors = (False, True) if options.predictor is None else (options.predictor == "weighted",)
    all_levels = [
        sample.cluster_amplitudes(count, rng)
        for count in _counts(options.amplitude_states, min(_MOST_AMPLITUDE_STATES, most))
    ]
    # The calendar's chain forecasts about as well with one state, which would tell people nothing.
    fewest = 1 if options.published else min(2, most)
    for count in _counts(options.phase_states, min(MOST_STATES, most), fewest):
        phases = sample.cluster_phases(count, rng)
        fit = sample.autoregression(phases)
        for levels in all_levels[: max(1, most // count)]:
            ahead = sample.next_phases(sample.joint_states(phases, levels), tests)
            for weighted in predictors:
                amplitudes = sample.next_amplitudes(fit, phases, tests, ahead, weighted=weighted)
                curves = sample.timing.recombine(amplitudes[:, :1], ahead.phases[:, :1], tests)
                yield Choice(count, len(levels.centres), weighted), curves[:, 0]


def _best(forecasts: dict[Choice, Floats], actual: Floats, tolerance: float) -> Choice:
    """Return the first choice whose errors are within ``tolerance`` of the least."""
    srvfs, errors = unit_srvfs(actual), {}
    distances: dict[tuple[int, bool], float] = {}
    for choice, curves in forecasts.items():
        # The amplitude states change only the phase, which hardly changes this distance.
        if (key := (choice.phase_states, choice.weighted)) not in distances:
            distances[key] = float(_distances(curves, srvfs).mean())
        errors[choice] = np.array([l2(curves, actual).mean(), distances[key]])
    least = np.min(list(errors.values()), axis=0) + 1e-9
    relative = {choice: float((own / least).mean()) for choice, own in errors.items()}
    return next(c for c, own in relative.items() if own <= min(relative.values()) + tolerance)


def _counts(fixed: int | None, most: int, fewest: int = 1) -> range:
    return range(fixed, fixed + 1) if fixed else range(fewest, most + 1)


def _distances(curves: Floats, srvfs: Floats) -> Floats:
    return np.sqrt(squared_shape_distance(unit_srvfs(curves), srvfs))
