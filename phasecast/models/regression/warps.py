"""Monotone cubic Hermite warps, in Jupp coordinates.

A warp ω fixes 0 and 1 and takes the knots τ₀ to a curve's landmarks τ. The Jupp coordinates
θⱼ = log((τⱼ₊₁ − τⱼ) / (τⱼ − τⱼ₋₁)) are free of the landmarks' order. A curve's *timing* is
Jupp(τ₀) − Jupp(τ), so that zero is the identity and more is later.
"""

import math

import numpy as np

from phasecast.models.arrays import Floats
from phasecast.models.compiled import compiled

# Beyond this, neighbouring landmarks all but meet.
_LARGEST_TIMING = 6.0


def landmarks(knots: Floats, timings: Floats) -> Floats:
    """Return where the knots fall, for ``timings`` of shape (..., n_knots)."""
    logs = np.zeros((*timings.shape[:-1], len(knots) + 1))
    logs[..., 1:] = -np.clip(timings, -_LARGEST_TIMING, _LARGEST_TIMING).cumsum(axis=-1)
    ends = (np.diff(np.concatenate([[0.0], knots, [1.0]])) * np.exp(logs)).cumsum(axis=-1)
    return np.asarray(ends[..., :-1] / ends[..., -1:])


def unwarp(knots: Floats, timings: Floats, times: Floats) -> Floats:
    """Return ω⁻¹(times), for ``timings`` (n_curves, n_knots) and ``times`` (n_curves, n_points)."""
    if not len(knots):
        return times
    images = np.zeros((len(timings), len(knots) + 2))
    images[:, 1:-1], images[:, -1] = landmarks(knots, timings), 1
    nodes = np.concatenate([[0.0], knots, [1.0]])
    aligned = np.empty(times.shape)
    _invert(nodes, images, np.array(times, order="C"), np.empty(len(nodes)), aligned)
    return aligned


@compiled
def _monotone_slopes(nodes: Floats, images: Floats, slopes: Floats) -> None:
    """Fill ``slopes`` by the rule of Fritsch and Carlson (1980)."""
    last = len(nodes) - 1
    for k in range(last):
        secant = (images[k + 1] - images[k]) / (nodes[k + 1] - nodes[k])
        slopes[k] = (slopes[k] + secant) / 2 if k else secant
        slopes[k + 1] = secant
    for k in range(last):
        secant = (images[k + 1] - images[k]) / (nodes[k + 1] - nodes[k])
        excess = math.hypot(slopes[k], slopes[k + 1]) / (3 * secant)
        if excess > 1:
            slopes[k] /= excess
            slopes[k + 1] /= excess


@compiled
def _invert(nodes: Floats, images: Floats, times: Floats, slopes: Floats, out: Floats) -> None:
    for curve in range(len(times)):
        image = images[curve]
        _monotone_slopes(nodes, image, slopes)
        for point in range(times.shape[1]):
            time, k = times[curve, point], 0
            while k < len(nodes) - 2 and time > image[k + 1]:
                k += 1
            width, rise = nodes[k + 1] - nodes[k], max(image[k + 1] - image[k], 1e-300)
            first, last = slopes[k] * width / rise, slopes[k + 1] * width / rise
            square, cube = 3 - 2 * first - last, first + last - 2
            share = target = (time - image[k]) / rise
            # Newton's method, held within a bracket as the cubic may be all but flat.
            low, high = 0.0, 1.0
            for _ in range(60):
                miss = share * (first + share * (square + share * cube)) - target
                if abs(miss) < 1e-11:
                    break
                if miss > 0:
                    high = share
                else:
                    low = share
                share -= miss / (first + share * (2 * square + 3 * share * cube))
                if not low < share < high:
                    share = (low + high) / 2
            out[curve, point] = nodes[k] + width * share
