"""Split each curve into amplitude and timing, at the cost of one alignment for a new curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phasecast.models.arrays import Floats, State
from phasecast.models.compiled import looped
from phasecast.models.elastic.alignment import search
from phasecast.models.elastic.kernel import SHORT
from phasecast.models.elastic.registration import mean_orbit
from phasecast.models.elastic.sampling import as_rows, evaluate, resample
from phasecast.models.elastic.srvf import warp_srvf
from phasecast.models.elastic.warps import invert, mean_delays
from phasecast.models.forecast.model import ForecastTask

# Nodes of the alignment grid: three vector blocks of the kernel, and about half an hour of a day.
NODES = 47
TEMPLATE_CURVES = 120
# The less of the curves' shape a warp can explain, the more of what it would chase is noise.
# These are a polynomial's coefficients: smooth curves get about 0.5, real days 3 to 20.
_PENALTY_BY_MISFIT = (200.0, 8.0, 0.4)
_DRIFT_PERIODS = 7
_DRIFT_RATIO = 2.0
# Warps are remembered as 16-bit fractions of the period.
_TICKS = 65535


@dataclass(frozen=True)
class Separation:
    """The curves as f = X ∘ γ.

    Attributes:
        amplitudes: X, shape (n_periods, n_fine), on a grid no coarser than the curves' own.
        warps: γ, shape (n_periods, NODES).
        lags: How much later than in the template each warp makes things come, on average.
        kept: How many of the leading periods' warps were remembered.
        renewed: Whether the template and all warps were estimated afresh.
    """

    amplitudes: Floats
    warps: Floats
    lags: Floats
    kept: int
    renewed: bool
    memory: State


def needs_template(task: ForecastTask, memory: State) -> bool:
    """Tell whether a full refit is due, or the latest curves have left the template."""
    start = task.past.start
    return not memory or task.full_refit or _is_stale(memory, start, start + task.first)


def separate(
    task: ForecastTask, memory: State, *, penalty: float | None = None, fine: bool = True
) -> Separation:
    """Register the task's curves to a template that is learnt from those before its first origin.

    Args:
        penalty: On the warps. None: the noisier the curves, the higher.
        fine: Put the amplitudes of coarse curves on a finer grid, so that no peak is blunted.
    """
    past, renewed = task.past, needs_template(task, memory)
    if not renewed:
        template, (stiffness, usual, recent) = memory["template"], memory["fit"].tolist()
        learnt_at, origin = memory["periods"].tolist()
        kept = max(origin - past.start, 0)
    else:
        template, stiffness, usual = _learn_template(task, memory, penalty)
        recent, learnt_at, kept = usual, past.start + task.first, 0
    srvfs = unit_srvfs(past.curves[kept:])
    aligning = np.empty((len(srvfs), NODES))
    search(as_rows(template), srvfs, stiffness, SHORT, aligning)
    unseen = slice(max(learnt_at - past.start - kept, 0), None)
    misfits = _misfits(template, srvfs[unseen], aligning[unseen])
    for misfit in misfits[past.usable[kept:][unseen]].tolist():
        recent += (misfit - recent) / _DRIFT_PERIODS
    ticks = np.rint(aligning * _TICKS).astype(np.uint16)
    if kept:
        ticks = np.concatenate([memory["ticks"][-kept:], ticks])
    aligning = ticks.astype(np.float64)
    aligning *= 1 / _TICKS
    warps, n_points = invert(aligning), past.curves.shape[1]
    lags = extended(memory, "lags", kept, lambda row: mean_delays(warps[row:], template))
    n_fine = n_points if n_points >= NODES or not fine else 2 * n_points - 1
    times = aligning if n_fine == NODES else resample(aligning, n_fine)
    return Separation(
        evaluate(past.curves, times, cubic=True),
        warps,
        lags,
        kept,
        renewed,
        {
            "template": template,
            "ticks": ticks,
            "lags": lags,
            "fit": np.array([stiffness, usual, recent]),
            "periods": np.array([learnt_at, past.origin]),
        },
    )


def extended(
    memory: State, name: str, kept: int, since: Callable[[int], NDArray[Any]]
) -> NDArray[Any]:
    """Return ``since(0)``, but take its first ``kept`` rows from the end of a remembered array."""
    if not kept or name not in memory:
        return since(0)
    return np.concatenate([memory[name][-kept:], since(kept)])


def recombine(amplitudes: Floats, warps: Floats, n_points: int) -> Floats:
    """Return X ∘ γ on the curves' own grid. The arguments share their leading axes."""
    times = resample(warps.reshape(-1, warps.shape[-1]), n_points)
    curves = evaluate(amplitudes.reshape(-1, amplitudes.shape[-1]), times, cubic=True)
    return curves.reshape(*amplitudes.shape[:-1], n_points)


