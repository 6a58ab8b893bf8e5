"""Write and read forecasts' points and summaries: in blocks if they are rounded, else in rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, and_, bindparam, select

from phasecast.instants import moment
from phasecast.models.arrays import Floats, Integers
from phasecast.storage.results.blocks import blocks_of, instants_of
from phasecast.storage.results.steps import Step
from phasecast.storage.sql.bulk import (
    Columns,
    execute_in_parts,
    grouped,
    insert_columns,
    insert_rows,
)
from phasecast.storage.sql.instants import UnixSeconds
from phasecast.storage.sql.packing import pack, unpack
from phasecast.storage.tables.results import (
    BLOCK_COLUMNS,
    FORECAST_COLUMNS,
    PEAK_COLUMNS,
    forecast_blocks,
    forecast_periods,
    forecast_points,
)

NUMBERS = (*FORECAST_COLUMNS, "naive")
_FROM_BLOCK = [BLOCK_COLUMNS.index(name) for name in NUMBERS]
_HORIZON = forecast_blocks.c.keys().index("horizon")

_block, _period, _point = forecast_blocks.c, forecast_periods.c, forecast_points.c
_BLOCKS = (
    select(_block.forecast_id, _block.period_start, _block.starts_after, _block.horizon)
    .add_columns(_block.spacing, _block.points, _block.step_numerator, _block.step_denominator)
    .add_columns(_block.base, _block.width, _block.numbers)
    .where(_block.forecast_id.in_(bindparam("ids")))
)
_ROWS = (
    select(_period.forecast_id, UnixSeconds(_period.period_start), _period.horizon)
    .add_columns(UnixSeconds(_point.valid_at), *(_point[name] for name in NUMBERS))
    .join_from(
        forecast_periods,
        forecast_points,
        and_(_point.forecast_id == _period.forecast_id, _point.horizon == _period.horizon),
    )
    .where(_period.forecast_id.in_(bindparam("ids")))
)
_PERIODS_BLOCKS = _BLOCKS.where(_block.period_start == bindparam("start"))
_PERIODS_ROWS = _ROWS.where(_period.period_start == bindparam("start"))


@dataclass(frozen=True)
class Forecast:
    """A forecast on real instants, all of them in Unix seconds.

    Attributes:
        origin: The start of the first period that was not complete.
        periods: The columns of ``forecast_periods``.
        points: The columns of ``forecast_points``, period by period.
        steps: For each period, what its numbers are multiples of, if they have been rounded.
    """

    origin: int
    model: str
    details: Mapping[str, object]
    periods: Columns
    points: Columns
    steps: Sequence[Step | None]


class StoredPeriod(NamedTuple):
    """One period of one forecast. ``values`` has a row for each of ``NUMBERS``."""

    forecast_id: int
    period_start: int
    horizon: int
    valid_at: Integers
    values: Floats


def write_points(connection: Connection, by_id: Mapping[int, Forecast]) -> None:
    """Store the periods and points of each forecast under its id."""
    exact = [(key, *_unrounded(own)) for key, own in by_id.items() if not all(own.steps)]
    insert_columns(connection, forecast_periods, [{"forecast_id": k, **own} for k, own, _ in exact])
    insert_columns(connection, forecast_points, [{"forecast_id": k, **own} for k, _, own in exact])
    alike = grouped((_layout(own), (key, own)) for key, own in by_id.items())
    rows = [row for own in alike.values() for row in _block_rows(connection.dialect.name, own)]
    # What retention keeps lies together, so that it frees the other pages whole.
    rows.sort(key=lambda row: (row[_HORIZON] != 1, row[0]))
    insert_rows(connection, forecast_blocks, rows)


def read_periods(
    connection: Connection, ids: Sequence[int], start: int | None = None
) -> list[StoredPeriod]:
    """Return the periods, or only the one at ``start``, of the forecasts with these ids."""
    if start is None:
        blocks = execute_in_parts(connection, _BLOCKS, ids)
        rows = execute_in_parts(connection, _ROWS, ids)
    else:
        blocks = execute_in_parts(connection, _PERIODS_BLOCKS, ids, start=start)
        rows = execute_in_parts(connection, _PERIODS_ROWS, ids, start=moment(start))
    return [*_from_blocks(blocks), *_from_rows(rows)]


def _unrounded(own: Forecast) -> tuple[Columns, Columns]:
    """Return the periods that have no step, and their points."""
    periods = np.array([not step for step in own.steps])
    points = np.isin(own.points["horizon"], own.periods["horizon"][periods])
    return (
        {name: column[periods] for name, column in own.periods.items()},
        {name: column[points] for name, column in own.points.items()},
    )


def _layout(own: Forecast) -> tuple[bytes, ...]:
    parts = own.points["valid_at"], own.points["horizon"], own.periods["period_start"]
    return tuple(part.tobytes() for part in parts)


def _block_rows(dialect: str, alike: Sequence[tuple[int, Forecast]]) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of ``forecast_blocks``, for forecasts of the same instants."""
    issued = [own for _, own in alike]
    points, periods = issued[0].points, issued[0].periods
    numbers = np.array([[own.points[name] for name in BLOCK_COLUMNS] for own in issued])
    summaries = np.array([[own.periods[name] for name in PEAK_COLUMNS] for own in issued])
    blocks = blocks_of(points["valid_at"], points["horizon"])
    for k, of_period in groupby(blocks, lambda block: block.period):
        steps = {row: step for row, own in enumerate(issued) if (step := own.steps[k])}
        if not steps:
            continue
        rows, each = list(steps), _each(list(steps.values()))
        start, horizon = int(periods["period_start"][k]), int(periods["horizon"][k])
        for part, block in enumerate(of_period):
            packed = pack(dialect, each.counts(numbers[rows, :, block.where]))
            extras = [[None] * len(PEAK_COLUMNS)] * len(rows)
            if part == 0:
                extras = _rises(summaries[rows, :, k], each, [own.base for own in packed], start)
            shape = block.first_at - start, block.spacing, horizon, block.points
            for row, (base, *bits), summary in zip(rows, packed, extras, strict=True):
                yield alike[row][0], start, base, *steps[row], *summary, *shape, *bits


