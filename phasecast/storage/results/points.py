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
    QUANTILES,
    forecast_blocks,
    forecast_periods,
    forecast_points,
)

NUMBERS = (*FORECAST_COLUMNS, "naive")
_FROM_BLOCK = [BLOCK_COLUMNS.index(name) for name in NUMBERS]
_TOTAL, _PEAK, _PEAK_AT = (slice(k * len(QUANTILES), (k + 1) * len(QUANTILES)) for k in range(3))
_HORIZON = forecast_blocks.c.keys().index("horizon")

_block, _period, _point = forecast_blocks.c, forecast_periods.c, forecast_points.c
_BLOCKS = (
    select(_block.forecast_id, _block.period_start, _block.starts_after, _block.horizon)
    .add_columns(_block.spacing, _block.points, _block.base, _block.width, _block.numbers)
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
        points: The columns of ``forecast_points``.
        step: What all its numbers are multiples of, if they have been rounded.
    """

    origin: int
    model: str
    details: Mapping[str, object]
    periods: Columns
    points: Columns
    step: Step | None = None


class StoredPeriod(NamedTuple):
    """One period of one forecast. ``values`` has a row for each of ``NUMBERS``."""

    forecast_id: int
    period_start: int
    horizon: int
    valid_at: Integers
    values: Floats


def write_points(connection: Connection, by_id: Mapping[int, Forecast]) -> None:
    """Store the periods and points of each forecast under its id."""
    exact = [({"forecast_id": key}, own) for key, own in by_id.items() if not own.step]
    insert_columns(connection, forecast_periods, [{**key, **own.periods} for key, own in exact])
    insert_columns(connection, forecast_points, [{**key, **own.points} for key, own in exact])
    alike = grouped((_layout(own), (key, own)) for key, own in by_id.items() if own.step)
    rows = [row for own in alike.values() for row in _block_rows(connection.dialect.name, own)]
    # What retention keeps lies together, so that it frees the other pages whole.
    rows.sort(key=lambda row: (row[_HORIZON] != 1, row[0]))
    insert_rows(connection, forecast_blocks, rows)


def read_periods(
    connection: Connection, steps: Mapping[int, Step | None], start: int | None = None
) -> list[StoredPeriod]:
    """Return the periods, or only the one at ``start``, of the forecasts with these ids."""
    rounded = {key: step for key, step in steps.items() if step}
    exact = [key for key, step in steps.items() if not step]
    if start is None:
        blocks = execute_in_parts(connection, _BLOCKS, list(rounded))
        rows = execute_in_parts(connection, _ROWS, exact)
    else:
        blocks = execute_in_parts(connection, _PERIODS_BLOCKS, list(rounded), start=start)
        rows = execute_in_parts(connection, _PERIODS_ROWS, exact, start=moment(start))
    return [*_from_blocks(blocks, rounded), *_from_rows(rows)]


def _layout(own: Forecast) -> tuple[bytes, ...]:
    parts = own.points["valid_at"], own.points["horizon"], own.periods["period_start"]
    return tuple(part.tobytes() for part in parts)


def _block_rows(dialect: str, alike: Sequence[tuple[int, Forecast]]) -> Iterator[tuple[Any, ...]]:
    """Yield the rows of ``forecast_blocks``, for rounded forecasts of the same instants."""
    ids, issued = zip(*alike, strict=True)
    step = _each([own.step for own in issued])
    counts = step.counts(np.array([[own.points[name] for name in BLOCK_COLUMNS] for own in issued]))
    summaries = np.array([[own.periods[name] for name in PEAK_COLUMNS] for own in issued])
    points, periods = issued[0].points, issued[0].periods
    peaks, totals = (step.counts(summaries[:, part]) for part in (_PEAK, _TOTAL))
    peak_at = summaries[:, _PEAK_AT].astype(np.int64) - periods["period_start"]
    rises = np.hstack([np.diff(own, axis=1, prepend=0) for own in (totals, peaks, peak_at)])
    summarised = None
    for block in blocks_of(points["valid_at"], points["horizon"]):
        packed, k = pack(dialect, counts[:, :, block.where]), block.period
        start, horizon = int(periods["period_start"][k]), int(periods["horizon"][k])
        extras = [[None] * len(PEAK_COLUMNS)] * len(ids)
        if k != summarised:
            rises[:, len(QUANTILES), k] -= [own.base for own in packed]
            extras, summarised = rises[:, :, k].tolist(), k
        times, shape = (block.first_at - start, block.spacing), (horizon, block.points)
        for key, (base, *bits), summary in zip(ids, packed, extras, strict=True):
            yield key, start, base, *summary, *times, *shape, *bits


def _from_blocks(rows: Sequence[Any], steps: Mapping[int, Step]) -> Iterator[StoredPeriod]:
    unpacked = []
    for points, alike in grouped((row[5], row) for row in rows).items():
        counts = unpack([row[6:] for row in alike], len(NUMBERS), points)[:, _FROM_BLOCK]
        values = _each([steps[row[0]] for row in alike]).value(counts)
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
