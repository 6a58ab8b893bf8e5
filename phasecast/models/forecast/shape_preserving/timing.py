"""Take the timing out of curves, and put a forecast of it back.

A curve is f(t) = X(γ(t − s)) + w(t): an amplitude X, a warp γ, a shift s that wraps round the
period's ends, and drifting waves w. A series has shifts or waves only if its curves call for them.
"""

from dataclasses import dataclass, replace

import numpy as np

from phasecast.models.arrays import Floats, Integers, State
from phasecast.models.elastic.warps import from_sphere, mean_delays
from phasecast.models.forecast.model import ForecastTask
from phasecast.models.forecast.shape_preserving.calendar import weekday_part
from phasecast.models.forecast.shape_preserving.separation import (
    NODES,
    TEMPLATE_CURVES,
    needs_template,
    recombine,
    separate,
)
from phasecast.models.forecast.shape_preserving.shifts import (
    Drift,
    fit_shifts,
    measure_shifts,
    roll,
    wrap,
)
from phasecast.models.forecast.shape_preserving.waves import (
    Waves,
    find_frequencies,
    fit_waves,
    left_by,
)
from phasecast.models.forecast.training_data import TrainingData

# Waves are judged on the curves that they were fitted to, so they must beat a shift clearly.
_WAVES_MARGIN = 1.5
# What waves leave is mostly noise, and its warps would only blur them.
_PENALTY_BESIDE_WAVES = 1e3
_DRIFT_KEYS = ("shift_template", "drift", "frequencies")


@dataclass(frozen=True)
class Timing:
    """Registered curves.

    Attributes:
        amplitudes: X. Those of days may be on a finer grid than the curves.
        phases: For each period, γ at ``NODES`` points, and then its shift less the expected one.
        expected_shifts: Shape (n_periods + 1,), each from the periods before it; None without.
        delays: For each period, as from ``own_delays``.
        kept: How many of the leading periods' phases are those of the last task.
        renewed: Whether the templates and all warps were estimated afresh.
    """

    past: TrainingData
    amplitudes: Floats
    phases: Floats
    expected_shifts: Floats | None
    waves: Waves | None
    delays: Floats
    kept: int
    renewed: bool
    memory: State

    def recombine(self, amplitudes: Floats, phases: Floats, origins: Integers) -> Floats:
        """Return the curves that have these amplitudes and phases, from each origin on.

        Args:
            amplitudes: Shape (n_origins, horizon, n_fine), and ``phases`` likewise.
        """
        rows = origins[:, None] + np.arange(amplitudes.shape[1])
        weekdays = weekday_part(amplitudes, self.past, rows)
        curves = recombine(amplitudes - weekdays, phases[..., :-1], self.past.curves.shape[1])
        if self.expected_shifts is not None:
            curves = roll(curves, self._drifted(origins[:, None], rows) + phases[..., -1])
        if self.waves:
            curves += self.waves.at(rows)
        return curves + weekdays

    def own_delays(self, phases: Floats) -> Floats:
        """Return how much later than the drift alone each of ``phases`` makes a period run."""
        return _delays(mean_delays(phases[:, :-1], self.memory["template"]), phases, self.past)

    def with_drift(self, delays: Floats, origins: Integers, rows: Integers) -> Floats:
        """Add to ``delays`` the drift that is expected of ``rows`` from ``origins``."""
        if self.expected_shifts is not None:
            return wrap(delays + self._drifted(origins, rows))
        return delays + self.waves.delays(rows) if self.waves else delays

    def on_sphere(self, since: int = 0) -> Floats:
        """Return the phases as points of unit root mean square: √γ', and the shift's circle."""
        phases = self.phases[since:]
        roots = phases[:, 1:NODES] - phases[:, : NODES - 1]
        roots *= NODES - 1
        np.sqrt(roots, out=roots)
        if self.expected_shifts is None:
            return roots
        angles = 2 * np.pi * phases[:, -1]
        circle = np.sqrt((NODES + 1) / 2) * np.column_stack([np.cos(angles), np.sin(angles)])
        return np.column_stack([roots * np.sqrt((NODES + 1) / (NODES - 1) / 2), circle])

    def _drifted(self, origins: Integers, rows: Integers) -> Floats:
        assert self.expected_shifts is not None
        rate = Drift(*self.memory["drift"]).rate
        return np.asarray(self.expected_shifts[origins] + rate * (rows - origins))