def _rises(summaries: Floats, each: Step, bases: Sequence[int], start: int) -> Any:
    """Return each row of one period's ``PEAK_COLUMNS`` as it is stored."""
    totals, peaks, times = summaries.reshape(len(bases), 3, 1, -1).transpose(1, 0, 2, 3)
    above = each.counts(peaks) - np.array(bases)[:, None, None]
    counts = np.hstack([each.counts(totals), above, times.astype(np.int64) - start])
    return np.diff(counts, prepend=0).reshape(len(bases), -1).tolist()


def _from_blocks(rows: Sequence[Any]) -> Iterator[StoredPeriod]:
    unpacked = []
    for points, alike in grouped((row[5], row) for row in rows).items():
        counts = unpack([row[8:] for row in alike], len(NUMBERS), points)[:, _FROM_BLOCK]
        values = _each([row[6:8] for row in alike]).value(counts)
        for (key, start, after, horizon, spacing, *_), own in zip(alike, values, strict=True):
            valid_at = instants_of(start + after, spacing, points)
            unpacked.append(((key, start, horizon), after, valid_at, own))
    unpacked.sort(key=lambda block: block[:2])
    for (key, start, horizon), blocks in groupby(unpacked, lambda block: block[0]):
        _, _, instants, parts = zip(*blocks, strict=True)
        if len(parts) == 1:
            yield StoredPeriod(key, start, horizon, instants[0], parts[0])
        else:
            yield StoredPeriod(key, start, horizon, np.hstack(instants), np.hstack(parts))


def _from_rows(rows: Sequence[Any]) -> Iterator[StoredPeriod]:
    for (key, start, horizon), own in grouped((row[:3], row[3:]) for row in rows).items():
        table = np.array(sorted(own), np.float64).T
        yield StoredPeriod(key, start, horizon, table[0].astype(np.int64), table[1:])


def _each(steps: Sequence[Any]) -> Step:
    """Return a step that stands for one of ``steps`` in each table of a stack."""
    return Step(*np.array(list(zip(*steps, strict=True)))[:, :, None, None])
