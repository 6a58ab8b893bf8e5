"""The elastic expert: the shape-preserving model with a calendar, shrinkage and forgetting."""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.forecast.baseline.expected import profile_baseline
from phasecast.models.forecast.baseline.residuals import Residuals, earlier, find_residuals
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.shape_preserving import states
from phasecast.models.forecast.shape_preserving.calendar import season_places
from phasecast.models.forecast.shape_preserving.chain import JointStates, calendar_chain
from phasecast.models.forecast.shape_preserving.phase_details import phase_details, published_phases
from phasecast.models.forecast.shape_preserving.timing import find_timing, from_centres
from phasecast.models.ridge import ridge_solve

# This expert costs the most for each period, and older ones change little of what it says.
_PERIODS = 224
_MAX_STATES = 6
_CURVES_PER_STATE = 15
_STATE_COMPONENTS = 4
# Penalties, in periods' worth of evidence.
_SHARED_PENALTY = 1.5
_STATE_PENALTY = 3.0


def predict(inputs: BlendInputs, memory: State) -> Prediction:
    """Forecast the amplitude and the warp of the cleaned curves, and put them together."""
    task, whole = inputs.task, inputs.baseline
    if whole.inverse is not None:
        # Waves add up, and peaks keep their shape, only in the series' own units.
        whole = replace(whole, cleaned=whole.inverse(whole.cleaned), inverse=None)
        inputs = replace(inputs, baseline=whole)
    curves, reshaping = _with_their_timing(inputs)
    oldest = int(task.past.usable[: task.first].nonzero()[0][-_PERIODS:][0])
    task = replace(
        task, past=replace(task.past, curves=curves).since(oldest), first=task.first - oldest
    )
    timing = find_timing(task, part("timing", memory))
    roots = timing.on_sphere()
    # One more curve hardly moves the centres, so they are renewed with the template.
    centres = (
        _phase_centres(task, roots, memory.get("phases")) if timing.renewed else memory["phases"]
    )
    labels = states.nearest(roots, centres)
    baseline = profile_baseline(task, timing.amplitudes)
    residuals = find_residuals(task, baseline)
    amplitudes = baseline.restore(_forecast_amplitudes(task, residuals, labels, len(centres)))
    joint = JointStates(from_centres(centres), labels)
    ahead = calendar_chain(
        joint, timing.phases, season_places(task), residuals.weights, task.origins
    )
    forecasts = timing.recombine(amplitudes, ahead.phases, task.origins)
    if timing.expected_shifts is not None:
        # A shifted peak may reach a time of day that has been steady.
        inputs = replace(inputs, baseline=replace(whole, limits=None))
    return Prediction(
        inputs.restore(forecasts - reshaping[-len(forecasts) :, None]),
        {**nest("timing", timing.memory), "phases": centres},
        phase_details(joint, ahead),
        phases=published_phases(timing, joint, ahead),
    )


def _with_their_timing(inputs: BlendInputs) -> tuple[Floats, Floats]:
    """Return the cleaned curves with their own timing, and the change of shape that is put back.

    The baseline goes by the clock. To it one late day is an outlier, and two are a new level at
    each time of day. Only its mended readings, its scale and its mean level are kept here.
    """
    gains, shifts = np.hsplit(inputs.baseline.levels_and_scales, [1])
    levels = shifts.mean(axis=1, keepdims=True)
    reshaping = (shifts - levels) / gains
    curves = inputs.baseline.cleaned + reshaping[1:]
    read = (inputs.curves - levels[1:]) / gains[1:]
    rows = np.flatnonzero((np.abs(read - curves) > 1e-6).mean(axis=1) > 0.5)
    # An outlier is put back only if it has the usual values at other times.
    own, usual = np.sort(read[rows]), np.sort(curves[rows])
    moved = np.abs(own - usual).sum(axis=1) < np.abs(read[rows] - curves[rows]).sum(axis=1) / 2
    curves[rows[moved]] = read[rows[moved]]
    return curves, reshaping


def _phase_centres(task: ForecastTask, roots: Floats, remembered: Floats | None) -> Floats:
    known = task.past.usable & (np.arange(len(roots)) < task.first)
    count = min(_MAX_STATES, 1 + int(known.sum()) // _CURVES_PER_STATE)
    if remembered is not None and not task.full_refit:
        count = len(remembered)
    rng = np.random.default_rng(task.seed)
    return states.cluster(roots, known, count, rng, remembered, spherical=True).centres


def _last_states(labels: Integers, count: int) -> Floats:
    """Return for each origin the indicator of the state before it."""
    last = np.zeros((len(labels) + 1, count))
    last[np.arange(1, len(last)), labels] = 1
    return last


def _forecast_amplitudes(
    task: ForecastTask, residuals: Residuals, labels: Integers, count: int
) -> Floats:
    """Apply one operator for all phase states, plus a shrunken one for the last period's own."""
    first, summary = task.first, residuals.summary
    axes = np.linalg.eigh(summary[:first].T * residuals.weights @ summary[:first])[1]
    scores = summary @ axes[:, -_STATE_COMPONENTS:]
    last = _last_states(labels, count)
    shared = [summary, earlier(scores, 1) / 2, earlier(scores, task.past.season - 1) / 2]
    by_state = np.einsum("ns,nc->nsc", last, scores).reshape(len(last), -1)
    inputs = np.concatenate([*shared, by_state], axis=1)
    penalty = np.full(inputs.shape[1], _SHARED_PENALTY)
    penalty[-by_state.shape[1] :] = _STATE_PENALTY
    weighted = inputs[:first].T * residuals.weights
    return residuals.forecast(
        ridge_solve(weighted, inputs[:first], penalty, inputs[first:]) @ weighted
    )
