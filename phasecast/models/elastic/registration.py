"""Register a set of curves to their own centred Karcher mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from phasecast.models.arrays import Floats, as_curves
from phasecast.models.elastic.alignment import search, share_out
from phasecast.models.elastic.kernel import BAND, FULL, SCOUT, SHORT
from phasecast.models.elastic.sampling import as_rows, evaluate
from phasecast.models.elastic.srvf import from_srvf, norm, smooth_srvf, to_srvf, warp_srvf
from phasecast.models.elastic.warps import centre, centring_warp, compose

_ROUNDS = 20
# Later rounds would each gain under half a percent, and leave the criteria as they are.
_TOLERANCE = 5e-3
# The first round moves the mean far. After the second, a path stays near where it was.
_SCOUTED_ROUNDS = 2


@dataclass(frozen=True)
class Registration:
    """Curves split into height and timing: ``aligned[i] = curves[i] ∘ warps[i]``.

    Attributes:
        template: The common shape, shape (n_points,), at the aligned curves' mean level.
        aligned: Shape (n_curves, n_points).
        warps: The same shape. Their Karcher mean is the identity.
    """

    template: Floats
    aligned: Floats
    warps: Floats


def register(
    curves: ArrayLike, *, penalty: float = 0.0, exact: bool = False, threads: int | None = None
) -> Registration:
    """Separate the curves' timing from their height.

    Args:
        curves: Shape (n_curves, n_points), on an even grid over [0, 1].
        penalty: As in ``align``.
        exact: As in ``align``.
        threads: None for every available core. The result does not depend on it.
    """
    rows = as_curves(curves)
    srvfs = smooth_srvf(rows)
    paths = _orbit_paths(srvfs, penalty, FULL if exact else SCOUT | BAND, threads)
    centring = centring_warp(paths)
    warps, aligned = np.empty_like(rows), np.empty_like(rows)
    aligned_srvfs = np.empty_like(rows[:, 1:])

    def finish(some: slice) -> None:
        centred = compose(paths[some], centring)
        warps[some] = centred if centred.shape[1] == rows.shape[1] else _halved(centred)
        aligned[some] = evaluate(rows[some], warps[some])
        aligned_srvfs[some] = to_srvf(aligned[some])

    share_out(finish, len(rows), srvfs.shape[1], threads)
    shape = from_srvf(aligned_srvfs.mean(axis=0))
    return Registration(shape + (aligned.mean() - shape.mean()), aligned, warps)


def mean_orbit(
    srvfs: Floats,
    *,
    penalty: float = 0.0,
    start: Floats | None = None,
    threads: int | None = None,
    tolerance: float = 1e-3,
    max_iterations: int = _ROUNDS,
) -> tuple[Floats, Floats]:
    """Return the centre μ of the SRVFs' Karcher mean orbit, and the warps that align them to it.

    Algorithms 2 and 3 of Srivastava, Wu, Kurtek, Klassen and Marron.

    Args:
        srvfs: Shape (n_curves, n_cells).
        start: An earlier μ. By default, the SRVF nearest the pointwise mean.
        tolerance: Stop once a round lowers the mean squared distance by less than this share.
    """
    rows = as_rows(srvfs)
    warps = centre(_orbit_paths(rows, penalty, SHORT, threads, start, tolerance, max_iterations))
    return warp_srvf(rows, warps).mean(axis=0), warps


def _orbit_paths(
    srvfs: Floats,
    penalty: float,
    sweeps: int,
    threads: int | None,
    start: Floats | None = None,
    tolerance: float = _TOLERANCE,
    rounds: int = _ROUNDS,
) -> Floats:
    """Align to the mean and average in turn, and return the last warps, not yet centred."""
    mean = srvfs[np.argmin(norm(srvfs - srvfs.mean(axis=0)))] if start is None else start
    mean = np.array(mean, np.float64)
    paths, warped = np.empty((len(srvfs), srvfs.shape[1] + 1)), np.empty_like(srvfs)

    def work(some: slice) -> None:
        search(mean[None], srvfs[some], penalty, sweeps, paths[some])
        if done:
            warped[some] = warp_srvf(srvfs[some], paths[some])

    def warp_centred(some: slice) -> None:
        warped[some] = warp_srvf(srvfs[some], compose(paths[some], centring))

    energy, spread = float(np.vdot(srvfs, srvfs)) / srvfs.size, np.inf
    for done in range(rounds):
        if done == _SCOUTED_ROUNDS and sweeps == SCOUT | BAND:
            sweeps = BAND
        share_out(work, len(srvfs), srvfs.shape[1], threads)
        # A penalty would otherwise hold the mean to the timing of the curve that it began as.
        if not done:
            centring = centring_warp(paths)
            share_out(warp_centred, len(srvfs), srvfs.shape[1], threads)
        mean = warped.sum(axis=0) / len(srvfs)
        previous, spread = spread, energy - float(mean @ mean) / len(mean)
        if previous - spread <= tolerance * abs(spread):
            break
    return paths


def _halved(warps: Floats) -> Floats:
    """Return the warps on every second point, each averaged with its neighbours.

    A path through the grid zigzags about the slope that it cannot take. Sampling alone would keep
    the zigzag, and put it into the aligned curves' slopes.
    """
    coarse = warps[:, ::2].copy()
    coarse[:, 1:-1] = (warps[:, 1:-2:2] + 2 * coarse[:, 1:-1] + warps[:, 3::2]) / 4
    return coarse
