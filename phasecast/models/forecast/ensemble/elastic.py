"""The elastic expert: the shape-preserving model with a calendar, shrinkage and forgetting."""

from dataclasses import replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, State, nest, part
from phasecast.models.compiled import strict
from phasecast.models.forecast.baseline.expected import profile_baseline
from phasecast.models.forecast.baseline.residuals import Residuals, find_residuals
from phasecast.models.forecast.ensemble.member import BlendInputs
from phasecast.models.forecast.model import ForecastTask, Prediction
from phasecast.models.forecast.shape_preserving import states
from phasecast.models.forecast.shape_preserving.calendar import season_places
from phasecast.models.forecast.shape_preserving.chain import JointStates, calendar_chain
from phasecast.models.forecast.shape_preserving.phase_details import phase_details, published_phases
from phasecast.models.forecast.shape_preserving.separation import extended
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
    task = inputs.task
    oldest = int(task.past.usable[: task.first].nonzero()[0][-_PERIODS:][0])
    curves, reshaping = _with_their_timing(inputs, oldest)
    task = replace(
        task, past=replace(task.past.since(oldest), curves=curves), first=task.first - oldest
    )
    timing = find_timing(task, part("timing", memory))
    # One more curve hardly moves the centres, so they are renewed with the template.
    centres = (
        _phase_centres(task, timing.on_sphere(), memory.get("phases"))
        if timing.renewed
        else memory["phases"]
    )
    labels = extended(
        memory, "labels", timing.kept, lambda row: states.nearest(timing.on_sphere(row), centres)
    )
    baseline = profile_baseline(task, timing.amplitudes)
    residuals = find_residuals(task, baseline)
    amplitudes = baseline.restore(_forecast_amplitudes(task, residuals, labels, len(centres)))
    joint = JointStates(from_centres(centres), labels)
    ahead = calendar_chain(
        joint, timing.phases, season_places(task), residuals.weights, task.origins
    )
    forecasts = timing.recombine(amplitudes, ahead.phases, task.origins)
    whole = inputs.baseline
    if timing.expected_shifts is not None:
        # A shifted peak may reach a time of day that has been steady.
        whole = replace(whole, limits=None)
    if whole.inverse is not None:
        whole = replace(whole, inverse=None)
    return Prediction(
        whole.restore(forecasts - reshaping[-len(forecasts) :, None]) + inputs.effects,
        {**nest("timing", timing.memory), "phases": centres, "labels": labels},
        phase_details(joint, ahead),
        phases=published_phases(timing, joint, ahead),
    )


def _with_their_timing(inputs: BlendInputs, oldest: int) -> tuple[Floats, Floats]:
    """Return the cleaned curves from ``oldest`` on with their own timing, and the change of shape.

    The baseline goes by the clock. To it one late day is an outlier, and two are a new level at
    each time of day. Only its mended readings, its scale and its mean level are kept here.
    """
    baseline = inputs.baseline
    cleaned = baseline.cleaned[oldest:]
    if baseline.inverse is not None:
        # Waves add up, and peaks keep their shape, only in the series' own units.
        cleaned = baseline.inverse(cleaned)
    curves, read, reshaping, rows = _undo_reshaping(
        baseline.levels_and_scales[oldest:], cleaned, inputs.curves[oldest:]
    )
    if len(rows):
        # An outlier is put back only if it has the usual values at other times.
        own, usual = read[rows], curves[rows]
        by_rank, by_time = np.abs(np.sort(own) - np.sort(usual)), np.abs(own - usual)
        moved = by_rank.sum(axis=1) < by_time.sum(axis=1) / 2
        curves[rows[moved]] = own[moved]
    return curves, reshaping


@strict
def _undo_reshaping(
    levels_and_scales: Floats, cleaned: Floats, uncleaned: Floats
) -> tuple[Floats, Floats, Floats, Integers]:
    """Return both kinds of curve on one level and scale.

    After them come what each origin's shifts hold beyond their mean, and the rows in which the two
    differ at most points.
    """
    n_points, count = cleaned.shape[1], 0
    curves, read = np.empty(cleaned.shape), np.empty(cleaned.shape)
    reshaping, outliers = np.empty((len(curves) + 1, n_points)), np.empty(len(curves), np.int64)
    for origin in range(len(reshaping)):
        level, scale = 0.0, 1 / levels_and_scales[origin, 0]
        for t in range(n_points):
            level += levels_and_scales[origin, 1 + t]
        level /= n_points
        for t in range(n_points):
            reshaping[origin, t] = (levels_and_scales[origin, 1 + t] - level) * scale
        if origin == 0:
            continue
        row, differing = origin - 1, 0
        for t in range(n_points):
            curves[row, t] = cleaned[row, t] + reshaping[origin, t]
            read[row, t] = (uncleaned[row, t] - level) * scale
            differing += 1 if abs(read[row, t] - curves[row, t]) > 1e-6 else 0
        if 2 * differing > n_points:
            outliers[count] = row
            count += 1
    return curves, read, reshaping, outliers[:count]


def _phase_centres(task: ForecastTask, roots: Floats, remembered: Floats | None) -> Floats:
    known = task.past.usable & (np.arange(len(roots)) < task.first)
    count = min(_MAX_STATES, 1 + int(known.sum()) // _CURVES_PER_STATE)
    if remembered is not None and not task.full_refit:
        count = len(remembered)
    rng = np.random.default_rng(task.seed)
    return states.cluster(roots, known, count, rng, remembered, spherical=True).centres


def _forecast_amplitudes(
    task: ForecastTask, residuals: Residuals, labels: Integers, count: int
) -> Floats:
    """Apply one operator for all phase states, plus a shrunken one for the last period's own."""
    first, summary = task.first, residuals.summary
    axes = np.linalg.eigh(summary[:first].T * residuals.weights @ summary[:first])[1]
    scores = summary @ axes[:, -_STATE_COMPONENTS:]
    inputs, weighted, penalty = _lay_out(
        summary, scores, labels, count, task.past.season, residuals.weights
    )
    solved = ridge_solve(weighted.T, inputs[:first], penalty, inputs[first:])
    return residuals.forecast(solved @ weighted.T)


@strict
def _lay_out(
    summary: Floats, scores: Floats, labels: Integers, count: int, season: int, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each origin's inputs, the leading ones times ``weights``, and the inputs' penalties.

    They are the summary, half the scores of the period before it and of a season before the next,
    and its own scores in the columns of its state.
    """
    size, parts = summary.shape[1], scores.shape[1]
    shared = size + 2 * parts
    inputs = np.zeros((len(summary), shared + count * parts))
    for origin in range(len(summary)):
        for k in range(size):
            inputs[origin, k] = summary[origin, k]
        for k in range(parts):
            if origin >= 1:
                inputs[origin, size + k] = scores[origin - 1, k] / 2
                inputs[origin, shared + labels[origin - 1] * parts + k] = scores[origin, k]
            if origin >= season - 1:
                inputs[origin, size + parts + k] = scores[origin - season + 1, k] / 2
    weighted, penalty = np.empty((len(weights), inputs.shape[1])), np.empty(inputs.shape[1])
    for origin in range(len(weights)):
        weight = weights[origin]
        for k in range(inputs.shape[1]):
            weighted[origin, k] = weight * inputs[origin, k]
    for k in range(len(penalty)):
        penalty[k] = _SHARED_PENALTY if k < shared else _STATE_PENALTY
    return inputs, weighted, penalty
