"""Find where readings leap from one to the next, as they do at a switch and never with weather."""

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.explained import departures
from phasecast.models.robust import median

# A jump is this many times the median move at its time of day, and this many times further than
# all but a few of the record's periods have gone.
_LEAST_SCORE, _BEYOND, _FEW = 10.0, 1.5, 0.04


def find_jumps(residuals: Floats, numbers: Integers, learnt: int) -> Floats:
    """Return each period's clearest jump, or 0 if it has none.

    Args:
        residuals: The curves less their templates, a row for each of the ``numbers``.
        learnt: How many of the first rows say what is normal.
    """
    flat = residuals.ravel()
    moves = np.diff(flat, prepend=flat[0]).reshape(residuals.shape)
    moves[np.diff(numbers, prepend=numbers[0]) != 1, 0] = 0
    moves = departures(moves)[0]
    usual = median(np.abs(moves[:learnt]))
    usual = np.maximum(usual, usual.mean() / 2) + 1e-9
    # A spike is taken back at once, and so is no jump on its way up or down.
    flat = moves.ravel()
    sides = (
        np.sign(flat) * (flat + np.append(flat[1:], 0)),
        np.sign(flat) * (flat + np.roll(flat, 1)),
    )
    scores = np.minimum(np.abs(flat), np.minimum(*sides)).reshape(moves.shape) / usual
    clearest = np.arange(len(moves)), scores.argmax(axis=1)
    record = np.sort(scores[clearest][:learnt])[-1 - int(_FEW * learnt)]
    return np.where(scores[clearest] > max(_LEAST_SCORE, _BEYOND * record), moves[clearest], 0)
