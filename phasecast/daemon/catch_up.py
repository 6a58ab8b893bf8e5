"""Work out which cycles a series owes, and run them in order."""

from collections.abc import Iterator
from dataclasses import replace

from phasecast.daemon.curves import WINDOW, Archive, slide
from phasecast.daemon.cycle import Outcome, Status, revise_remainder, run_cycle
from phasecast.daemon.grid import Grid
from phasecast.daemon.series import Series
from phasecast.daemon.spacing import SAMPLE, find_grid, find_origin
from phasecast.daemon.state import SeriesState
from phasecast.errors import InputError
from phasecast.readings import OWN, Changes

# Periods that arrive with this many later ones are history, and their alerts page no one.
_LONGEST_DELAY = 31


def catch_up(
    series: Series,
    state: SeriesState | None,
    archive: Archive,
    changes: Changes,
    *,
    now: int | None = None,
) -> Iterator[Outcome]:
    """Yield each outcome, to be committed before the next. The last one is marked final.

    Args:
        changes: What has arrived since ``state`` was saved.
        now: In a replay, the clock. It closes a period even if its last readings are missing.
    """
    times = archive.latest(SAMPLE).times
    try:
        grid = find_grid(times, series.zone, series.settings.period)
    except InputError as error:
        yield Outcome(status=Status("waiting", str(error)), final=True)
        return
    target = find_origin(grid, times) if now is None else grid.period_at(now)
    if state and not _still_serves(state, series, grid, target):
        state = None
    target = max(target, state.curves.origin) if state else target
    origins = _origins_due(series, state, grid, target, changes, int(times[-1]))
    begun = archive.between(grid.cutoff(target), grid.cutoff(target + 1))
    established = state is not None

    for origin in origins:
        old = state.curves if state else None
        curves = slide(old, series, grid, origin, archive, changes)
        if not len(curves.values):
            reason = f"a forecast needs one complete {grid.period}, better 14; add history, or wait"
            yield Outcome(status=Status("waiting", reason), final=True)
            return
        changed = grid.period_at(changes[OWN][0]) if OWN in changes else origin
        revised = old is not None and changed < old.origin
        # Older history has been added, which only a fresh start learns from.
        memories = state.memories if state and curves.start >= state.curves.start else {}
        outcome = run_cycle(series, curves, memories, revised=revised)
        closed = range(max(curves.start, min(changed, old.origin)), origin) if old else range(0)
        news = established and target - origin < _LONGEST_DELAY
        final = origin == target and not len(begun)
        yield replace(outcome, closed=closed, news=news, final=final)
        state, changes = outcome.state, {}

    if state and len(begun):
        curves = slide(state.curves, series, grid, target, archive, changes)
        revision = revise_remainder(series, curves, state.memories, begun)
        yield replace(revision, news=established, final=True)
    elif not origins:
        yield Outcome(final=True)


def _still_serves(state: SeriesState, series: Series, grid: Grid, target: int) -> bool:
    return (
        state.curves.grid == grid
        and state.covariates == series.covariates
        and target - state.curves.origin < WINDOW[grid.period]
    )


def _origins_due(
    series: Series,
    state: SeriesState | None,
    grid: Grid,
    target: int,
    changes: Changes,
    last_reading: int,
) -> range:
    if state is None:
        return range(target, target + 1)
    origin = state.curves.origin
    if target > origin:
        return range(origin + 1, target + 1)
    corrected = OWN in changes and changes[OWN][0] < grid.cutoff(origin)
    new_outlook = any(name != OWN and last > last_reading for name, (_, last) in changes.items())
    if (regression := series.settings.regression) and regression.on in changes:
        # Its predictor counts once a whole curve of it is in, even one of a period gone by.
        first, last = changes[regression.on]
        needed = last >= grid.cutoff(origin - regression.lag)
        new_outlook = needed and grid.period_at(last + grid.step) > grid.period_at(first)
    again = corrected or new_outlook or state.fingerprint != series.fingerprint
    return range(origin, origin + again)
