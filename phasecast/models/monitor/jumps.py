"""Find where readings leap from one to the next, as they do at a switch and never with weather."""

from dataclasses import dataclass

import numpy as np

from phasecast.models.arrays import Floats, Integers
from phasecast.models.monitor.weighted_fits import departures
from phasecast.models.robust import median
from phasecast.properties import cached_property

# A jump is this many times the median move at its time of day, and this many times further than
# all but a few of the record's periods have gone.
_LEAST_SCORE, _BEYOND, _FEW = 10.0, 1.5, 0.04


@dataclass(frozen=True)
class Jumps:
    """Each period's clearest jump. Few days need to know, so nothing is computed until asked for.

    Attributes:
        residuals: The curves less their templates, a row for each of the ``numbers``.
        learnt: How many of the first rows say what is normal.
    """

    residuals: Floats
    numbers: Integers
    learnt: int

    def may_be_under(self, size: float) -> bool:
        """Tell whether there is a time of day so steady that a smaller move would be a jump."""
        calm = np.abs(self._moves[: self.learnt]) < size / _LEAST_SCORE
        return bool(2 * np.add.reduce(calm, dtype=np.int32).max() >= self.learnt)

    def at(self, rows: Integers) -> Floats:
        """Return the jumps of these rows, in the unit of the level; mostly 0."""
        if not np.count_nonzero(np.abs(self._moves[rows]) > _LEAST_SCORE * self._usual):
            return np.zeros(rows.shape)
        return self._clearest[rows]

    @cached_property
    def _moves(self) -> Floats:
        flat, moves = self.residuals.ravel(), np.empty(self.residuals.shape)
        np.subtract(flat[1:], flat[:-1], out=moves.reshape(-1)[1:])
        moves[0, 0] = moves[1:, 0][self.numbers[1:] - self.numbers[:-1] != 1] = 0
        return departures(moves)[0]

    @cached_property
    def _usual(self) -> Floats:
        usual = median(np.abs(self._moves[: self.learnt].T, order="C").T)
        return np.asarray(np.maximum(usual, usual.sum() / len(usual) / 2) + 1e-9)

    @cached_property
    def _clearest(self) -> Floats:
        moves, flat = self._moves, self._moves.ravel()
        # A spike is taken back at once, and so is no jump on its way up or down.
        signs, sizes = np.sign(flat), np.abs(flat)
        sides = np.minimum(signs * np.append(flat[1:], 0), signs * np.append(flat[-1], flat[:-1]))
        scores = np.minimum(sizes, sizes + sides).reshape(moves.shape) / self._usual
        clearest = np.arange(len(moves)), scores.argmax(axis=1)
        record = np.sort(scores[clearest][: self.learnt])[-1 - int(_FEW * self.learnt)]
        return np.where(scores[clearest] > max(_LEAST_SCORE, _BEYOND * record), moves[clearest], 0)