def unit_srvfs(curves: Floats) -> Floats:
    """Return the lightly smoothed curves' SRVFs on the alignment grid, at unit norm."""
    srvfs = np.empty((len(curves), NODES - 1))
    _unit_roots(curves @ _onto_nodes(curves.shape[1]), srvfs)
    return srvfs


@lru_cache(maxsize=8)
def _onto_nodes(n_points: int) -> Floats:
    """Return the matrix that takes curves to the alignment grid."""
    if n_points <= NODES:
        return resample(np.eye(n_points), NODES, cubic=True)
    # Triangular weights: sampling alone would keep all of a fine grid's noise.
    distance = np.subtract.outer(np.linspace(0, 1, n_points), np.linspace(0, 1, NODES))
    weights = np.maximum(1 - np.abs(distance) * (NODES - 1) / 1.5, 0)
    return np.asarray(weights / weights.sum(axis=0))


@looped
def _unit_roots(curves: Floats, srvfs: Floats) -> None:
    cells = srvfs.shape[1]
    for row in range(len(curves)):
        total = 0.0
        for cell in range(cells):
            # In whole millionths, or the root would blow rounding errors up into a shape.
            rise = np.rint(1e6 * curves[row, cell + 1]) - np.rint(1e6 * curves[row, cell])
            srvfs[row, cell] = math.copysign(math.sqrt(abs(rise)), rise)
            total += abs(rise)
        for cell in range(cells):
            srvfs[row, cell] *= math.sqrt(cells / max(total, 1.0))


def _misfits(template: Floats, srvfs: Floats, aligning: Floats) -> Floats:
    """Return the squared shape distances from the template of SRVFs whose norm is 1 or 0."""
    scale = 2 / (math.sqrt(len(template) * float(template @ template)) + 1e-300)
    return np.maximum(2 - scale * (warp_srvf(srvfs, aligning) @ template), 0)


def _is_stale(memory: State, start: int, period: int) -> bool:
    """Tell whether the warps begin after ``start``, or the curves have left the template."""
    (learnt_at, origin), (_, usual, recent) = memory["periods"].tolist(), memory["fit"].tolist()
    if origin - len(memory["ticks"]) > start:
        return True
    return bool(period - learnt_at >= _DRIFT_PERIODS and recent > _DRIFT_RATIO * usual)


def _learn_template(
    task: ForecastTask, memory: State, fixed: float | None
) -> tuple[Floats, float, float]:
    """Return the template's SRVF, the penalty to align with, and the curves' mean misfit."""
    rows = np.flatnonzero(task.past.usable[: task.first])[-TEMPLATE_CURVES:]
    srvfs = unit_srvfs(task.past.curves[rows])
    penalty = float(memory["fit"][0]) if memory else 1.0
    penalty = penalty if fixed is None else fixed
    # A remembered template has had its rounds, on much the same curves.
    start, rounds = memory.get("template"), 1 if memory else 3
    template, warps = mean_orbit(
        srvfs, penalty=penalty, start=start, threads=1, max_iterations=rounds
    )
    misfits = _misfits(template, srvfs, warps)
    if fixed is None:
        penalty = float(np.polyval(_PENALTY_BY_MISFIT, np.median(misfits)))
    return template, penalty, float(misfits.mean())
