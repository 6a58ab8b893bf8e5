"""The step between stamps, which may jitter, skip, or change in the course of a series."""

from typing import NamedTuple

import numpy as np

from phasecast.adapters.files.read_log import PartError
from phasecast.adapters.files.tables.cells import Ints
from phasecast.adapters.files.times.fields import DAY
from phasecast.readings import END

MONTH = round(30.44 * DAY)
_ROUND_STEPS = np.array(
    [
        *(1, 2, 5, 10, 15, 20, 30),
        *(60 * minutes for minutes in (1, 2, 3, 5, 10, 15, 20, 30)),
        *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24, 168)),
        *(MONTH * months for months in (1, 2, 3, 6, 12)),
    ]
)
_JITTER = 0.1
# So many equal gaps in a row are a step. Missing readings hardly ever line up like that.
_RUN = 8


class LastStep(NamedTuple):
    """How a series' stamps end, which is all that the steps of later ones depend on.

    Attributes:
        step: The step in force, or 0 if none has shown itself.
        odd_gaps: How many of the last gaps differ from it.
        since: The time from which it has been in force.
    """

    last: int
    step: int
    odd_gaps: int
    since: int = END


def round_gaps(times: Ints) -> Ints:
    """Return the gaps between increasing times, without jitter or the lengths of months."""
    gaps = np.diff(times)
    above = np.searchsorted(_ROUND_STEPS, gaps * (1 - _JITTER), side="right")
    near = _ROUND_STEPS.take(above, mode="clip")
    return np.where(np.abs(gaps - near) < _JITTER * near, near, gaps)


def usual_step(times: Ints) -> int | None:
    """Return the median gap between increasing times, or None if there is only one."""
    if len(times) < 2:
        return None
    middle = np.quantile(np.diff(times), 0.5, method="lower", overwrite_input=True)
    return int(round_gaps(np.array([0, middle]))[0])


def whole_months(step: int) -> int:
    """Return how many calendar months a step is, or 0."""
    return 0 if step % MONTH else step // MONTH


def find_steps(times: Ints, before: LastStep | None = None) -> tuple[Ints, LastStep]:
    """Return the step that leads up to each of two or more increasing times.

    Raises:
        PartError: If the times, of which one is then enough, do not keep the pace ``before``.
    """
    if before:
        return _continue_steps(times, before)
    gaps = round_gaps(times)
    starts = np.flatnonzero(np.append(True, gaps[1:] != gaps[:-1]))
    lengths = np.diff(starts, append=len(gaps))
    runs, steady = gaps[starts], np.flatnonzero(lengths >= _RUN)
    if not len(steady):
        return np.full(len(times), usual_step(times)), LastStep(int(times[-1]), 0, 0)
    latest = (np.searchsorted(steady, np.arange(len(runs)), side="right") - 1).clip(min=0)
    in_force = runs[steady[latest]]
    # A longer gap may be an outage, but an even part of the step can only be a finer step.
    steps = np.where(in_force % runs == 0, runs, in_force)
    step = int(in_force[-1])
    odd_gaps = int(lengths[np.flatnonzero(runs == step)[-1] + 1 :].sum())
    others = np.flatnonzero(in_force != step)
    since = int(times[starts[others[-1] + 1] if len(others) else 0])
    lengths[0] += 1
    return np.repeat(steps, lengths), LastStep(int(times[-1]), step, odd_gaps, since)


def _continue_steps(times: Ints, before: LastStep) -> tuple[Ints, LastStep]:
    gaps = round_gaps(np.append(before.last, times))
    even = np.concatenate([[-1 - before.odd_gaps], np.flatnonzero(gaps == before.step)])
    odd_runs = np.diff(even, append=len(gaps)) - 1
    if not before.step or gaps.min() < before.step or odd_runs.max() >= _RUN:
        raise PartError
    pace = before._replace(last=int(times[-1]), odd_gaps=int(odd_runs[-1]))
    return np.full(len(times), before.step), pace


def describe_step(step: int) -> str:
    """Word a step exactly, as in '15 minutes'."""
    units = ("month", MONTH), ("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1)
    name, size = next(unit for unit in units if step % unit[1] == 0)
    return f"{step // size} {name}{'' if step == size else 's'}"