def from_centres(centres: Floats) -> Floats:
    """Return the phases that points like those of ``Timing.on_sphere`` stand for."""
    phases = np.zeros((len(centres), NODES + 1))
    phases[:, :-1] = from_sphere(centres[:, : NODES - 1])
    if centres.shape[1] > NODES:
        phases[:, -1] = np.arctan2(centres[:, -1], centres[:, -2]) / (2 * np.pi)
    return phases


def find_timing(
    task: ForecastTask, memory: State, *, penalty: float | None = None, warps_only: bool = False
) -> Timing:
    """Register the task's curves, by what is learnt from those before its first origin.

    Args:
        penalty: On the warps. None: the noisier the curves, the higher.
        warps_only: As published: no shifts or waves, and the weekdays stay in.
    """
    past, rows = task.past, np.arange(len(task.past))
    if warps_only:
        past = replace(past, weekday=np.full_like(past.weekday, -1))
    weekdays = weekday_part(past.curves, past, rows)
    has_weekdays = isinstance(weekdays, np.ndarray)
    curves = past.curves - weekdays if has_weekdays else past.curves
    drift: State = {key: memory[key] for key in _DRIFT_KEYS if key in memory}
    if not warps_only and needs_template(task, memory):
        earlier, drift = drift, _learn_drift(past, curves[: task.first])
        # The warps' template is no start for curves that are now moved otherwise.
        memory = {} if earlier or drift else memory

    expected, waves, phases = None, None, np.zeros((len(past), NODES + 1))
    if "drift" in drift:
        shifts = measure_shifts(drift["shift_template"], curves)
        expected = Drift(*drift["drift"]).follow(shifts, past.usable, past.start)
        curves, phases[:, -1] = roll(curves, -shifts), wrap(shifts - expected[:-1])
    elif drift:
        waves = fit_waves(curves, past.usable & (rows < task.first), drift["frequencies"])
        curves = curves - waves.at(rows)
        penalty = _PENALTY_BESIDE_WAVES if penalty is None else penalty
    if curves is not past.curves:
        task = replace(task, past=replace(past, curves=curves))
    split = separate(task, memory, penalty=penalty, fine=past.is_daily or warps_only)
    phases[:, :-1] = split.warps
    return Timing(
        past,
        split.amplitudes + weekdays if has_weekdays else split.amplitudes,
        phases,
        expected,
        waves,
        _delays(split.lags, phases, past),
        # Shifts are measured afresh each time.
        split.kept if expected is None else 0,
        split.renewed,
        {**split.memory, **drift},
    )


def _delays(lags: Floats, phases: Floats, past: TrainingData) -> Floats:
    """A warp spans the curve's points, which is a little less than the period."""
    return np.asarray(lags * (1 - 1 / past.curves.shape[1]) + phases[:, -1])


def _learn_drift(past: TrainingData, curves: Floats) -> State:
    """Return what is to be remembered of shifts or of waves, whichever forecasts better."""
    usable = past.usable[: len(curves)]
    oldest = int(np.flatnonzero(usable)[-TEMPLATE_CURVES:][0])
    shifts = fit_shifts(curves[oldest:], usable[oldest:], past.start + oldest, past.season)
    frequencies = find_frequencies(curves, usable) if past.is_daily else np.empty(0)
    if len(frequencies):
        rest = left_by(frequencies, curves, usable)[oldest:][usable[oldest:]]
        if not shifts or _WAVES_MARGIN * rest.var(axis=1).mean() < shifts.error:
            return {"frequencies": frequencies}
    return {"shift_template": shifts.template, "drift": shifts.drift.as_array()} if shifts else {}
