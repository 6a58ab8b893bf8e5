"""Average forecasts in aligned space, so that peaks at different times keep their height."""

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import inner, strict
from phasecast.models.elastic.alignment import search
from phasecast.models.elastic.kernel import SCOUT
from phasecast.models.forecast.shape_preserving.separation import NODES, unit_srvfs

_ALIGNMENT_PENALTY = 1.0


def aligned_mean(curves: Floats, weights: Floats) -> Floats:
    """Return the mean over the first axis of the curves' amplitudes, at their mean timing."""
    shares = weights.tolist()
    heaviest_first = sorted((k for k, w in enumerate(shares) if w), key=lambda k: -shares[k])
    members = np.asarray(curves.take(heaviest_first, axis=0), np.float64)
    if len(members) == 1:
        return np.asarray(members[0])
    rows = members.reshape(-1, curves.shape[-1])
    each = len(rows) // len(members)
    srvfs, warps = unit_srvfs(rows), np.empty((len(rows) - each, NODES))
    leaders = np.concatenate([srvfs[:each]] * (len(members) - 1))
    # Forecasts of one period are much alike, so a few slopes will do.
    search(leaders, srvfs[each:], _ALIGNMENT_PENALTY, SCOUT, warps)
    return _mean_at_mean_timing(rows, warps, weights.take(heaviest_first)).reshape(curves.shape[1:])


@strict
def _mean_at_mean_timing(curves: Floats, warps: Floats, weights: Floats) -> Floats:
    """Return Σ wᵢ fᵢ ∘ γᵢ ∘ γ̄⁻¹, where γ̄ = Σ wᵢ γᵢ.

    Args:
        curves: The first member's, then as many of the second's, and so on.
        warps: For all but the first member's curves, whose warps are the identity.
    """
    each, n_points, cells = len(curves) // len(weights), curves.shape[1], warps.shape[1] - 1
    found, mean, inverse = np.zeros((each, n_points)), np.empty(cells + 1), np.empty(cells + 1)
    times = np.empty(cells + 1)
    for row in range(each):
        for node in range(cells + 1):
            mean[node] = weights[0] * (node / cells)
            for member in range(1, len(weights)):
                mean[node] += weights[member] * warps[(member - 1) * each + row, node]
        _invert(mean, inverse)
        for member in range(len(weights)):
            curve, warp = curves[member * each + row], warps[max(member - 1, 0) * each + row]
            for node in range(cells + 1):
                times[node] = _by_line(warp, inverse[node]) if member else inverse[node]
            for t in range(n_points):
                time = _by_line(times, t / (n_points - 1))
                found[row, t] += weights[member] * _by_cubic(curve, time)
    return found


@inner
def _invert(warp: Floats, inverse: Floats) -> None:
    cells, cell = len(warp) - 1, 0
    for node in range(1, cells):
        level = node / cells
        while cell < cells - 1 and warp[cell + 1] < level:
            cell += 1
        inverse[node] = (cell + (level - warp[cell]) / (warp[cell + 1] - warp[cell])) / cells
    inverse[0], inverse[cells] = 0.0, 1.0


@inner
def _by_line(curve: Floats, time: float) -> float:
    position = time * (len(curve) - 1)
    cell = max(min(int(position), len(curve) - 2), 0)
    return float(curve[cell] + (position - cell) * (curve[cell + 1] - curve[cell]))


@inner
def _by_cubic(curve: Floats, time: float) -> float:
    """Catmull-Rom pieces keep the height of a peak that lines would cut off."""
    cells = len(curve) - 1
    cell = max(min(int(time * cells), cells - 1), 0)
    share, rise = time * cells - cell, curve[cell + 1] - curve[cell]
    left = curve[cell] - curve[cell - 1] - rise if cell > 0 else 0.0
    right = curve[cell + 2] - curve[cell + 1] - rise if cell < cells - 1 else 0.0
    return float(
        curve[cell] + share * (rise + (1 - share) * ((1 - share) * left - share * right) / 2)
    )
