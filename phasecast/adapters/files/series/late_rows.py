"""Rows that are appended for a time that their series has passed: gaps filled, or corrections.

The last row of an instant wins, so such a row can mostly be read by itself. A counter's rise, and
the start of an interval whose end is given, also depend on the neighbouring rows.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phasecast.adapters.files.read_log import PartError, ReadLog
from phasecast.adapters.files.series.duplicates import last_rows
from phasecast.adapters.files.series.row_store import joined
from phasecast.adapters.files.series.rows import Rows
from phasecast.adapters.files.series.tails import SeriesTail
from phasecast.adapters.files.tables.cells import Ints
from phasecast.adapters.files.times.reading import CLOSING_MIDNIGHT
from phasecast.adapters.files.times.starts import find_starts
from phasecast.adapters.files.times.steps import LastStep, round_gaps
from phasecast.config.input import InputOptions

# Returns the rows already read that have a label, a column of values, and stamps between two.
EarlierRows = Callable[[str, str, int, int], Rows | None]

# How many steps to either side are searched for neighbours, one try after the other.
_REACHES = (4, 32, 256, 2048)


@dataclass(frozen=True)
class Stretch:
    """Late rows below the earlier ones around them, to be read as if they carried a series on.

    Attributes:
        before: The series' tail just before the stretch.
        is_last: The series ends with the stretch.
    """

    rows: Rows
    before: SeriesTail
    is_last: bool


def admit_late_rows(origin: ReadLog, tail: SeriesTail, lines: Ints) -> SeriesTail:
    """Count late rows, and return the tail after them.

    Raises:
        PartError: If they may change what the order of the earlier rows was taken to mean.
    """
    allowed = None if tail.late_allowed is None else tail.late_allowed - len(lines)
    if (allowed is not None and allowed < 0) or origin.recall(CLOSING_MIDNIGHT):
        raise PartError
    origin.replaced_count += len(lines)
    origin.tally(lines, "appended for an earlier time, in place of any other row of that time")
    return tail._replace(late_allowed=allowed)


def count_late_allowed(stamps: Ints) -> int:
    """Return how many more steps against their order leave stamps in order, as `place` sees it."""
    steps = np.diff(stamps)
    fewer, more = sorted((np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))
    return int(more // 4 - fewer)


def stretch_around(
    late: Rows,
    tail: SeriesTail,
    pace: LastStep,
    earlier: Callable[[int, int], Rows | None],
    options: InputOptions,
) -> Stretch:
    """Return the stretch between the nearest regular steps, beyond which nothing can change.

    Raises:
        PartError: If there is no such step nearby, or the series had another pace then.
    """
    first, last = int(late.stamps.seconds.min()), int(late.stamps.seconds.max())
    for reach in (steps * pace.step for steps in _REACHES):
        if (near := earlier(first - reach, last + reach)) is None:
            continue
        stamps = near.stamps.seconds
        starts, ends = _regular_steps(near, pace.step, counter=options.counter)
        before, after = ends[stamps[ends] < first], ends[stamps[starts] > last]
        if len(before) and (len(after) or last + reach >= tail.stamp):
            end = stamps[after[0]] if len(after) else tail.stamp
            between = near.take((stamps > stamps[before[-1]]) & (stamps <= end))
            start = _tail_at(near.take(before[-1:]), tail, pace, options)
            return Stretch(joined([between, late]), start, is_last=not len(after))
    raise PartError


def _regular_steps(rows: Rows, step: int, *, counter: bool) -> tuple[Ints, Ints]:
    """Return the rows at the start and at the end of each gap of one step.

    A counter must rise in it, since the first rise after a fall may be a false one.
    """
    (values,) = rows.values.values()
    counted = ~np.isnan(values) if counter else np.ones(len(values), bool)
    order = np.arange(len(values))[last_rows(rows.stamps.seconds, counted)]
    regular = round_gaps(rows.stamps.seconds[order]) == step
    if counter:
        regular &= np.diff(values[order]) > 0
    return order[:-1][regular], order[1:][regular]


def _tail_at(row: Rows, tail: SeriesTail, pace: LastStep, options: InputOptions) -> SeriesTail:
    """Return the series' tail as it was at one row, which ends a regular step."""
    stamp = last = int(row.stamps.seconds[0])
    if options.counter:
        (values,) = row.values.values()
        log = ReadLog("", is_part=True)
        last = int(find_starts(log, row.stamps, values, row.lines, None, options.timezone).times[0])
        tail = tail._replace(time=last, value=float(values[0]))
    if last < pace.since:
        raise PartError
    return tail._replace(pace=pace._replace(last=last, odd_gaps=0), stamp=stamp)
