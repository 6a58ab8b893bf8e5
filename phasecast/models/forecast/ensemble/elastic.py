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
    past = replace(task.past.since(oldest), curves=curves)
    task = replace(task, past=past, first=task.first - oldest)
    origins = task.origins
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
    ahead = calendar_chain(joint, timing.phases, season_places(task), residuals.weights, origins)
    forecasts = timing.recombine(amplitudes, ahead.phases, origins)
    whole = inputs.baseline
    if timing.expected_shifts is not None:
        # A shifted peak may reach a time of day that has been steady.
        whole = replace(whole, limits=None)
    if whole.inverse is not None:
        whole = replace(whole, inverse=None)
    return Prediction(
        whole.restore(forecasts - reshaping[:, None]) + inputs.effects,
        {**nest("timing", timing.memory), "phases": centres, "labels": labels},
        phase_details(joint, ahead),
        phases=published_phases(timing, joint, ahead),
    )


def _with_their_timing(inputs: BlendInputs, oldest: int) -> tuple[Floats, Floats]:
    """Return the cleaned curves from ``oldest`` in their own timing, and each origin's reshaping.

    The baseline goes by the clock. To it one late day is an outlier, and two are a new level at
    each time of day. Only its mended readings, its scale and its mean level are kept here.
    """
    baseline = inputs.baseline
    cleaned = baseline.cleaned[oldest:]
    if baseline.inverse is not None:
        # Waves add up, and peaks keep their shape, only in the series' own units.
        cleaned = baseline.inverse(cleaned)
    curves, reshaping, rows, read = _undo_reshaping(
        baseline.levels_and_scales[oldest:],
        cleaned,
        inputs.curves[oldest:],
        inputs.task.first - oldest,
    )
    if len(rows):
        # An outlier is put back only if it has the usual values at other times.
        usual = curves[rows]
        by_rank, by_time = np.abs(np.sort(read) - np.sort(usual)), np.abs(read - usual)
        moved = by_rank.sum(axis=1) < by_time.sum(axis=1) / 2
        curves[rows[moved]] = read[moved]
    return curves, reshaping


@strict
def _undo_reshaping(
    levels_and_scales: Floats, cleaned: Floats, uncleaned: Floats, first: int
) -> tuple[Floats, Floats, Integers, Floats]:
    """Add to the cleaned curves what the baseline's shifts hold beyond their mean.

    Returns:
        The sums; what is added at each origin from ``first`` on; the rows that were cleaned at most
        points; and their uncleaned curves, on the sums' level and scale.
    """
    n_rows, n_points = cleaned.shape
    curves, reshaping = np.empty(cleaned.shape), np.empty((n_rows + 1 - first, n_points))
    outliers, read, count = np.empty(n_rows, np.int64), np.empty(cleaned.shape), 0
    for origin in range(1, n_rows + 1):
        shifts, scale = levels_and_scales[origin, 1:], 1 / levels_and_scales[origin, 0]
        row, kept, level, differing = origin - 1, max(origin - first, 0), 0.0, 0
        for t in range(n_points):
            level += shifts[t]
        level /= n_points
        for t in range(n_points):
            reshaping[kept, t] = (shifts[t] - level) * scale
            curves[row, t] = cleaned[row, t] + reshaping[kept, t]
        for t in range(n_points):
            read[count, t] = (uncleaned[row, t] - level) * scale
            differing += 1 if abs(read[count, t] - curves[row, t]) > 1e-6 else 0
        if 2 * differing > n_points:
            outliers[count] = row
            count += 1
    return curves, reshaping, outliers[:count], read[:count]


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
    summary, roots = residuals.summary, np.sqrt(residuals.weights)
    # A matrix times its own transpose takes half the work.
    weighted = summary[: task.first] * roots[:, None]
    scores = summary @ np.linalg.eigh(weighted.T @ weighted)[1][:, -_STATE_COMPONENTS:]
    inputs, penalty = _lay_out(summary, scores, labels, count, task.past.season, roots)
    weighted = inputs[: task.first]
    solved = ridge_solve(weighted.T, weighted, penalty, inputs[task.first :])
    return residuals.forecast(solved @ weighted.T * roots)


@strict
def _lay_out(
    summary: Floats, scores: Floats, labels: Integers, count: int, season: int, roots: Floats
) -> tuple[Floats, Floats]:
    """Return each origin's inputs, the leading ones times ``roots``, and the inputs' penalties.

    They are the summary, half the scores of the origin before it and of a season before the next,
    and its own scores in the columns of its state.
    """
    size, parts = summary.shape[1], scores.shape[1]
    shared = size + 2 * parts
    inputs, penalty = (
        np.zeros((len(summary), shared + count * parts)),
        np.empty(shared + count * parts),
    )
    for origin in range(len(summary)):
        root = roots[origin] if origin < len(roots) else 1.0
        for k in range(size):
            inputs[origin, k] = root * summary[origin, k]
        for k in range(parts):
            if origin >= 1:
                inputs[origin, size + k] = root * scores[origin - 1, k] / 2
                inputs[origin, shared + labels[origin - 1] * parts + k] = root * scores[origin, k]
            if origin >= season - 1:
                inputs[origin, size + parts + k] = root * scores[origin - season + 1, k] / 2
    for k in range(len(penalty)):
        penalty[k] = _SHARED_PENALTY if k < shared else _STATE_PENALTY
    return inputs, penalty
