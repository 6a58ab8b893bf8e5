"""Trend windows over a group of series."""

from collections.abc import Mapping

import numpy as np

from phasecast.config.windows import GroupSettings
from phasecast.daemon.curves import Curves
from phasecast.daemon.grid import SEASON
from phasecast.daemon.report import Report
from phasecast.daemon.retention import apply_retention
from phasecast.daemon.series import Group, digest, matches
from phasecast.daemon.state import decode, pack, unpack
from phasecast.daemon.windows import on_instants
from phasecast.errors import InputError
from phasecast.models.arrays import State
from phasecast.models.gaps import fill_gaps, well_read
from phasecast.models.trend.windows import WindowOptions, advance_group
from phasecast.storage.database import Database
from phasecast.storage.series import (
    all_series,
    load_state,
    lock_series,
    save_state,
    update_series,
)
from phasecast.storage.trends import TrendWindow, store_window


def update_group(database: Database, group: Group) -> Report:
    """Store the group's windows up to the last period that all of its series have completed."""
    name, settings, members, report = group.name, group.settings, list(group.members), Report()
    with database.reading() as connection:
        rows = all_series(connection)
        if not group.has_work(rows):
            return report
        settled = group.settled(rows)
        saved = {n: load_state(connection, rows[n].id) for n in members if n in rows}
        own = load_state(connection, rows[name].id) if name in rows else None
    curves = {n: state.curves for n, data in saved.items() if data and (state := decode(*data))}

    windows: list[TrendWindow] = []
    try:
        _check(settings, members, curves)
        grid = curves[members[0]].grid
        key = digest(settings, members, grid.period, grid.step, grid.zone)
        memory = unpack(*own) if own and own[0].get("key") == key else {}
        target = min(c.origin for c in curves.values())
        first = min(int(own[0]["origin"]) + 1, target) if own and memory else target
        for origin in range(first, target + 1):
            memory, window = _decompose(name, settings, curves, origin, memory)
            windows.append(window)
        status = {"state": "ok", "reason": _laggards(curves), "period": grid.period}
        status["timezone"] = grid.zone
    except Exception as error:  # Whatever went wrong, the series' own work goes on.
        expected = isinstance(error, InputError)
        status = {"state": "waiting" if expected else "failed"}
        status["reason"] = f"no trend: {error if expected else repr(error)}"
        report.log("warning", "no trend", reason=str(error))

    with database.writing() as connection:
        row = lock_series(connection, name)
        if row.settled == settled:
            return report
        update_series(connection, row.id, settled=settled, **status)
        for window in windows:
            store_window(connection, row.id, window)
        if windows:
            seal, data = pack(memory)
            save_state(connection, row.id, {**seal, "key": key, "origin": target}, data)
            apply_retention(connection, row.id, grid, target, group.retention, 1)
    return report


def _check(settings: GroupSettings, members: list[str], curves: Mapping[str, Curves]) -> None:
    for pattern in settings.series:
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


def _decompose(
    name: str, settings: GroupSettings, curves: Mapping[str, Curves], origin: int, memory: State
) -> tuple[State, TrendWindow]:
    rows = []
    for member, own in curves.items():
        values = own.values[: max(origin - own.start, 0)]
        if len(values) < settings.periods or not well_read(values)[-settings.periods :].any():
            raise InputError(
                f"'{member}' lacks readings for the last {settings.periods} {own.grid.period}(s)"
            )
        rows.append(fill_gaps(values, SEASON[own.grid.period])[-settings.periods :])
    options = WindowOptions(settings.periods, settings.basis, settings.size)
    memory, result = advance_group(np.vstack(rows), memory, options, int(digest(name, origin), 16))
    return memory, on_instants(result, own.grid, origin, settings.periods)


def _laggards(curves: Mapping[str, Curves]) -> str | None:
    newest = max(own.origin for own in curves.values())
    late = [name for name, own in curves.items() if own.origin < newest]
    return f"its next window waits for {', '.join(late[:5])}" if late else None
