"""Trend windows over a group of series."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phasecast.config.windows import GroupSettings
from phasecast.daemon.cycle.state import decode, pack, unpack
from phasecast.daemon.cycle.trend_windows import on_instants
from phasecast.daemon.dispatch.commit.retention import RetentionScope, apply_retention
from phasecast.daemon.dispatch.tasks import Report
from phasecast.daemon.series import Group, digest, matches
from phasecast.daemon.timegrid.curves import Curves
from phasecast.daemon.timegrid.grid import SEASON
from phasecast.errors import InputError
from phasecast.models.arrays import Floats, State
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.trend.windows import WindowOptions, advance_group
from phasecast.storage.database import Database
from phasecast.storage.results.trends import TrendWindow, store_windows
from phasecast.storage.series import all_series, lock_series, update_series
from phasecast.storage.states import Saved, load_state, save_states


@dataclass
class _Progress:
    """A group's saved state, and what this run adds to it."""

    header: Mapping[str, Any]
    memory: State
    windows: list[TrendWindow] = field(default_factory=list)


def update_group(database: Database, group: Group) -> Report:
    """Store the group's windows up to the last period that all of its series have completed."""
    with database.reading() as connection:
        rows = all_series(connection)
        if not group.has_work(rows):
            return Report()
        saved = {n: load_state(connection, rows[n].id) for n in group.members if n in rows}
        own = load_state(connection, rows[group.name].id) if group.name in rows else None
    curves = {n: state.curves for n, data in saved.items() if data and (state := decode(*data))}
    progress = _Progress(own.header, unpack(own.header, own.arrays)) if own else _Progress({}, {})
    report, settled = Report(), group.settled(rows)
    try:
        _check(group, curves)
        _advance(group, curves, progress)
        status = {"state": "ok", "reason": _laggards(curves)}
    except InputError as error:
        status = {"state": "waiting", "reason": f"no trend: {error}"}
        report.log("warning", "no trend", reason=str(error))
    except Exception as error:  # Whatever went wrong, the series' own work goes on.
        status = {"state": "failed", "reason": f"no trend: {error!r}"}
        report.log("warning", "no trend", reason=repr(error))

    with database.writing() as connection:
        row = lock_series(connection, group.name)
        if row.source:
            return report.fail("a series has this group's name; rename the group")
        if row.settled == settled:
            return report
        update_series(connection, row.id, settled=settled, **status)
        store_windows(connection, [(row.id, window) for window in progress.windows])
        if progress.windows:
            grid, (seal, data) = curves[group.members[0]].grid, pack(progress.memory)
            update_series(connection, row.id, **grid.calendar, timezone=grid.zone)
            save_states(connection, {row.id: Saved({**progress.header, **seal}, data)})
            scopes = RetentionScope(row.id, grid, progress.header["origin"], group.retention, 1)
            apply_retention(connection, [scopes])
    return report


def _advance(group: Group, curves: Mapping[str, Curves], progress: _Progress) -> None:
    """Decompose each window that is due. Raise InputError if the newest cannot be."""
    settings, grid = group.settings, curves[group.members[0]].grid
    options = WindowOptions(settings.periods, settings.basis, settings.size)
    key = digest(settings, group.members, grid.period, grid.step, grid.zone)
    key += grid.calendar["period_start"] or ""
    if not progress.memory or progress.header.get("key") != key:
        progress.header, progress.memory = {}, {}
    target = min(own.origin for own in curves.values())
    for origin in range(min(progress.header.get("origin", target) + 1, target), target + 1):
        try:
            rows = _latest_curves(settings, curves, origin)
            header = {"key": key, "origin": origin, "inputs": digest(origin, rows.tobytes())}
            # Fitted again from its own result, the same window would move a little.
            if header["inputs"] != progress.header.get("inputs"):
                seed = int(digest(group.name, origin), 16)
                memory, result = advance_group(rows, progress.memory, options, seed)
                progress.windows.append(on_instants(result, grid, origin, settings.periods))
                progress.header, progress.memory = header, memory
        except InputError:
            if origin == target:
                raise


def _check(group: Group, curves: Mapping[str, Curves]) -> None:
    members = group.members
    for pattern in group.settings.series:
        if not any(matches(member, pattern) for member in members):
            raise InputError(f"no series is named '{pattern}'; correct the group's list")
    for member in members:
        if member not in curves:
            raise InputError(f"'{member}' has no complete period yet")
        if curves[member].grid != curves[members[0]].grid:
            raise InputError(
                f"'{member}' and '{members[0]}' differ in period, step or time zone; "
                "group only series that share them"
            )


def _latest_curves(settings: GroupSettings, curves: Mapping[str, Curves], origin: int) -> Floats:
    rows = []
    for member, own in curves.items():
        values = own.values[: max(origin - own.start, 0)]
        if len(values) < settings.periods or not well_read(values)[-settings.periods :].any():
            raise InputError(
                f"'{member}' lacks readings for the last {settings.periods} {own.grid.period}(s)"
            )
        rows.append(fill_gaps(values, SEASON[own.grid.period])[-settings.periods :])
    return np.vstack(rows)


def _laggards(curves: Mapping[str, Curves]) -> str | None:
    newest = max(own.origin for own in curves.values())
    late = [name for name, own in curves.items() if own.origin < newest]
    return f"its next window waits for {', '.join(late[:5])}" if late else None
