"""Split each curve into amplitude and timing, at the cost of one alignment for a new curve."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, State
from phasecast.models.elastic.alignment import align_srvfs
from phasecast.models.elastic.registration import mean_orbit
from phasecast.models.elastic.sampling import evaluate, resample
from phasecast.models.elastic.srvf import norm, to_srvf, warp_srvf
from phasecast.models.elastic.warps import invert
from phasecast.models.forecast.model import Task

# Nodes of the alignment grid: three vector blocks of the kernel, and about half an hour of a day.
NODES = 47
_TEMPLATE_CURVES = 120
# The less of the curves' shape a warp can explain, the more of what it would chase is noise.
# These are a polynomial's coefficients: smooth curves get about 0.5, real days 3 to 20.
_PENALTY_BY_MISFIT = (200.0, 8.0, 0.4)
_DRIFT_PERIODS = 7
_DRIFT_RATIO = 2.0
# Warps are remembered as 16-bit fractions of the period.
_TICKS = 65535


@dataclass(frozen=True)
class Timing:
    """The curves as f = X ∘ γ.

    Attributes:
        amplitudes: X, shape (n_periods, n_fine), on a grid no coarser than the curves' own.
        warps: γ, shape (n_periods, NODES).
        renewed: Whether the template and all warps were estimated afresh.
    """

    amplitudes: Floats
    warps: Floats
    renewed: bool
    memory: State


def separate(task: Task, memory: State) -> Timing:
    """Register the task's curves to a template that is learnt from those before its first origin.

    The remembered template is kept unless a review is due or the latest curves have left it.
    """
    past = task.past
    renewed = not memory or task.review or _has_drifted(memory, past.start + task.first)
    if not renewed:
        template, (penalty, usual, recent) = memory["template"], memory["fit"]
        learnt_at, origin = memory["periods"]
        kept = memory["ticks"][len(memory["ticks"]) - max(origin - past.start, 0) :]
    else:
        template, penalty, usual = _learn_template(task, memory)
        recent, learnt_at, kept = usual, past.start + task.first, np.empty((0, NODES), np.uint16)
    srvfs = unit_srvfs(past.curves[len(kept) :])
    aligning = align_srvfs(template, srvfs, penalty=penalty, threads=1)
    unseen = slice(max(learnt_at - past.start - len(kept), 0), None)
    misfits = _misfits(template, srvfs[unseen], aligning[unseen])
    for misfit in misfits[past.usable[len(kept) :][unseen]]:
        recent += (misfit - recent) / _DRIFT_PERIODS
    ticks = np.concatenate([kept, np.rint(aligning * _TICKS).astype(np.uint16)])
    aligning = ticks / _TICKS
    n_points = past.curves.shape[1]
    n_fine = n_points if n_points >= NODES else 2 * n_points - 1
    return Timing(
        evaluate(
            past.curves, aligning if n_fine == NODES else resample(aligning, n_fine), cubic=True
        ),
        invert(aligning),
        renewed,
        {
            "template": template,
            "ticks": ticks,
            "fit": np.array([penalty, usual, recent]),
            "periods": np.array([learnt_at, past.origin]),
        },
    )


def recombine(amplitudes: Floats, warps: Floats, n_points: int) -> Floats:
    """Return X ∘ γ on the curves' own grid. The arguments share their leading axes."""
    times = resample(warps.reshape(-1, warps.shape[-1]), n_points)
    curves = evaluate(amplitudes.reshape(-1, amplitudes.shape[-1]), times, cubic=True)
    return curves.reshape(*amplitudes.shape[:-1], n_points)


def unit_srvfs(curves: Floats) -> Floats:
    """Return the lightly smoothed curves' SRVFs on the alignment grid, at unit norm."""
    n_points = curves.shape[1]
    if n_points > NODES:
        # Triangular weights: sampling alone would keep all of a fine grid's noise.
        distance = np.subtract.outer(np.linspace(0, 1, n_points), np.linspace(0, 1, NODES))
        weights = np.maximum(1 - np.abs(distance) * (NODES - 1) / 1.5, 0)
        coarse = curves @ (weights / weights.sum(axis=0))
    else:
        coarse = resample(curves, NODES, cubic=True)
    # The square root would blow rounding errors on a flat stretch up into a shape.
    srvfs = to_srvf(np.round(coarse, 6))
    return np.asarray(srvfs / np.maximum(norm(srvfs), 1e-12)[:, None])


def _has_drifted(memory: State, period: int) -> bool:
    _, usual, recent = memory["fit"]
    return bool(period - memory["periods"][0] >= _DRIFT_PERIODS and recent > _DRIFT_RATIO * usual)


def _learn_template(task: Task, memory: State) -> tuple[Floats, float, float]:
    """Return the template's SRVF, the penalty to align with, and the curves' mean misfit."""
    rows = np.flatnonzero(task.past.usable[: task.first])[-_TEMPLATE_CURVES:]
    srvfs = unit_srvfs(task.past.curves[rows])
    penalty = float(memory["fit"][0]) if memory else 1.0
    # A remembered template has had its rounds, on much the same curves.
    start, rounds = memory.get("template"), 1 if memory else 3
    template, warps = mean_orbit(
        srvfs, penalty=penalty, start=start, threads=1, max_iterations=rounds
    )
    misfits = _misfits(template, srvfs, warps)
    typical = float(np.median(misfits))
    return template, float(np.polyval(_PENALTY_BY_MISFIT, typical)), float(misfits.mean())


def _misfits(template: Floats, srvfs: Floats, warps: Floats) -> Floats:
    """Return the squared shape distances that are left after alignment, from 0 to 4."""
    inner = warp_srvf(srvfs, warps) @ template / len(template)
    return np.asarray(np.maximum(2 - 2 * inner / max(float(norm(template)), 1e-12), 0))
